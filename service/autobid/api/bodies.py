"""Reading a request's body, within the limits, as JSON."""

import codecs
import json
import zlib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import accumulate
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from autobid.schema import limits
from autobid.schema.errors import (
    BodyTooLarge,
    InvalidRequest,
    Malformed,
    Refusal,
    TooLarge,
    UnknownEncoding,
    describe,
)

Item = TypeVar("Item")

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def unpacked(body: bytes, headers: Mapping[bytes, bytes], lists_in_text: bool) -> bytes:
    """Return it unzipped, counted and without a byte-order mark. The content type is not looked at."""
    if encoding := headers.get(b"content-encoding"):
        body = _decoded(body, encoding.lower())
    body = body.removeprefix(codecs.BOM_UTF8)
    if len(body) > limits.BODY_OBJECTS:
        _check_counts(body, lists_in_text)
    return body


def _decoded(body: bytes, encoding: bytes) -> bytes:
    if encoding == b"identity" or not body:
        return body
    if encoding not in (b"gzip", b"x-gzip"):
        raise UnknownEncoding("Content-Encoding: only gzip is supported")
    stream = zlib.decompressobj(wbits=31)
    try:
        body = stream.decompress(body, limits.BODY_BYTES + 1)
    except zlib.error:
        raise Malformed("body: is not valid gzip") from None
    if len(body) > limits.BODY_BYTES:
        raise BodyTooLarge("once unzipped")
    if not stream.eof or stream.unused_data:
        raise Malformed("body: is not one whole gzip stream")
    return body


def _outside_text(body: bytes) -> bytes:
    """With each string cut down to one quote."""
    return b'"'.join(body.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])


def _check_counts(body: bytes, lists_in_text: bool) -> None:
    """Validation takes time for each value, and no bid is served meanwhile. So they are counted first."""
    if lists_in_text:  # an exchange may write a list as "a,b,c"
        body = body.replace(b"\\u002c", b",").replace(b"\\u002C", b",")
    if body.count(b",") + body.count(b"{") + body.count(b"[") <= limits.BODY_OBJECTS:
        return
    if excess := _excess((body if lists_in_text else _outside_text(body)).translate(None, b" \t\r\n")):
        check_nesting(body[: limits.BODY_OBJECTS])  # the likelier mistake
        raise TooLarge(f"body: has {excess}")


def _excess(marks: bytes) -> str | None:
    empty_lists, braces = marks.count(b"[]"), marks.count(b"{")
    if (objects := braces + empty_lists) > limits.BODY_OBJECTS:  # PHP writes an empty object as []
        return f"{objects} objects and empty lists, and may have {limits.BODY_OBJECTS}"
    filled = braces - marks.count(b"{}") + marks.count(b"[") - empty_lists
    if (values := filled + marks.count(b",")) > limits.BODY_VALUES:
        return f"{values} values, and may have {limits.BODY_VALUES}"
    return None


def check_nesting(body: bytes) -> None:
    if body.count(b"[") + body.count(b"{") > limits.NESTING:
        steps = (
            1 if bracket in b"[{" else -1 for bracket in _outside_text(body).translate(None, _NOT_BRACKETS)
        )
        if any(depth > limits.NESTING for depth in accumulate(steps)):
            raise Malformed(f"body: is nested more than {limits.NESTING} deep")


def check_shape(body: bytes) -> None:
    """For any route: its nesting, and the length of its `items` if it has them."""
    if body.count(b",") < limits.BATCH_ITEMS:
        check_nesting(body)
    elif isinstance(given := parse_json(body), dict) and isinstance(given.get("items"), list):
        _check_length(given["items"])


def check_names(body: bytes) -> None:
    """Refuse an object that has a name twice, as all but the last would be dropped without a word."""

    def checked(pairs: list[tuple[str, Any]]) -> None:
        if len(dict(pairs)) < len(pairs):
            ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
            raise InvalidRequest(f"{name[:64]}: is given twice in one object")

    with suppress(ValueError):  # what is no JSON is refused later
        json.loads(body, object_pairs_hook=checked)


def parse_json(body: bytes) -> Any:
    """Lets NaN and broken text through, so that validation can name the field that holds them."""
    check_nesting(body)
    try:
        return from_json(body, cache_strings="keys")
    except ValueError:  # the slower parser takes more, and says more
        pass
    try:
        return json.loads(body.decode(errors="surrogateescape"), parse_int=_integer)
    except ValueError as error:
        raise Malformed(f"body: is not JSON: {error}") from None


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 100 else float(digits)


class Reader(Generic[Item]):
    """Parses one item or a batch. Good input takes one pass; bad input a second, to say what is wrong."""

    def __init__(self, item: type[Item]) -> None:
        self._item = TypeAdapter(item).validator
        self._batch = TypeAdapter(dict[str, list[item]]).validator  # type: ignore[valid-type]

    def one(self, body: bytes) -> Item:
        item: Item | Refusal
        try:
            item = self._item.validate_json(body)
        except ValidationError:
            item = self._checked(parse_json(body))
        if isinstance(item, Refusal):
            raise item
        return item

    def many(self, body: bytes) -> list[Item | Refusal]:
        # The count keeps a flood of bad items from being validated in full.
        if body.count(b",") <= 8 * limits.BATCH_ITEMS:
            try:
                return _items(self._batch.validate_json(body))
            except ValidationError:
                pass
        return [self._checked(item) for item in _items(parse_json(body))]

    def _checked(self, given: Any) -> Item | Refusal:
        try:
            item: Item = self._item.validate_python(given)
        except ValidationError as error:
            return InvalidRequest(describe(error.errors(include_url=False, include_input=False)))
        return item


def _items(batch: Any) -> list[Any]:
    if not isinstance(batch, dict) or batch.keys() != {"items"} or not isinstance(batch["items"], list):
        raise InvalidRequest('items: the body must be {"items": [...]}, with no other field')
    _check_length(batch["items"])
    return batch["items"]


def _check_length(items: list[Any]) -> None:
    if len(items) > limits.BATCH_ITEMS:
        raise TooLarge(f"items: there are {len(items)}, and a batch takes {limits.BATCH_ITEMS}")
