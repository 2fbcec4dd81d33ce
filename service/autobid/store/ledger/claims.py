"""Claims: which campaign of a portfolio has an auction.

No transaction spans slots, so a choice first claims its auction, and then asks that campaign's ledger.
Whoever finds a claim finishes it, and it moves on only once that ledger has refused the auction for good.
A claim names the campaign's settings by their stamp. Under any others the campaign may have been made anew,
or may remember the bid for longer than the claim lasts, so it can then only repeat a bid that it has.
"""

import asyncio
from collections.abc import Sequence
from hashlib import blake2b
from typing import NamedTuple

from autobid.schema import limits
from autobid.schema.errors import StoreUnavailable
from autobid.store import scripts, wire
from autobid.store.layout import CLAIM_SLOTS, claim_key
from autobid.store.redis.connection import Store

HOLDER_BYTES = 6
NOBODY = bytes(HOLDER_BYTES)
NO_STAMP = 0
SPARE_S = 5  # that a claim outlasts its auction's record, beyond the time that the bid may take


class Claim(NamedTuple):
    portfolio_id: str
    auction_id: str
    wanted: bytes
    stamp: int  # of the wanted campaign's settings, in short
    remembered_s: float  # by that campaign
    keep_s: float  # by any of the candidates
    replaced: bytes = NOBODY  # the holder that may be replaced
    only_unshared: bool = False  # and only if no other call has seen its claim


class Holder(NamedTuple):
    code: bytes
    is_ours: bool  # this call made it so
    stamp: int  # under which it may make a new bid, or NO_STAMP


def holder_code(name: str) -> bytes:
    return blake2b(name.encode(), digest_size=HOLDER_BYTES).digest()


async def claim(store: Store, claims: Sequence[Claim]) -> list[Holder | StoreUnavailable]:
    places: dict[str, list[int]] = {}
    packed = []
    for place, one in enumerate(claims):
        digest = wire.digest(one.auction_id)
        places.setdefault(claim_key(one.portfolio_id, digest[0] % CLAIM_SLOTS), []).append(place)
        durations = int(one.remembered_s * 1000), round((one.keep_s + store.timeout + SPARE_S) * 1000)
        packed.append(
            wire.CLAIM_REQUEST.pack(
                digest, one.replaced, one.only_unshared, one.wanted, one.stamp, *durations
            )
        )
    holders: dict[int, Holder | StoreUnavailable] = {}

    async def send(keys: list[str]) -> None:
        requests = [b"".join([packed[place] for place in places[key]]) for key in keys]
        sent = [place for key in keys for place in places[key]]
        try:
            replies = await store.run(scripts.CLAIM, keys, requests)
            holders.update(
                zip(sent, map(Holder._make, wire.CLAIM_REPLY.iter_unpack(b"".join(replies))), strict=True)
            )
        except StoreUnavailable as refusal:
            holders.update(dict.fromkeys(sent, refusal))

    assert len(claims) <= limits.BATCH_ITEMS  # so that a script's work is bounded
    await (asyncio.gather(*(send([key]) for key in places)) if store.is_sharded else send(list(places)))
    return [holders[place] for place in range(len(claims))]
