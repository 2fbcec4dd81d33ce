"""From reports to the ledger, and from its reply to receipts."""

import math
import secrets
from collections.abc import Sequence

from autobid.auction import Receipt, Report, Status
from autobid.engine.cached_campaign import CachedCampaign
from autobid.engine.trainer import Trainer
from autobid.errors import Conflict, InvalidRequest, Refusal, UnknownAuction
from autobid.store import scripts, wire
from autobid.store.layout import wins_key
from autobid.store.observations import key_of
from autobid.store.wire import NONE, TAGS

_STATUSES: tuple[Status, ...] = "settled", "late", "duplicate"
_REFUSALS: dict[int, tuple[type[Refusal], str]] = {
    3: (UnknownAuction, "auction_id: this campaign has no auction {!r}, or it is older than retention_s"),
    4: (Conflict, "won: there was no bid in auction {!r}"),
    5: (InvalidRequest, "price: is above our bid in auction {!r}; a first-price win costs the bid at most"),
}


class Settling:
    script = scripts.SETTLE

    def __init__(self, trainer: Trainer) -> None:
        self._trainer = trainer
        # Each report gets a tag, by which the ledger tells a replay of our call from the caller's repeat.
        self._tag = secrets.randbelow(TAGS)

    def keys(self, campaigns: list[CachedCampaign]) -> list[str]:
        return [key for cached in campaigns for key in (cached.key, wins_key(cached.key))]

    def requests(
        self, loads: Sequence[tuple[CachedCampaign, list[Report]]], seconds_left: float
    ) -> list[bytes | Exception | None]:
        return [self._request(cached, reports) if cached.can_settle() else None for cached, reports in loads]

    def results(self, cached: CachedCampaign, items: list[Report], reply: bytes) -> list[Receipt | Refusal]:
        receipts: list[Receipt | Refusal] = []
        outcomes, shifted, learns = cached.model.outcomes, cached.stored.price.shifted, cached.kind.learns
        for report, (code, flags, ticks, shift) in zip(
            items, wire.RECEIPT.iter_unpack(reply[wire.BODY_START :]), strict=True
        ):
            if code in _REFUSALS:
                kind, detail = _REFUSALS[code]
                receipts.append(kind(detail.format(report["auction_id"])))
                continue
            receipts.append({"auction_id": report["auction_id"], "status": _STATUSES[code]})
            if flags != NONE and learns:
                bid, price = (
                    math.nan if ticks == NONE else shifted(shift).amount(int(ticks)),
                    report.get("competing_bid"),
                )
                price = math.nan if price is None else price + 0.0  # -0.0 becomes 0.0
                outcomes.append((key_of(report["auction_id"], cached.salt), flags, bid, price))
        if learns:
            self._trainer.observed(cached)
        return receipts

    def _request(self, cached: CachedCampaign, reports: list[Report]) -> bytes:
        parts, texts = [wire.SETTLE_HEADER.pack(cached.stored.terms.stamp, len(reports))], []
        pack, digest, ticks = wire.REPORT.pack, wire.digest, cached.stored.price.nearest
        for tag, report in enumerate(reports, self._tag):
            auction_id, price = report["auction_id"], report.get("price")
            ending, amount = report.get("ending") or report["won"], NONE if price is None else ticks(price)
            loss, frees = report.get("loss_code", 0), report.get("frees_win")
            texts.append(text := auction_id.encode() if report["won"] else b"")
            parts.append(pack(digest(auction_id), ending, amount, tag % TAGS, loss, frees, len(text)))
        self._tag += len(reports)
        return b"".join(parts + texts)
