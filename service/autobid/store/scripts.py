"""Assembles the Lua scripts from their shared parts and the stored layout."""

import re
import struct
from collections.abc import Sequence
from importlib.resources import files
from types import ModuleType

from autobid.schema import limits
from autobid.schema.auction import REASONS
from autobid.store import layout, wire
from autobid.store.redis.connection import Script


def message(name: str, module: ModuleType = wire) -> str:
    """Return Lua that has the format and the size of one of this module's structs."""
    packing: struct.Struct = getattr(module, name)
    shape = re.sub(r"(\d+)s", r"c\1", packing.format).replace("I", "I4").replace("Q", "I8")
    return f"local {name}, {name}_BYTES = '{shape}', {packing.size}\n"


def constants(*names: str) -> str:
    return "".join(f"local {name} = {getattr(wire, name)}\n" for name in names)


def codec(name: str, fields: Sequence[str]) -> str:
    """Lua that turns packed doubles into a table and back. `x_high` and `x_low` become the pair `x`."""
    shape = f"'<{'d' * len(fields)}'"
    entries, parts = [], []
    for field in fields:
        total, _, limb = field.rpartition("_")
        if limb == "high":
            entries.append(f"{total} = {{{field}, {total}_low}}")
            parts += [f"t.{total}[1]", f"t.{total}[2]"]
        elif limb != "low":
            entries.append(f"{field} = {field}")
            parts.append(f"t.{field}")
    return (
        f"local function unpack_{name}(packed, at)\n"
        f"  local {', '.join(fields)} = struct.unpack({shape}, packed, at)\n"
        f"  return {{{', '.join(entries)}}}\nend\n"
        f"local function pack_{name}(t) return struct.pack({shape}, {', '.join(parts)}) end\n"
    )


_PRELUDE = (
    f"local FORMAT, LIMB, CHUNK = '{layout.FORMAT}', {layout.LIMB}, {layout.CHUNK}\n"
    f"local FACTOR_UNIT = {layout.FACTOR_UNIT}\n"
    f"local ID_BYTES, REASONS = {layout.ID_BYTES}, {{{', '.join(map(repr, REASONS))}}}\n"
    f"local USER_BYTES = {layout.USER_BYTES}\n"
    f"local QUEUE_BYTES, LEARNING_BYTES = {8 * len(layout.Queue._fields)}, {layout.LEARNING.size}\n"
    f"local BOOKS_BYTES = {layout.BOOKS.size}\n"
    + codec("learning", layout.Learning._fields)
    + codec("queue", layout.Queue._fields)
    + codec("books", layout.Books._fields)
    + codec("terms", layout.Terms._fields)
)
_CONVERSIONS = (
    f"local PERIODS, MEMORY, LEAST_PERIODS = {layout.PERIODS}, {layout.MEMORY}, {layout.LEAST_PERIODS}\n"
    f"local CONVERSIONS_BYTES = {layout.CONVERSIONS.size}\n"
    + codec("conversions", layout.Conversions._fields)
    + codec("period", layout.Period._fields)
)
_HISTORY = (
    f"local QUARTER_MS, QUARTER_CHUNKS = {layout.QUARTER_MS}, {layout.QUARTER_CHUNKS}\n"
    f"local TRAFFIC_QUARTERS = {layout.TRAFFIC_QUARTERS}\n"
    f"local ROWS_A_CHUNK, ROW_BYTES = {layout.ROWS_A_CHUNK}, {layout.ROW.size}\n"
    + codec("row", layout.StoredRow._fields)
    + codec("recorded", layout.Recorded._fields)
)
_BREAKDOWN = f"local BUCKETS, BREAKDOWN_DAYS = {layout.BUCKETS}, {limits.BREAKDOWN_DAYS}\n" + "".join(
    message(name, layout) for name in ("LABEL_ROW", "LABEL_RANK", "LABELLED_DAY")
)
_ADJUSTED = f"local ADJUSTED_BYTES = {layout.ADJUSTED.size}\n" + codec("adjusted", layout.Adjusted._fields)
_CHANGES = f"local KEPT_CHANGES = {layout.KEPT_CHANGES}\n"
_LEDGER = "common", "money", "campaign", "users", "records", "expiry"


