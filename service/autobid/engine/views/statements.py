"""A campaign's books line by line: its wins, its history by day or hour, and its adjustments."""

from contextlib import suppress
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from autobid.days import day_at
from autobid.engine.views.breakdown import breakdown_of
from autobid.schema import limits
from autobid.schema.errors import InvalidRequest, SettingsChanged
from autobid.schema.statement import (
    Adjustment,
    Adjustments,
    BookedAdjustment,
    Breakdown,
    History,
    Row,
    Step,
    Wins,
)
from autobid.store.layout import QUARTER_MS
from autobid.store.ledger import adjustments, history, win_log
from autobid.store.ledger.campaigns import Campaigns, Stored
from autobid.store.ledger.history import Sums
from autobid.store.redis.connection import Store


class Statements:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def wins(self, campaign_id: str, after: str | None = None, limit: int = 100) -> Wins:
        await self._campaign(campaign_id)
        return await win_log.read(self._store, campaign_id, after, limit)

    async def history(
        self,
        campaign_id: str,
        by: Step = "day",
        start: date | None = None,
        end: date | None = None,
        timezone: str | None = None,
    ) -> History:
        """The rows that overlap the time from `start` to `end`. A plain date is its midnight in the zone."""
        campaign = await self._campaign(campaign_id)
        zone = ZoneInfo(timezone or campaign.config.timezone)
        since, until = _seconds(start, zone, -1e18), _seconds(end, zone, 1e18)
        if until <= since:
            raise InvalidRequest("to: must be after from")
        totals, rows = await self._rows(campaign, by, zone)
        items = [
            _row(campaign, datetime.fromtimestamp(begins, zone), sums)
            for (begins, ends), sums in sorted(rows.items())
            if ends > since and begins < until
        ]
        opening = totals.less(Sums.total(rows.values()))
        if any(opening) and (not rows or since <= min(rows)[0]):
            items.insert(0, _row(campaign, None, opening))
        return History(items=items)

    async def breakdown(
        self,
        campaign_id: str,
        by: str,
        start: date | None = None,
        end: date | None = None,
        limit: int = limits.PAGE_ITEMS,
    ) -> Breakdown:
        return await breakdown_of(self._store, await self._campaign(campaign_id), by, start, end, limit)

    async def adjust(self, campaign_id: str, adjustment: Adjustment) -> tuple[BookedAdjustment, bool]:
        """And whether it is new."""
        while True:
            with suppress(SettingsChanged):
                return await adjustments.book(self._store, await self._campaign(campaign_id), adjustment)

    async def adjustments(self, campaign_id: str, after: int = 0, limit: int = 100) -> Adjustments:
        return await adjustments.page(self._store, await self._campaign(campaign_id), after, limit)

    async def _campaign(self, campaign_id: str) -> Stored:
        """Reading it upgrades it, if it is in an older format."""
        return await Campaigns(self._store).read(campaign_id, patient=False)

    async def _rows(
        self, campaign: Stored, by: Step, zone: ZoneInfo
    ) -> tuple[Sums, dict[tuple[float, float], Sums]]:
        """The totals, and the sums by the start and end of their row."""
        if by == "day" and zone.key == campaign.config.timezone:
            series = await history.read(self._store, campaign.id, "days")
            timed = [(_midnight(date.fromordinal(day), zone) + 43_200, sums) for day, sums in series.rows]
        else:
            series = await history.read(self._store, campaign.id, "quarters")
            today = datetime.fromtimestamp(series.now, zone).date()
            reach = _midnight(today - timedelta(limits.HISTORY_DAYS), zone)
            timed = [
                (at, sums) for quarter, sums in series.rows if (at := quarter * QUARTER_MS / 1000) >= reach
            ]
        parts: dict[tuple[float, float], list[Sums]] = {}
        for moment, sums in timed:
            parts.setdefault(_span(moment, by, zone), []).append(sums)
        return series.totals, {span: Sums.total(part) for span, part in parts.items()}


def _span(moment: float, by: Step, zone: ZoneInfo) -> tuple[float, float]:
    if by == "day":
        return day_at(moment, zone.key)[1:]
    start = moment - 60 * datetime.fromtimestamp(moment, zone).minute
    return start, start + 3_600


def _midnight(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def _seconds(given: date | None, zone: ZoneInfo, default: float) -> float:
    if isinstance(given, datetime):
        return given.timestamp()
    return _midnight(given, zone) if given else default


def _row(campaign: Stored, start: datetime | None, sums: Sums) -> Row:
    amounts = {"spend": campaign.price.amount(sums.spend), "value": campaign.value.amount(sums.value)}
    return Row(start=start, **sums._asdict() | amounts)
