"""The packed messages between a worker and the ledger's scripts. Their twins are in the Lua files."""

import struct
from hashlib import blake2b

import numpy as np

from autobid.arrays import FloatArray
from autobid.errors import Refusal, StoreUnavailable, UnknownCampaign
from autobid.money import Scale
from autobid.prices.observations import Auctions, Observations, Outcomes
from autobid.store.layout import BOOKS, CHUNK, FORMAT, ID_BYTES, Books

# stamp, expected version, deadline, day, its start, its end, stage, log lambda, binding constraint
BID_HEADER = struct.Struct("<8dB")
# id, value, bid, its probability, fallback, its probability, dual step, reason, hours to remember;
# then for the log: value, floor, segment
PROPOSAL = struct.Struct(f"<{ID_BYTES}sddHdHdBBffI")
ANSWER = struct.Struct("<BdBH")  # reason, bid, its shift, probability
SETTLE_HEADER = struct.Struct("<d")  # stamp
REPORT = struct.Struct(f"<{ID_BYTES}sBddI")  # id, ending, price, competing bid, tag
EXAMPLE = struct.Struct("<ffIBdd")  # value, floor, segment, won, bid, competing bid

NONE = -1  # in place of an amount or a version
CERTAIN = 10_000  # probabilities travel as whole ten-thousandths
OTHER_VALUE = 255  # in place of a reason
TAGS = 2**24
BODY_START = 1 + BOOKS.size  # a reply is a verdict, the books, then the answers

SEEN = np.dtype([("value", "<f4"), ("floor", "<f4"), ("segment", "<u4"), ("bid", "<f4"), ("time", "<u4")])
OUTCOME = np.dtype([("auction", "<f8"), ("lag", "<u4"), ("flags", "u1"), ("bid", "<f8"), ("price", "<f8")])
_SEEN_BYTES, _OUTCOME_BYTES = SEEN.itemsize, OUTCOME.itemsize


class Verdict:
    """The first byte of a reply. Plain numbers, as an enum's members are slow to look up."""

    DONE = 0
    MISSING = 1
    OTHER_FORMAT = 2  # the campaign must be upgraded, or is in a format that this release does not know
    CHANGED = 3  # the worker's copy of the settings or the model is stale
    BEHIND = 4  # its copy of the books is stale, or there are more holds to free
    MORE_TO_FORGET = 5


def digest(auction_id: str) -> bytes:
    return blake2b(auction_id.encode(), digest_size=ID_BYTES).digest()


def books_in(packed: bytes, offset: int = 0) -> Books:
    return tuple.__new__(Books, BOOKS.unpack_from(packed, offset))


def newer_format(campaign_id: str, found: bytes) -> StoreUnavailable:
    return StoreUnavailable(
        f"campaign {campaign_id!r} is stored in format {found.decode(errors='replace')}, and this release "
        f"reads formats up to {FORMAT}: upgrade autobid"
    )


def refusal_in(reply: bytes, campaign_id: str) -> Refusal | None:
    if reply[0] == Verdict.MISSING:
        return UnknownCampaign(campaign_id)
    return newer_format(campaign_id, reply[1:]) if reply[0] == Verdict.OTHER_FORMAT else None


def unread_bytes(books: Books) -> float:
    """The size of the observations that wait for the policy."""
    auctions, outcomes = books.seen - books.seen_read, books.outcomes - books.outcomes_read
    return auctions * _SEEN_BYTES + outcomes * _OUTCOME_BYTES


def observations_in(seen_log: bytes, outcome_log: bytes, books: Books, price: Scale) -> Observations:
    def amounts(ticks: FloatArray) -> FloatArray:
        return np.where(ticks == NONE, np.nan, ticks.astype(float) / 10.0**price.decimals)

    seen = np.frombuffer(seen_log, SEEN)[int(books.seen_read) % CHUNK :]
    told = np.frombuffer(outcome_log, OUTCOME)[int(books.outcomes_read) % CHUNK :]
    auctions = Auctions(
        first=int(books.seen_read),
        value=seen["value"].astype(float),
        floor=seen["floor"].astype(float),
        segment=seen["segment"].astype(np.intp),
        bid=amounts(seen["bid"]),
        time=seen["time"].astype(float),
    )
    outcomes = Outcomes(
        auction=told["auction"].astype(np.intp),
        lag=told["lag"].astype(np.intp),
        won=told["flags"] & 1 > 0,
        void=told["flags"] & 4 > 0,
        revised=told["flags"] & 2 > 0,
        bid=amounts(told["bid"]),
        competing_bid=np.where(told["price"] == NONE, np.nan, told["price"]),
    )
    return Observations(auctions, outcomes)