_BIDS = (
    message("BID_HEADER")
    + message("PROPOSAL")
    + message("ANSWER")
    + constants("REPEAT_OF_NO_BID", "NEW", "REPEAT_OF_BID", "OTHER_VALUE", "ONLY_A_REPEAT")
    + "".join(f"local {reason.upper()} = {code}\n" for code, reason in enumerate(REASONS, 1))
)
_REPORTS = message("SETTLE_HEADER") + message("REPORT") + message("RECEIPT")


def script(*parts: str, flags: str = "", durable: bool = False, prelude: str = "") -> Script:
    # With a shebang, a full or read-only server refuses the script before it starts, never halfway.
    shebang = f"#!lua flags={flags}\n" if flags else "#!lua\n"
    folder = files("autobid.store") / "lua"
    source = shebang + _PRELUDE + prelude + "".join((folder / f"{part}.lua").read_text() for part in parts)
    return Script.of(source, durable)


# A refused bid should take no hold. A refused report is better written, as it may not come again.
BID = script(*_LEDGER, "history", "traffic", "bid", durable=True, prelude=_HISTORY + _BIDS)._replace(
    needs_replicas=True
)
SETTLE = script(
    *_LEDGER,
    "history",
    "periods",
    "breakdown",
    "settle",
    durable=True,
    prelude=_HISTORY + _CONVERSIONS + _BREAKDOWN + _REPORTS,
)
ADJUST = script(
    *_LEDGER,
    "rewrite",
    "history",
    "periods",
    "adjust",
    durable=True,
    prelude=_HISTORY + _CONVERSIONS + _ADJUSTED + message("ADJUSTMENT"),
)
CONVERT = script(
    *_LEDGER,
    "periods",
    "breakdown",
    "convert",
    durable=True,
    prelude=_CONVERSIONS + _BREAKDOWN + message("CONVERSION") + constants("CREDITED"),
)
SET_FACTOR = script("common", "campaign", "set_factor", prelude=_CONVERSIONS)
READ = script(*_LEDGER, "read", flags="allow-oom")  # expiry must go on when memory is full
READ_HISTORY = script("common", "campaign", "read_history", flags="no-writes", prelude=_HISTORY)
READ_BREAKDOWN = script(
    "common",
    "money",
    "campaign",
    "breakdown",
    "read_breakdown",
    flags="no-writes",
    prelude=_HISTORY + _BREAKDOWN,
)
READ_WINS = script("common", "campaign", "read_wins", flags="no-writes")
READ_USER = script("common", "campaign", "users", "read_user", flags="no-writes")
COUNT = script("common", "campaign", "count")
LATEST_FIT = script("common", "model", "latest_fit", flags="no-writes")
OBSERVE = script("common", "model", "observe")
TRAINING_DATA = script("common", "model", "training_data")
SAVE_FIT = script("common", "model", "save_fit")
CREATE = script("rewrite", "win_log", "create", durable=True)
AMEND = script("amend", durable=True)
PAUSE = script("amend", flags="allow-oom", durable=True)  # a full store must not keep a campaign running
INSTALL = script("rewrite", "win_log", "install", durable=True)
CLAIM = script("common", "claim", durable=True, prelude=message("CLAIM_REQUEST") + message("CLAIM_REPLY"))
JOIN = script("changes", "join", durable=True, prelude=_CHANGES)
LEAVE = script("changes", "leave", flags="allow-oom", durable=True, prelude=_CHANGES)
READ_CHANGES = script("changes", "read_changes", flags="no-writes", prelude=_CHANGES)
READ_STAMPS = script("read_stamps", flags="no-writes")
ENLIST = script("enlist", durable=True)
DELETE = script("rewrite", "delete", flags="allow-oom", durable=True)
UPGRADE_1 = script("win_log", "upgrade_1", flags="allow-oom", prelude=codec("books_1", layout.BOOKS_1))
UPGRADE_2 = script("upgrade_2", flags="allow-oom")
UPGRADE_PORTFOLIO = script("upgrade_portfolio", flags="allow-oom")
DELETE_PORTFOLIO = script("rewrite", "delete_portfolio", flags="allow-oom", durable=True)
ADD_CLAIMS = script("add_claims", durable=True)
