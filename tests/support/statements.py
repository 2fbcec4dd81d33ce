"""A campaign's statement, through the engine."""

from decimal import Decimal

from autobid.schema.statement import Adjustment

FIGURES = "auctions", "bids", "wins", "spend", "value"


def win(campaign, *auction_ids, **report):
    campaign.ask_many([{"auction_id": name, "value": 2} for name in auction_ids])
    campaign.report_many([{"auction_id": name, "won": True} | report for name in auction_ids])


def wins(campaign, after=None, limit=1_000):
    return campaign.world.run(campaign.engine.statements.wins(campaign.id, after, limit))


def breakdown(campaign, by, *days):
    return campaign.world.run(campaign.engine.statements.breakdown(campaign.id, by, *days))


def history(campaign, by="day", **query):
    return campaign.world.run(campaign.engine.statements.history(campaign.id, by, **query)).items


def by_start(campaign, figure, by="day", **query):
    """One figure of each row. The opening row's start is None."""
    return {
        row.start and row.start.isoformat(): getattr(row, figure) for row in history(campaign, by, **query)
    }


def adjust(campaign, adjustment_id, spend, **more):
    adjustment = Adjustment(adjustment_id=adjustment_id, spend=spend, **more)
    return campaign.world.run(campaign.engine.statements.adjust(campaign.id, adjustment))


def adjustments(campaign):
    return campaign.world.run(campaign.engine.statements.adjustments(campaign.id)).items


def assert_rows_add_up(campaign):
    state = campaign.state
    for query in {"by": "day"}, {"by": "hour"}, {"by": "day", "timezone": "Asia/Kathmandu"}:
        rows = history(campaign, **query)
        sums = {name: float(sum(Decimal(repr(getattr(row, name))) for row in rows)) for name in FIGURES}
        assert sums == {name: getattr(state, name) for name in FIGURES}, query
