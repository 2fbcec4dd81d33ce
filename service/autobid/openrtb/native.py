"""A native creative's markup, arranged as one request asks for it."""

import mimetypes
from typing import Annotated, Any, NamedTuple

from msgspec import Meta, structs
from pydantic_core import to_json

from autobid.openrtb.reading import read_loosely
from autobid.openrtb.request import Code, Label, Part, Size, Slot, Text
from autobid.schema import limits
from autobid.schema.creatives import Creative, native_response, unwrapped
from autobid.schema.errors import Malformed

_IMPRESSION, _PIXEL, _SCRIPT = 1, 1, 2  # an event, and two methods of tracking it
_CONTENT = {"title": "text", "img": "url", "data": "value", "video": "vasttag"}


class _WantedText(Part, frozen=True):
    type: Code = 0
    len: Code = 0


class _WantedImage(Size, frozen=True):
    type: Code = 0
    hmin: Code = 0
    mimes: tuple[Text, ...] = ()


class _WantedAsset(Part, frozen=True):
    id: Code | None = None
    required: Code = 0
    title: _WantedText | None = None
    data: _WantedText | None = None
    img: _WantedImage | None = None
    video: Slot | None = None


class _OfferedTracking(Part, frozen=True):
    event: Code = 0
    methods: tuple[Code, ...] = ()


class NativeRequest(Part, frozen=True):
    is_wrapped: bool
    ver: Label = ""
    assets: Annotated[tuple[_WantedAsset, ...], Meta(max_length=limits.NATIVE_ASSETS)] = ()
    eventtrackers: tuple[_OfferedTracking, ...] = ()


class _Asset(Part, frozen=True):
    """One of the creative's assets."""

    kind: str
    content: Text
    written: Any
    type: Code = 0
    w: Code = 0
    h: Code = 0


class _Tracker(Part, frozen=True):
    event: Code
    method: Code
    written: Any


class Markup(NamedTuple):
    assets: list[_Asset]
    trackers: list[_Tracker]
    rest: dict[str, Any]


def read_request(given: Any) -> NativeRequest | None:
    """Return None if it cannot be read, which leaves the impression's other formats open."""
    request, is_wrapped = unwrapped(given)
    if request is None:
        return None
    try:
        asked = read_loosely(request | {"is_wrapped": is_wrapped}, NativeRequest)
    except Malformed:
        return None
    ids = [asset.id or 0 for asset in asked.assets]  # many encoders leave out a 0
    if all(asset.id is None for asset in asked.assets):
        ids = list(range(len(ids)))
    if len(set(ids)) < len(ids):
        return None
    assets = tuple(structs.replace(asset, id=number) for asset, number in zip(asked.assets, ids, strict=True))
    return structs.replace(asked, assets=assets)


def read(adm: str) -> Markup | None:
    """Return None if it is no native response. That is only warned of when it is saved."""
    if (rest := native_response(adm)) is None:
        return None
    assets, trackers = rest.pop("assets", None) or [], rest.pop("eventtrackers", None) or []
    try:
        return Markup(
            [_asset(written, kind) for written in assets for kind in _CONTENT if written.get(kind)],
            [read_loosely(written | {"written": written}, _Tracker) for written in trackers],
            rest,
        )
    except (AttributeError, TypeError, Malformed):
        return None


def _asset(written: dict[str, Any], kind: str) -> _Asset:
    content = written[kind].get(_CONTENT[kind])
    return read_loosely(written[kind] | {"kind": kind, "content": content, "written": written}, _Asset)


def arrange(markup: Markup, creative: Creative, asked: NativeRequest) -> str:
    """Return nothing if a required asset is missing, or if the ad would be left with none."""
    chosen: dict[int | None, _Asset] = {}
    for wanted in sorted(asked.assets, key=lambda wanted: not wanted.required):
        fitting = [asset for asset in markup.assets if _fills(asset, creative, wanted)]
        if unused := [asset for asset in fitting if asset not in chosen.values()]:
            chosen[wanted.id] = unused[0]
        elif wanted.required and fitting:
            chosen[wanted.id] = fitting[0]
        elif wanted.required:
            return ""
    if not chosen and (markup.assets or asked.assets):
        return ""
    ad = _with_trackers(markup, asked)
    ad["assets"] = [chosen[one.id].written | {"id": one.id} for one in asked.assets if one.id in chosen]
    if asked.ver and "ver" in ad:
        ad["ver"] = asked.ver
    return to_json({"native": ad} if asked.is_wrapped else ad).decode()


def _fills(asset: _Asset, creative: Creative, wanted: _WantedAsset) -> bool:
    if (wanted.id or 0) < 0:  # its id could not be read, and so cannot be repeated
        return False
    if asset.kind == "img":
        return wanted.img is not None and _shows(asset, wanted.img)
    if asset.kind == "video":
        return wanted.video is not None and wanted.video.plays(creative)
    text = wanted.title if asset.kind == "title" else wanted.data
    if text is None or (asset.kind == "data" and text.type != asset.type):
        return False
    return not 0 < text.len < len(asset.content)


def _shows(image: _Asset, wanted: _WantedImage) -> bool:
    """What the creative does not state is not checked."""
    ending = image.content.partition("?")[0].rpartition(".")[2].lower()
    mime = mimetypes.types_map.get(f".{ending}")
    mimes = [one.lower().replace("/jpg", "/jpeg") for one in wanted.mimes]
    return (
        wanted.type in (0, image.type)
        and _side_fits(image.w, wanted.w, wanted.wmin)
        and _side_fits(image.h, wanted.h, wanted.hmin)
        and (not mime or not mimes or mime in mimes or "image/*" in mimes)
    )


def _side_fits(ours: int, wanted: int, least: int) -> bool:
    """A side must be the very one, unless it has a minimum."""
    return not ours or (ours >= least if least else wanted in (0, ours))


def _with_trackers(markup: Markup, asked: NativeRequest) -> dict[str, Any]:
    """Return all but the assets. With no event trackers on offer, the pixels go in the older field."""
    ad = dict(markup.rest)
    offered = {(offer.event, method) for offer in asked.eventtrackers for method in offer.methods}
    if kept := [one.written for one in markup.trackers if (one.event, one.method) in offered]:
        ad["eventtrackers"] = kept
    if offered and (_IMPRESSION, _SCRIPT) not in offered:
        ad.pop("jstracker", None)
    pixels = [
        one.written.get("url") for one in markup.trackers if (one.event, one.method) == (_IMPRESSION, _PIXEL)
    ]
    if not offered and any(pixels) and not ad.get("imptrackers"):
        ad["imptrackers"] = [url for url in pixels if url]
    return ad


def add_pixel(ad: dict[str, Any], asked: NativeRequest, url: str) -> None:
    """Add it as an event tracker if the request offers those, or else to the older field."""
    if any(offer.event == _IMPRESSION and _PIXEL in offer.methods for offer in asked.eventtrackers):
        field, tracker = "eventtrackers", {"event": _IMPRESSION, "method": _PIXEL, "url": url}
        ad[field] = [*ad.get(field, ()), tracker]
    else:
        others = ad.get("imptrackers") or []
        ad["imptrackers"] = [*others, url] if isinstance(others, list) else [others, url]
