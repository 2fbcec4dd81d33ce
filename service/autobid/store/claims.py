"""Claims: which campaign of a portfolio has an auction.

No transaction spans slots, so a choice first claims its auction, and then asks that campaign's ledger.
Whoever finds a claim finishes it, and it moves on only once that ledger has refused the auction for good.
"""

import asyncio
import struct
from collections.abc import Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

from autobid import limits
from autobid.errors import StoreUnavailable
from autobid.store import scripts, wire
from autobid.store.connection import Store
from autobid.store.layout import CLAIM_SLOTS, ID_BYTES, claim_keys

HOLDER_BYTES = 6
NOBODY = bytes(HOLDER_BYTES)
_REQUEST, _REPLY = struct.Struct(f"<{ID_BYTES}s6s6sd"), struct.Struct("<6s?")
_keys = lru_cache(1_024)(claim_keys)


class Claim(NamedTuple):
    portfolio_id: str
    auction_id: str
    refused: bytes  # the holder that may be replaced, or NOBODY
    wanted: bytes
    keep_s: float


Holder = tuple[bytes, bool]  # and whether this call made it so


@lru_cache(2**14)
def holder_code(name: str) -> bytes:
    return blake2b(name.encode(), digest_size=HOLDER_BYTES).digest()


async def claim(store: Store, claims: Sequence[Claim]) -> list[Holder | StoreUnavailable]:
    places: dict[str, list[int]] = {}
    packed = []
    for place, (portfolio_id, auction_id, refused, wanted, keep_s) in enumerate(claims):
        digest = wire.digest(auction_id)
        places.setdefault(_keys(portfolio_id)[digest[0] % CLAIM_SLOTS], []).append(place)
        packed.append(_REQUEST.pack(digest, refused, wanted, round(keep_s * 1000)))
    holders: dict[int, Holder | StoreUnavailable] = {}

    async def send(keys: list[str]) -> None:
        requests = [b"".join([packed[place] for place in places[key]]) for key in keys]
        sent = [place for key in keys for place in places[key]]
        try:
            replies = await store.run(scripts.CLAIM, keys, requests)
            holders.update(zip(sent, _REPLY.iter_unpack(b"".join(replies)), strict=True))
        except StoreUnavailable as refusal:
            holders.update(dict.fromkeys(sent, refusal))

    assert len(claims) <= limits.BATCH_ITEMS  # so that a script's work is bounded
    await (asyncio.gather(*(send([key]) for key in places)) if store.is_cluster else send(list(places)))
    return [holders[place] for place in range(len(claims))]
