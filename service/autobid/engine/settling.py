"""From reports to the ledger, and from its reply to receipts."""

import secrets

from autobid.auction import Receipt, Report, Status
from autobid.engine.cached_campaign import CachedCampaign
from autobid.errors import Conflict, InvalidRequest, Refusal, UnknownAuction
from autobid.store import scripts, wire
from autobid.store.wire import NONE, TAGS

_STATUSES: tuple[Status, ...] = "settled", "late", "duplicate"
_REFUSALS: dict[int, tuple[type[Refusal], str]] = {
    3: (UnknownAuction, "auction_id: this campaign has no auction {!r}, or it is older than retention_s"),
    4: (Conflict, "won: there was no bid in auction {!r}"),
    5: (InvalidRequest, "price: is above our bid in auction {!r}; a first-price win costs the bid at most"),
}


class Settling:
    script = scripts.SETTLE

    def __init__(self) -> None:
        # Each report gets a tag, by which the ledger tells a replay of our call from the caller's repeat.
        self._tag = secrets.randbelow(TAGS)

    def request(self, cached: CachedCampaign, items: list[Report], seconds_left: float) -> bytes | None:
        if not cached.can_settle():
            return None
        parts = [wire.SETTLE_HEADER.pack(cached.stored.terms.stamp)]
        pack, digest, ticks = wire.REPORT.pack, wire.digest, cached.stored.price.nearest
        for tag, report in enumerate(items, self._tag):
            price, competing_bid = report.get("price"), report.get("competing_bid")
            parts.append(
                pack(
                    digest(report["auction_id"]),
                    report.get("ending") or report["won"],
                    NONE if price is None else ticks(price),
                    NONE if competing_bid is None else competing_bid + 0.0,  # -0.0 becomes 0.0
                    tag % TAGS,
                )
            )
        self._tag += len(items)
        return b"".join(parts)

    def results(self, cached: CachedCampaign, items: list[Report], reply: bytes) -> list[Receipt | Refusal]:
        receipts: list[Receipt | Refusal] = []
        for report, code in zip(items, reply[wire.BODY_START :], strict=True):
            if code in _REFUSALS:
                kind, detail = _REFUSALS[code]
                receipts.append(kind(detail.format(report["auction_id"])))
            else:
                receipts.append({"auction_id": report["auction_id"], "status": _STATUSES[code]})
        return receipts
