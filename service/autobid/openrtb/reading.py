"""Reads bid requests as exchanges really write them.

A request that keeps to the specification is decoded in one pass, in 10 µs where the others take 165.
Those have numbers as text, text for a list, null or "" for what is missing, and [] for an empty object.
"""

import math
import re
from collections.abc import Callable, Hashable
from functools import cache
from typing import Any, TypeVar, cast

import msgspec
from msgspec import inspect

from autobid.openrtb.request import BidRequest
from autobid.schema import limits
from autobid.schema.errors import Malformed

Part = TypeVar("Part")
Mend = Callable[[Any], Any]

UNKNOWN_CODE = -1
_MISSING: Any = object()
_DECODER = msgspec.json.Decoder(BidRequest)
_FAULT = re.compile(
    r"(?:Object missing required field `(\w+)`|(.*?))(?: - at `(?:key` in `)?\$(.*)`)?", re.DOTALL
)


def bid_request(body: bytes, parse_json: Callable[[bytes], Any]) -> BidRequest:
    try:
        request = _DECODER.decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        request = read_loosely(parse_json(body), BidRequest)
    _check_limits(request)
    return request


def read_loosely(given: Any, kind: type[Part]) -> Part:
    try:
        return msgspec.convert(_mender_of(cast(Hashable, kind))(given), kind)
    except msgspec.ValidationError as error:
        raise Malformed(_described(str(error))) from None


def _check_limits(request: BidRequest) -> None:
    if len({imp.id for imp in request.imp}) < len(request.imp):
        raise Malformed("imp: two impressions have the same id")
    deals = sum(len(imp.pmp.deals) for imp in request.imp)
    if deals > limits.DEALS:
        raise Malformed(f"imp.pmp.deals: there are {deals} in all, over the limit of {limits.DEALS}")
    auctions = len(request.imp) + deals
    blocks = request.bcat, request.acat, request.badv, request.bapp, request.wseat, request.bseat
    entries = sum(map(len, (*blocks, request.cur, request.wlang, request.wlangb)))
    if auctions * entries > limits.COMPARISONS:
        raise Malformed(
            f"imp: {auctions} impressions and deals times {entries} entries of badv, bcat and the like "
            f"is over {limits.COMPARISONS}"
        )


def _described(fault: str) -> str:
    """Turn msgspec's message into `field: cause`."""
    parts = _FAULT.fullmatch(fault)
    assert parts
    missing, cause, path = parts.groups("")
    field = ".".join(re.findall(r"\w+", f"{path}.{missing}")) or "body"
    if "`bytes`" in cause:
        cause = "is not valid Unicode"
    return f"{field}: {'is required' if missing else cause[:200]}"


@cache
def _mender_of(kind: Hashable) -> Mend:
    return _mender(inspect.type_info(kind))


def _mender(kind: inspect.Type) -> Mend:
    """Return a function that puts a value into this type's form, or leaves it to be refused."""
    match kind:
        case inspect.Metadata():
            return _or_missing(kind.type)
        case inspect.StructType():
            return _object_mender(kind)
        case inspect.VarTupleType():
            mend_entry = _mender(kind.item_type)
            return lambda given: [one for one in map(mend_entry, _as_list(given)) if one is not _MISSING]
        case inspect.DictType():
            mend_value = _mender(kind.value_type)
            return lambda given: _mended_values(given, mend_value)
        case inspect.UnionType():
            kinds = [one for one in kind.types if not isinstance(one, inspect.NoneType)]
            return _mender(kinds[0]) if len(kinds) == 1 else _as_it_is
        case inspect.IntType():
            return _as_code
        case inspect.FloatType():
            return _as_number
        case inspect.StrType():
            return _as_text
    return _as_it_is


def _object_mender(kind: inspect.StructType) -> Mend:
    menders = {field.name: _mender(field.type) for field in kind.fields}

    def mend(given: Any) -> Any:
        if given == []:  # how PHP writes an empty object
            return {}
        if not isinstance(given, dict):
            return _as_it_is(given)
        present = {
            name: entry for name, entry in given.items() if name in menders and entry not in (None, "")
        }
        mended = {name: menders[name](entry) for name, entry in present.items()}
        if kind.forbid_unknown_fields:
            mended["has_unknown_fields"] = not given.keys() <= menders.keys()
        return {name: entry for name, entry in mended.items() if entry is not _MISSING}

    return mend


def _or_missing(kind: inspect.Type) -> Mend:
    """Mend a part that a bid can do without. One of the wrong kind counts as missing."""
    mend = _mender(kind)
    match kind:
        case inspect.StructType():
            return lambda given: mend(given) if isinstance(given, dict) else _MISSING
        case inspect.VarTupleType():
            return lambda given: mend(given) if isinstance(given, list) else _MISSING
        case inspect.FloatType():
            return lambda given: number if _is_usable(number := mend(given)) else _MISSING
    return lambda given: _as_unicode(str(given)) if type(given) in (str, int) else _MISSING


def _is_usable(number: Any) -> bool:
    return type(number) in (int, float) and 0 <= number <= limits.AMOUNT


def _as_list(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return [entry for entry in given if entry not in (None, "")] if isinstance(given, list) else [given]


def _mended_values(given: Any, mend: Mend) -> Any:
    if not isinstance(given, dict):
        return {} if given == [] else _as_it_is(given)
    return {_as_unicode(name): mend(entry) for name, entry in given.items()}


def _as_code(given: Any) -> int:
    """Read a whole number, however it is written. Anything else matches nothing that we know."""
    try:
        number = float({"true": 1, "false": 0}.get(given, given))
    except (TypeError, ValueError, OverflowError):
        return UNKNOWN_CODE
    return int(math.copysign(min(abs(number), 2**53), number)) if number.is_integer() else UNKNOWN_CODE


def _as_number(given: Any) -> Any:
    try:
        return float(given) if isinstance(given, str) else given
    except ValueError:
        return _as_it_is(given)


def _as_text(given: Any) -> Any:
    """Text that is not valid Unicode becomes bytes, which validation refuses."""
    if type(given) in (int, float):
        return str(given)
    return b"" if isinstance(given, str) and _as_unicode(given) != given else given


def _as_unicode(text: str) -> str:
    return text if text.isascii() else text.encode(errors="replace").decode()


def _as_it_is(given: Any) -> Any:
    """Leave a value to be refused. Only text that is not Unicode changes, since msgspec cannot look at it."""
    return _as_unicode(given) if isinstance(given, str) else given
