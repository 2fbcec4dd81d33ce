"""Writes the dashboards beside this file: `make dashboards`.

Every replica reports the same campaign figures, so those take `max by (campaign)`; a sum would multiply them.
"""

from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as common_models
from grafana_foundation_sdk.models import dashboard as models

FOLDER = Path(__file__).parent / "dashboards"
SOURCE = models.DataSourceRef(type_val="prometheus", uid="autobid-prometheus")
CHOSEN, WINDOW = '{campaign=~"$campaign"}', "[$__rate_interval]"
PORTFOLIO = 'portfolio=~"$portfolio"'
MEMBERS = f"autobid_campaign_info{{{PORTFOLIO}}}"


def chosen(series):
    return f"max by (campaign) ({series} and on (campaign) {MEMBERS})"


def level(name):
    return chosen(f"autobid_{name}{CHOSEN}")


def booked(name, labels=""):
    """Spend or value with its adjustments, of which an older release has none."""
    total = f"autobid_{name}_total{labels}"
    return f"({total} + autobid_adjusted_{name} or {total})"


def pace(name, by="campaign"):
    return f"max by ({by}) (rate(autobid_{name}_total{CHOSEN}{WINDOW}) and on (campaign) {MEMBERS})"


def by_portfolio(series):
    """Campaigns of no portfolio have no total, as each may count in another unit of money."""
    members = f'max by (campaign, portfolio) (autobid_campaign_info{{{PORTFOLIO}, portfolio!=""}})'
    return f"sum by (portfolio) ({members} * on (campaign) group_left () max by (campaign) ({series}))"


def quantile(share, name, by="le", labels=""):
    return f"histogram_quantile({share}, sum by ({by}) (rate(autobid_{name}_seconds_bucket{labels}{WINDOW})))"


def _panel(builder, title, queries, unit, is_instant=False):
    builder.title(title).datasource(SOURCE).unit(unit)
    for letter, (legend, expression) in zip("ABCDEF", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(letter).expr(expression).legend_format(legend)
        builder.with_target(query.instant() if is_instant else query)
    return builder


def graph(title, query, unit="short"):
    queries = query if isinstance(query, dict) else {"{{campaign}}": query}
    legend = common.VizLegendOptions().show_legend(True).display_mode(common_models.LegendDisplayMode.LIST)
    return _panel(timeseries.Panel(), title, queries, unit).legend(legend).span(8).height(8)


def figure(title, query, unit, good_from, legend="{{campaign}}", span=12):
    """It asks for this instant alone, as a range would show the last value of a series that has ended."""
    steps = [models.Threshold(color="red"), models.Threshold(value=good_from, color="green")]
    thresholds = dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps)
    latest = common.ReduceDataOptions().calcs(["lastNotNull"])
    return (
        _panel(stat.Panel(), title, {legend: query}, unit, is_instant=True)
        .thresholds(thresholds)
        .reduce_options(latest)
        .span(span)
        .height(5)
    )


def funnel_panels():
    def split(name, label):
        return {f"{{{{{label}}}}}": f"sum by ({label}) ({pace(name, f'campaign, {label}')})"}

    steps = {"requests": "funnel_requests", "bids": "bids", "wins": "funnel_wins", "bills": "wins"}
    totals = {step: f"sum({pace(name)})" for step, name in steps.items()}
    return [
        graph("Why am I not winning? From requests to bills, per second", totals).span(24),
        graph("Filtered per second", split("funnel_filtered", "reason")),
        graph("No-bids per second", split("funnel_no_bids", "reason")),
        graph("Losses per second, by code", split("funnel_losses", "code")),
    ]


def campaign_panels():
    def left(cap):
        return f"{level(cap + '_left')} / {level(cap)}"

    def pair(first, second):
        return {f"{{{{campaign}}}} {name}": query for name, query in (first, second)}

    binding = f"max by (campaign, constraint) (autobid_binding{CHOSEN} and on (campaign) {MEMBERS})"
    return [
        figure(
            "ROI over target", f"{level('roi')} / {level('roi_target')}", "percentunit", 1 - 1e-9, span=24
        ),
        figure("Budget left", left("budget"), "percentunit", 0.05),
        figure("Daily budget left", left("daily_budget"), "percentunit", 0.05),
        *funnel_panels(),
        graph("ROI", pair(("ROI", level("roi")), ("target", level("roi_target")))),
        graph("ROI slack", level("roi_slack")),
        graph("Dual", level("dual")),
        graph("Spend", chosen(booked("spend", CHOSEN))),
        graph("Value", chosen(booked("value", CHOSEN))),
        graph(
            "Today against the plan",
            pair(("spent", level("spend_today")), ("planned", level("planned_today"))),
        ).span(12),
        graph(
            "What holds it back",
            {"{{campaign}} {{constraint}}": binding},
        ).span(12),
        graph("Held by open bids", level("reserved")),
        graph("Auctions and bids per second", pair(("auctions", pace("auctions")), ("bids", pace("bids")))),
        graph("Wins per second", pair(("actual", pace("wins")), ("predicted", pace("expected_wins")))),
        graph("Timeouts per second", pace("timeouts")),
        graph("Late wins", level("late_wins_total")),
        graph(
            "Bills in doubt",
            pair(("unbooked", level("unbooked_bills_total")), ("odd", level("odd_bills_total"))),
        ),
        graph("Warnings about settings", level("warnings")),
        graph("Stage", level("stage")),
        graph("Adjustments", level("adjustments_total")).span(12),
        graph(
            "Added by adjustments",
            pair(("spend", level("adjusted_spend")), ("value", level("adjusted_value"))),
        ).span(12),
    ]


