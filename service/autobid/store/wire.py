"""The packed messages between a worker and the ledger's scripts, which take their formats from here."""

import struct
from hashlib import blake2b

from autobid.schema.errors import Refusal, StoreUnavailable, UnknownCampaign
from autobid.store.layout import BOOKS, FORMAT, ID_BYTES, USER_BYTES, Books

_ID = f"{ID_BYTES}s"
# stamp, expected version, deadline, day, its start, its end, when the schedule opens and closes, stage,
# log lambda, binding constraint, passed turns, value factor
BID_HEADER = struct.Struct("<ddddddddddBIH")
# id, value, bid, its probability, fallback, its probability, dual step, reason, hours to remember, user, the
# length of its labels. These follow it, as JSON
PROPOSAL = struct.Struct(f"<{_ID}ddHdHdBB{USER_BYTES}sH")
ANSWER = struct.Struct("<BdBHB")  # reason, bid, its shift, probability, one of these three:
REPEAT_OF_NO_BID, NEW, REPEAT_OF_BID = 0, 1, 2
SETTLE_HEADER = struct.Struct("<dH")  # stamp, count of reports. The ids of the wins follow them, as text
# id, ending, price, tag, loss code or 0, whether it frees a win, the length of that text
REPORT = struct.Struct(f"<{_ID}BdIHBH")
RECEIPT = struct.Struct("<BbdB")  # status, the outcome's flags if it is news, the bid, its shift
CONVERSION = struct.Struct(f"<{_ID}dddI{_ID}")  # id, the value's two limbs, the auction's time, tag, its id
CREDITED = 4  # is added to the status of a conversion
# stamp, day, its start, its end; two limbs each of spend, value and slack
ADJUSTMENT = struct.Struct("<dddddddddd")
# id, the holder that may be replaced, whether only if unshared, the new holder, its stamp, two durations
CLAIM_REQUEST = struct.Struct(f"<{_ID}6sB6sIII")
CLAIM_REPLY = struct.Struct(
    "<6sBI"
)  # the holder, whether this call made it so, the stamp that it may bid under

NONE = -1  # in place of an amount or a version
CERTAIN = 10_000  # probabilities travel as whole ten-thousandths
OTHER_VALUE = 255  # in place of a reason
ONLY_A_REPEAT = 254  # in place of a reason: in a proposal, and in the answer if there was nothing to repeat
TAGS = 2**24
BODY_START = 1 + BOOKS.size  # a reply is a verdict, the books, then the answers


class Verdict:
    """The first byte of a reply. Plain numbers, as an enum's members are slow to look up."""

    DONE = 0
    MISSING = 1
    OTHER_FORMAT = 2  # the campaign must be upgraded, or is in a format that this release does not know
    CHANGED = 3  # the worker's copy of the settings or the model is stale
    BEHIND = 4  # its copy of the books is stale, or there are more holds to free
    MORE_TO_FORGET = 5


def short_stamp(stamp: float) -> int:
    """Return the 32 bits by which claims and opportunities name a campaign's settings. They are never 0."""
    return int(stamp) % (2**32 - 1) + 1


def digest(given_id: str, kind: bytes = b"") -> bytes:
    """Of an auction's id, or with a `kind`, of another's."""
    return blake2b(given_id.encode(), digest_size=ID_BYTES, person=kind).digest()


def user_digest(user: str, secret: bytes) -> bytes:
    """It is keyed by the campaign's secret, so no two campaigns' digests can be joined."""
    return blake2b(user.encode(), digest_size=USER_BYTES, key=secret, person=b"user").digest()


def books_in(packed: bytes, offset: int = 0) -> Books:
    return tuple.__new__(Books, BOOKS.unpack_from(packed, offset))


def newer_format(campaign_id: str, found: bytes, kind: str = "campaign") -> StoreUnavailable:
    return StoreUnavailable(
        f"{kind} {campaign_id!r} is stored in format {found.decode(errors='replace')}, and this release "
        f"reads formats up to {FORMAT}: upgrade autobid"
    )


def refusal_in(reply: bytes, campaign_id: str) -> Refusal | None:
    if reply[0] == Verdict.MISSING:
        return UnknownCampaign(campaign_id)
    return newer_format(campaign_id, reply[1:]) if reply[0] == Verdict.OTHER_FORMAT else None
