"""Whether a creative fits the impression's slot."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from autobid.openrtb import native, request
from autobid.openrtb.features import Context
from autobid.openrtb.filters.base import Filter
from autobid.openrtb.request import Device, Slot, is_between
from autobid.schema.creatives import Creative, OpenRtbSettings

TEXT_AD, IMAGE_AD, SCRIPT_AD, IFRAME_AD = 1, 2, 3, 4
LINEAR, NON_LINEAR = 1, 2


class Format(Filter):
    reason = "format"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [creative.format]

    def rejected(self, context: Context) -> int:
        return self.postings.any_of([name for name in self.postings if not context.imp.slot(name)])


class Size(Filter):
    reason = "size"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [(creative.w, creative.h)] if creative.format == "banner" else []

    def rejected(self, context: Context) -> int:
        if not (slot := context.imp.banner):
            return 0
        sizes = [size for size in (slot, *slot.format) if size.w or size.h or size.wratio]
        if context.imp.instl == 1:
            fitting = {(w, h) for w, h in self.postings if _fits_screen(w, h, slot, context.request.device)}
        elif sizes and all(size.w and size.h for size in sizes):  # the usual case needs no look at each
            fitting = {(size.w, size.h) for size in sizes}
        else:
            fitting = {(w, h) for w, h in self.postings if fits(w, h, slot)}
        return self.postings.any_of([size for size in self.postings if size not in fitting])


def fits(w: int, h: int, slot: Slot) -> bool:
    if sizes := [size for size in (slot, *slot.format) if size.w or size.h or size.wratio]:
        return any(_has_size(w, h, size) for size in sizes)
    return _is_in_range(w, h, slot)


def _has_size(w: int, h: int, size: request.Size) -> bool:
    if size.w or size.h:
        return size.w in (0, w) and size.h in (0, h)
    return w * size.hratio == h * size.wratio and w >= size.wmin


def _fits_screen(w: int, h: int, slot: Slot, device: Device) -> bool:
    """An interstitial's sizes are the screen's. One of 1x1 stands for the device's."""
    screens: list[tuple[float, float]]
    screens = [(size.w, size.h) for size in (slot, *slot.format) if size.w > 1 and size.h > 1]
    if not screens and device.w > 0 and device.h > 0:
        screens = [device.screen]
    if not screens:
        return fits(w, h, slot)
    return _is_in_range(w, h, slot) and any(w <= wide and h <= high for wide, high in screens)


def _is_in_range(w: int, h: int, slot: Slot) -> bool:
    return is_between(w, slot.wmin, slot.wmax) and is_between(h, slot.hmin, slot.hmax)


class _Medium(NamedTuple):
    format: str
    mime: str | None
    protocol: int | None
    duration_s: int | None
    lacks_linearity: int | None


class Media(Filter):
    reason = "media"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        if creative.format in ("video", "audio"):
            lacks = _missing_linearity(creative.adm) if creative.format == "video" else None
            yield _Medium(creative.format, creative.mime, creative.protocol, creative.duration_s, lacks)

    def rejected(self, context: Context) -> int:
        def is_refused(medium: _Medium) -> bool:
            slot = context.imp.slot(medium.format)
            return slot is not None and (not slot.plays(medium) or slot.linearity == medium.lacks_linearity)

        return self.postings.any_of(filter(is_refused, self.postings))


def _missing_linearity(vast: str) -> int | None:
    """VAST that does not say, as a wrapper need not, is taken to be linear."""
    if "<NonLinear" not in vast:
        return NON_LINEAR
    return None if "<Linear" in vast else LINEAR


class Api(Filter):
    reason = "api"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [(creative.format, api) for api in creative.apis]

    def rejected(self, context: Context) -> int:
        slot_of = context.imp.slot
        return self.postings.any_of(
            (name, api) for name, api in self.postings if (slot := slot_of(name)) and api not in slot.api
        )


class Insecure(Filter):
    reason = "insecure"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [] if creative.secure else ["insecure"]

    def rejected(self, context: Context) -> int:
        return self.postings.get("insecure") if context.imp.secure else 0


class BlockedType(Filter):
    reason = "blocked_type"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        if creative.format != "banner":
            return []
        markup = creative.adm.lower()
        active = [kind for kind, tag in ((SCRIPT_AD, "<script"), (IFRAME_AD, "<iframe")) if tag in markup]
        return active or [IMAGE_AD if "<img" in markup else TEXT_AD]

    def rejected(self, context: Context) -> int:
        return self.postings.any_of(context.imp.banner.btype) if context.imp.banner else 0


class BlockedAttribute(Filter):
    reason = "blocked_attribute"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return [(creative.format, attribute) for attribute in creative.attr]

    def rejected(self, context: Context) -> int:
        slot_of = context.imp.slot
        return self.postings.any_of(
            (name, code) for name, code in self.postings if (slot := slot_of(name)) and code in slot.battr
        )


class NativeMarkup(Filter):
    reason = "native_markup"

    def creative_traits(self, creative: Creative, settings: OpenRtbSettings) -> Iterable[Hashable]:
        return ["unreadable"] if creative.format == "native" and not native.read(creative.adm) else []

    def rejected(self, context: Context) -> int:
        return self.postings.get("unreadable")