def conversion_panels():
    def levels(**names):
        return {f"{{{{campaign}}}} {legend}": level(name) for legend, name in names.items()}

    rois = levels(
        real="real_roi",
        predicted="predicted_roi",
        expected="expected_roi",
        low="expected_roi_low",
        high="expected_roi_high",
    )
    rois["{{campaign}} target"] = f"{level('roi_target')} and {level('value_factor')}"
    return [
        graph("Real and predicted ROI, and the expected one with its 90% interval", rois).span(16),
        graph("Value factor", levels(factor="value_factor", min="value_factor_min", max="value_factor_max")),
        graph(
            "Converted and predicted value",
            levels(converted="converted_value_total", predicted="predicted_value_total"),
        ),
        graph("Conversions", levels(counted="conversions_total", awaited="conversions_awaited")),
        graph("Time without a conversion", level("conversion_silence_seconds"), "s"),
    ]


def portfolio_panels():
    spend, value = by_portfolio(booked("spend")), by_portfolio(booked("value"))
    queries = {
        "Spend": spend,
        "Value": value,
        "ROI": f"{value} / ({spend} > 0)",
        "Wins per second": by_portfolio(f"rate(autobid_wins_total{WINDOW})"),
        "Campaigns": f"max by (portfolio) (autobid_portfolio_campaigns{{{PORTFOLIO}}})",
        "Auctions learned": f"max by (portfolio) (autobid_portfolio_auctions_learned{{{PORTFOLIO}}})",
    }
    return [graph(f"{title} by portfolio", {"{{portfolio}}": query}) for title, query in queries.items()]


def service_panels():
    def total(name, by):
        return {f"{{{{{by}}}}}": f"sum by ({by}) (rate(autobid_{name}_total{WINDOW}))"}

    bidding = '{route=~"/(bid|choose|feedback|openrtb|notices).*"}'
    return [
        figure("Replicas that answer", "count(autobid_store_up) or vector(0)", "none", 1, "replicas"),
        figure("Store takes writes", "min(autobid_store_up) or vector(0)", "bool_yes_no", 1, "store"),
        graph("Requests by route", total("requests", "route"), "reqps"),
        graph("Requests by status", total("requests", "status"), "reqps"),
        graph("Refusals", total("errors", "code"), "ops"),
        graph("Median latency", {"{{route}}": quantile(0.5, "request_duration", "le, route", bidding)}, "s"),
        graph(
            "99th-percentile latency",
            {"{{route}}": quantile(0.99, "request_duration", "le, route", bidding)},
            "s",
        ),
        graph("Store latency", {f"p{100 * q:g}": quantile(q, "store_duration") for q in (0.5, 0.99)}, "s"),
        graph("Requests by replica", total("requests", "instance"), "reqps"),
        graph("Failed store calls", total("store_errors", "instance"), "ops"),
    ]


def chooser(label, series):
    return (
        dashboard.QueryVariable(label)
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .multi(True)
        .include_all(True)
        .all_value(".*")
        .current(models.VariableOption(text="All", value="$__all"))
    )


def dashboards():
    """JSON by file name."""
    choosers = [chooser("portfolio", "autobid_portfolio_campaigns"), chooser("campaign", MEMBERS)]
    made = {}
    for name, panels, variables in (
        ("campaigns", campaign_panels() + conversion_panels() + portfolio_panels(), choosers),
        ("service", service_panels(), []),
    ):
        board = (
            dashboard.Dashboard(f"autobid {name}")
            .uid(f"autobid-{name}")
            .tags(["autobid"])
            .variables(variables)
        )
        board.refresh("10s").time("now-30m", "now")
        for number, panel in enumerate(panels, 1):
            board.with_panel(panel.id(number))
        made[f"{name}.json"] = JSONEncoder(sort_keys=True, indent=1).encode(board.build()) + "\n"
    return made


if __name__ == "__main__":
    for file_name, text in dashboards().items():
        (FOLDER / file_name).write_text(text)
