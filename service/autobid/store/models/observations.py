"""The log that a model learns from. Workers append entries, each with many auctions and outcomes, packed."""

import json
import struct
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from autobid.prices.features import MOST_NAMES, Features
from autobid.prices.observations import Auctions, Observations, Outcomes

AUCTION = np.dtype([("key", "<u4"), ("fair", "<f4"), ("floor", "<f4"), ("bid", "<f4")])
OUTCOME = np.dtype([("key", "<u4"), ("flags", "u1"), ("bid", "<f8"), ("price", "<f8")])
WON_FLAG, REVISED_FLAG, VOID_FLAG = 1, 2, 4  # the flags, as in settle.lua


class Context(NamedTuple):
    """Under which an entry was made."""

    time: float  # Unix seconds
    traffic: int  # auctions that it stands for, sampled or not; none in a warm start
    max_bid: float
    timeout_s: float
    slack_hold_price: float = 0.0
    budget_hold_price: float = 0.0


_HEADER = struct.Struct("<dIdfff3I")  # the context, then the lengths of the names, auctions and outcomes


class Entry(NamedTuple):
    context: Context
    auctions: NDArray[np.void]
    features: Features
    outcomes: NDArray[np.void]

    def packed(self) -> bytes:
        names = json.dumps(self.features.names).encode()
        header = _HEADER.pack(*self.context, len(names), len(self.auctions), len(self.outcomes))
        return b"".join(
            [header, names, *(a.tobytes() for a in (self.auctions, self.features.codes, self.outcomes))]
        )


def key_of(auction_id: str, salt: int) -> int:
    """`salt` tells campaigns apart. Its low bits are as good as random, for sampling."""
    return zlib.crc32(auction_id.encode(), salt) * 0x9E3779B97F4A7C15 >> 32 & 0xFFFFFFFF


def entries_in(log: bytes) -> Iterator[Entry]:
    offset = 0

    def take(dtype: Any, count: int) -> NDArray[Any]:
        nonlocal offset
        array = np.frombuffer(log, dtype, count, offset)
        offset += array.nbytes
        return array

    while offset < len(log):
        *context, name_bytes, count, outcome_count = _HEADER.unpack_from(log, offset)
        offset += _HEADER.size + name_bytes
        names, auctions = json.loads(log[offset - name_bytes : offset]), take(AUCTION, count)
        features = Features(names, take("<u2", count * len(names)).reshape(count, len(names)))
        yield Entry(Context(*context), auctions, features, take(OUTCOME, outcome_count))


def observations_in(entries: Sequence[Entry], now: float) -> Observations:
    """There is one entry at least."""
    seen, told = (
        np.frombuffer(b"".join(getattr(entry, part).tobytes() for entry in entries), dtype)
        for part, dtype in (("auctions", AUCTION), ("outcomes", OUTCOME))
    )
    rows: Counter[str] = Counter()
    for entry in entries:
        rows.update(dict.fromkeys(entry.features.names, len(entry.auctions)))
    names = [name for name, _ in rows.most_common(MOST_NAMES)]
    features = Features(names, np.concatenate([entry.features.under(names) for entry in entries]))
    fair, floor, bid = (seen[name].astype(float) for name in ("fair", "floor", "bid"))
    later = len(seen) - np.cumsum([len(entry.auctions) for entry in entries])
    # Past auctions come with their outcomes, all at once, and that says nothing of how late reports are.
    later[[len(entry.auctions) > 0 and not entry.context.traffic for entry in entries]] = len(seen)
    won, void, revised = (told["flags"] & flag > 0 for flag in (WON_FLAG, VOID_FLAG, REVISED_FLAG))
    later = np.repeat(later, [len(entry.outcomes) for entry in entries])
    outcomes = Outcomes(told["key"], later, won, void, revised, told["bid"], told["price"])
    last = entries[-1].context
    return Observations(
        Auctions(seen["key"], fair, floor, bid, features), outcomes, last.max_bid, last.timeout_s, now
    )
