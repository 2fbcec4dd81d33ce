"""A native creative's markup, arranged as one request asks for it."""

import mimetypes
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import to_json

from autobid.creatives import Creative, native_response
from autobid.openrtb.request import Asset, Code, Loose, NativeRequest, Picture

_IMPRESSION, _PIXEL, _SCRIPT = 1, 1, 2  # an event, and two methods of tracking it
_CONTENT = {"title": "text", "img": "url", "data": "value", "video": "vasttag"}


class _Part(Loose):
    """One of the creative's assets."""

    kind: str
    content: str
    type: Code = 0
    w: Code = 0
    h: Code = 0
    written: dict[str, Any]


class _Tracker(Loose):
    event: Code
    method: Code
    written: dict[str, Any]


class Markup(NamedTuple):
    parts: list[_Part]
    trackers: list[_Tracker]
    rest: dict[str, Any]


@lru_cache(maxsize=4_096)
def read(adm: str) -> Markup | None:
    """None if it is no native response. It is not refused when saved, as stored campaigns may have such."""
    if (rest := native_response(adm)) is None:
        return None
    try:
        assets, trackers = rest.pop("assets", None) or [], rest.pop("eventtrackers", None) or []
        parts = [
            _Part.model_validate(one[kind] | {"kind": kind, "content": one[kind].get(name), "written": one})
            for one in assets
            for kind, name in _CONTENT.items()
            if one.get(kind)
        ]
        return Markup(parts, [_Tracker.model_validate(one | {"written": one}) for one in trackers], rest)
    except (AttributeError, TypeError, ValidationError):
        return None


def arrange(markup: Markup, creative: Creative, asked: NativeRequest) -> str | None:
    """None if a required asset is missing, or if the ad would be left with none."""
    chosen: dict[int, _Part] = {}
    for asset in sorted(asked.assets, key=lambda asset: not asset.required):
        fitting = [part for part in markup.parts if asset.id >= 0 and _fills(part, creative, asset)]
        if unused := [part for part in fitting if part not in chosen.values()]:
            chosen[asset.id] = unused[0]
        elif asset.required:
            if not fitting:
                return None
            chosen[asset.id] = fitting[0]
    if not chosen and (markup.parts or asked.assets):
        return None
    ad = _with_trackers(markup, asked)
    ad["assets"] = [chosen[one.id].written | {"id": one.id} for one in asked.assets if one.id in chosen]
    if asked.ver and "ver" in ad:
        ad["ver"] = asked.ver
    return _text(to_json({"native": ad} if asked.is_wrapped else ad))


@lru_cache(maxsize=4_096)
def _text(encoded: bytes) -> str:
    """Matches are remembered, and most have the same few texts. This way they share them."""
    return encoded.decode()


def _fills(part: _Part, creative: Creative, asset: Asset) -> bool:
    if part.kind == "img":
        return asset.img is not None and _shows(part, asset.img)
    if part.kind == "video":
        return asset.video is not None and asset.video.plays(creative)
    text = asset.title if part.kind == "title" else asset.data
    if text is None or (part.kind == "data" and text.type != part.type):
        return False
    return not 0 < text.len < len(part.content)


def _shows(image: _Part, wanted: Picture) -> bool:
    """A side is exact unless it has a minimum. What the creative does not state is not checked."""
    sides = (image.w, wanted.w, wanted.wmin), (image.h, wanted.h, wanted.hmin)
    mime = mimetypes.types_map.get("." + image.content.partition("?")[0].rpartition(".")[2].lower())
    mimes = [one.lower().replace("/jpg", "/jpeg") for one in wanted.mimes]
    return (
        wanted.type in (0, image.type)
        and all(ours >= least if least else exact in (0, ours) for ours, exact, least in sides if ours)
        and (not mime or not mimes or mime in mimes or "image/*" in mimes)
    )


def _with_trackers(markup: Markup, asked: NativeRequest) -> dict[str, Any]:
    """All but the assets. A request that offers no event trackers gets the pixels in the older field."""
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
