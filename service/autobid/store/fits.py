"""What a policy has learned, and the observations that it has yet to read."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from autobid.auction import Example
from autobid.prices.observations import Observations, segment_code
from autobid.store import scripts, wire
from autobid.store.campaigns import Stored
from autobid.store.connection import Store
from autobid.store.layout import TERMS, Books, Terms, campaign_key
from autobid.store.pool import Argument

PAGE_BYTES = 8_000  # state is stored in pages, and a fit writes only those that it changed
LEASE_MS = 2_000


@dataclass(frozen=True)
class TrainingData:
    """All that a refit needs, from one moment."""

    stamp: float
    books: Books
    model: bytes | None
    pages: list[bytes]
    observations: Observations


async def training_data(store: Store, campaign: Stored, give_way: bool) -> TrainingData | None:
    """With `give_way`, None if another worker is refitting."""
    reply = await store.run(scripts.TRAINING_DATA, [campaign_key(campaign.id)], [LEASE_MS if give_way else 0])
    if refusal := wire.refusal_in(reply[0], campaign.id):
        raise refusal
    if reply[0][0] == wire.Verdict.BEHIND:
        return None
    _, terms, packed_books, model, pages, seen, outcomes = reply
    books = wire.books_in(packed_books)
    observations = wire.observations_in(seen, outcomes, books, campaign.price)
    return TrainingData(Terms._make(TERMS.unpack(terms)).stamp, books, model, pages, observations)


async def save(
    store: Store, campaign_id: str, basis: TrainingData, model: bytes, state: bytes
) -> Books | None:
    """None if the campaign or its model changed since `basis`; then nothing is stored."""
    books = basis.books
    pages = [state[start : start + PAGE_BYTES] for start in range(0, len(state), PAGE_BYTES)]
    args: list[Argument] = [
        int(n) for n in (basis.stamp, books.model, books.seen, books.outcomes, len(pages))
    ]
    if model != basis.model:
        args += "model", model
    for number, page in enumerate(pages):
        if number >= len(basis.pages) or page != basis.pages[number]:
            args += f"memory:{number + 1}", page
    reply = await store.run(scripts.SAVE_FIT, [campaign_key(campaign_id)], args)
    return wire.books_in(reply, 1) if reply[0] == wire.Verdict.DONE else None


async def warm_start(store: Store, campaign: Stored, examples: Sequence[Example]) -> Books | None:
    """None if the campaign changed since it was read; then nothing is stored."""
    packed = []
    for example in examples:
        bid, price = example.get("bid"), example.get("competing_bid")
        context = example["value"], example.get("floor") or 0.0, segment_code(example.get("segment"))
        won = bid is not None and price is not None and bid >= price
        ticks = wire.NONE if bid is None else campaign.price.at_least(bid)
        packed.append(wire.EXAMPLE.pack(*context, won, ticks, wire.NONE if price is None else price + 0.0))
    args = int(campaign.terms.stamp), secrets.token_bytes(8), b"".join(packed)
    reply = await store.run(scripts.WARM_START, [campaign_key(campaign.id)], args)
    return wire.books_in(reply, 1) if reply[0] == wire.Verdict.DONE else None
