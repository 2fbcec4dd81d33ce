"""The codec of reports: from outcomes to the ledger, and from its reply to receipts."""

import secrets

from autobid.engine.cache.campaign import CachedCampaign
from autobid.engine.learning.trainer import Trainer
from autobid.schema.auction import Receipt, Status
from autobid.schema.errors import Conflict, InvalidRequest, Refusal, UnknownAuction
from autobid.schema.opportunity import Ending, Outcome
from autobid.store import scripts, wire
from autobid.store.layout import wins_key
from autobid.store.models.observations import key_of
from autobid.store.wire import NONE, TAGS

_STATUSES: tuple[Status, ...] = "settled", "late", "duplicate"
_REFUSALS: dict[int, tuple[type[Refusal], str]] = {
    3: (UnknownAuction, "auction_id: this campaign has no auction {!r}, or it is older than retention_s"),
    4: (Conflict, "won: there was no bid in auction {!r}"),
    5: (InvalidRequest, "price: is above our bid in auction {!r}; a first-price win costs the bid at most"),
}
_BOOKED = Ending.WON, Ending.BILLED


class ReportCodec:
    script = scripts.SETTLE
    linger_ms = 10  # no auction waits for a report

    def __init__(self, trainer: Trainer) -> None:
        self._trainer = trainer
        # Each report gets a tag, by which the ledger tells a replay of our call from the caller's repeat.
        self._next_tag = secrets.randbelow(TAGS)

    def is_ready(self, cached: CachedCampaign) -> bool:
        return True

    def keys(self, campaigns: list[CachedCampaign]) -> list[str]:
        return [key for cached in campaigns for key in (cached.key, wins_key(cached.key))]

    def encode(
        self, batch: dict[CachedCampaign, list[Outcome]], seconds_left: float
    ) -> dict[CachedCampaign, bytes | Exception]:
        return {cached: self._argument(cached, outcomes) for cached, outcomes in batch.items()}

    def decode(self, cached: CachedCampaign, items: list[Outcome], reply: bytes) -> list[Receipt | Refusal]:
        rows = wire.RECEIPT.iter_unpack(reply[wire.BODY_START :])
        receipts = [_receipt(cached, outcome, *row) for outcome, row in zip(items, rows, strict=True)]
        if cached.policy_class.learns:
            self._trainer.observed(cached)
        return receipts

    def _argument(self, cached: CachedCampaign, outcomes: list[Outcome]) -> bytes:
        parts = [wire.SETTLE_HEADER.pack(cached.stored.terms.stamp, len(outcomes))]
        logged_ids = []
        for tag, outcome in enumerate(outcomes, self._next_tag):
            logged_id = outcome.auction_id.encode() if outcome.ending in _BOOKED else b""
            report = wire.REPORT.pack(
                wire.digest(outcome.auction_id),
                outcome.ending,
                NONE if outcome.price is None else cached.stored.price.nearest(outcome.price),
                tag % TAGS,
                outcome.loss_code,
                outcome.frees_win,
                len(logged_id),
            )
            parts.append(report)
            logged_ids.append(logged_id)
        self._next_tag += len(outcomes)
        return b"".join(parts + logged_ids)


def _receipt(
    cached: CachedCampaign, outcome: Outcome, code: int, flags: int, ticks: float, shift: int
) -> Receipt | Refusal:
    """Read one receipt of the ledger, and note for the model an outcome that is news."""
    if code in _REFUSALS:
        refusal, detail = _REFUSALS[code]
        return refusal(detail.format(outcome.auction_id))
    if flags != NONE and cached.policy_class.learns:
        bid = None if ticks == NONE else cached.stored.price.shifted(shift).amount(int(ticks))
        key = key_of(outcome.auction_id, cached.salt)
        cached.model.buffer.add_outcome(key, flags, bid, outcome.competing_bid)
    return {"auction_id": outcome.auction_id, "status": _STATUSES[code]}
