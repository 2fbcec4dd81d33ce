"""Where a campaign's money went, by the labels of one feature."""

from datetime import date
from typing import Any

from autobid.days import day_at
from autobid.schema import limits
from autobid.schema.errors import InvalidRequest
from autobid.schema.statement import Bought, Breakdown, LabelRow
from autobid.store.ledger import adjustments, breakdown
from autobid.store.ledger.breakdown import Tally
from autobid.store.ledger.campaigns import Stored
from autobid.store.redis.connection import Store


async def breakdown_of(
    store: Store, campaign: Stored, by: str, start: date | None, end: date | None, limit: int
) -> Breakdown:
    if start and end and end <= start:
        raise InvalidRequest("to: must be after from")
    today = day_at(campaign.books.now / 1000, campaign.config.timezone).number
    first = start.toordinal() if start else today - limits.BREAKDOWN_DAYS + 1
    days = range(first, (end or date.max).toordinal())
    found = await breakdown.read(store, campaign.id, by, days)
    if by not in (names := [*(campaign.config.report_by or ()), *sorted(found.names)]):
        known = ", ".join(dict.fromkeys(names)) or "none"
        raise InvalidRequest(
            f"by: {by!r} is not in the campaign's report_by, which has {known}; add it there"
        )
    rows = sorted(found.rows, key=lambda row: (-row.spend, -row.wins, row.label or ""))[:limit]
    adjusted_spend, adjusted_value = await adjustments.on_days(store, campaign, found.adjustments, days)
    other = Tally(
        wins=found.total.wins - sum(row.wins for row in rows),
        spend=max(found.total.spend - adjusted_spend - sum(row.spend for row in rows), 0),
        value=max(found.total.value - adjusted_value - sum(row.value for row in rows), 0),
        conversions=found.total.conversions - sum(row.conversions for row in rows),
    )
    if other.conversions:
        other.converted = max(found.total.converted - sum(row.converted for row in rows), 0)
    items = [
        LabelRow(label=row.label, missed_spend=campaign.price.amount(row.missed), **_figures(campaign, row))
        for row in rows
    ]
    return Breakdown(items=items, other=Bought(**_figures(campaign, other)))


def _figures(campaign: Stored, tally: Tally) -> dict[str, Any]:
    spend = campaign.price.amount(tally.spend)
    converted = float(f"{tally.converted * campaign.value.tick:.12g}")
    return {
        "wins": tally.wins,
        "spend": spend,
        "value": campaign.value.amount(tally.value),
        "conversions": tally.conversions,
        "converted_value": converted,
        "real_roi": converted / spend if spend and campaign.config.conversions else None,
    }
