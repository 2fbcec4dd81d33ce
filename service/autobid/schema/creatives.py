"""A campaign's `openrtb` settings: its creatives, and how to deal with an exchange."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator
from pydantic_core import from_json

from autobid.schema import limits
from autobid.schema.strict import WHOLE, Amount, Seconds, Strict
from autobid.schema.targeting import Targeting, ValueFactors

Format = Literal["banner", "video", "audio", "native"]
Label = Annotated[str, Field(min_length=1, max_length=limits.TEXT_CHARS)]
Count = Annotated[int, Field(ge=1, le=10**6), WHOLE]

_VAST_PARTS = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)"
    r"|(?P<start><(?:InLine|Wrapper)\b)|(?P<place><Creatives\b|</(?:InLine|Wrapper)\b)",
    re.DOTALL,
)


def unwrapped(native: Any) -> tuple[dict[str, Any] | None, bool]:
    """A native request or response, from text or an object, and whether it had the wrapper of 1.0."""
    try:
        while isinstance(native, str):  # some encode it twice
            native = from_json(native, allow_inf_nan=False)
    except (TypeError, ValueError):
        return None, False
    if not isinstance(native, dict):
        return None, False
    return (native["native"], True) if isinstance(native.get("native"), dict) else (native, False)


def native_response(adm: str) -> dict[str, Any] | None:
    """Return a native creative's markup as an object, or None if it is none or lacks its required link."""
    response, _ = unwrapped(adm)
    link = response.get("link") if response else None
    return response if isinstance(link, dict) and link.get("url") else None


def vast_tracker_places(adm: str) -> list[int]:
    """Return where an Impression belongs in each ad of a VAST document: before its Creatives."""
    places, is_in_ad = [], False
    for found in _VAST_PARTS.finditer(adm):
        if found["start"]:
            is_in_ad = True
        elif found["place"] and is_in_ad:
            places.append(found.start())
            is_in_ad = False
    return places


class Creative(Strict):
    """An ad."""

    id: Label
    format: Format
    w: Count | None = None
    h: Count | None = None
    adm: Annotated[str, Field(min_length=1)]
    """The markup. A native one is JSON, and is arranged as each request asks."""
    adomain: list[Label] = []
    cat: list[Label] = []
    cattax: Count | None = None
    """The taxonomy of `cat`; by default 1, IAB Content Categories 1.0."""
    attr: list[Count] = []
    apis: list[Count] = []
    """The API frameworks that the markup needs."""
    language: Label | None = None
    bundle: Label | None = None
    """Of the app that is advertised."""
    adid: Label | None = None
    iurl: Annotated[str, Field(min_length=1, max_length=limits.URL_BYTES)] | None = None
    ext: dict[str, Any] | None = None
    """Whatever else an exchange wants in a bid."""
    secure: bool = True
    """Whether the markup loads everything over HTTPS."""
    mime: Label | None = None
    """This and the next two are for video and audio, and are checked if given."""
    duration_s: Count | None = None
    protocol: Count | None = None

    @property
    def size(self) -> str:
        """The label of the feature `size`, which is empty unless it has both sides."""
        return f"{self.w}x{self.h}" if self.w and self.h else ""

    @field_validator("ext")
    @classmethod
    def _can_be_sent(cls, ext: dict[str, Any] | None) -> dict[str, Any] | None:
        try:
            json.dumps(ext, allow_nan=False, ensure_ascii=False).encode()
        except (TypeError, ValueError):
            raise ValueError("must be JSON, with finite numbers and valid Unicode") from None
        return ext

    @model_validator(mode="after")
    def _has_its_size(self) -> Self:
        if self.format == "banner" and not (self.w and self.h):
            raise ValueError("a banner needs w and h")
        return self


class OpenRtbSettings(Strict):
    """With these, all of the campaign's amounts are in `currency` per impression, not CPM."""

    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] = "USD"
    default_value: Amount | None = None
    """Of an impression that has no `imp.ext.autobid.value`."""
    value_factors: ValueFactors = {}
    """By feature and label. Those that apply multiply `default_value`."""
    targeting: Targeting = {}
    """By feature. An impression must pass every rule."""
    deals: Annotated[list[Label], Field(max_length=limits.TARGETED_LABELS)] | None = None
    """The deals that it may join; by default any."""
    creatives: Annotated[list[Creative], Field(min_length=1, max_length=limits.CREATIVES)]
    rotation: Literal["first", "even"] = "first"
    """Among the creatives that fit equally well."""
    billing_pixel: bool = False
    """Put the notice that books a win into the markup too, for a seller that calls none."""
    seat: Label | None = None
    assume_first_price: bool = False
    """Take a missing `at`, or one of 500 and up, to mean first price."""
    book_on: Literal["billing", "win"] = "billing"
    book_at: Literal["price", "bid"] = "price"
    """`bid` ignores the amounts in notices, for an exchange that fills them with 0 or in another currency."""
    billing_timeout_s: Seconds = 3_600
    """How long a win keeps its hold and waits for its bill. Auctions are remembered at least this long."""
    loss_frees_win: bool = False
    """A loss notice frees the hold of a win that awaits its bill, as after an ad fails to load."""
    min_to_win_macro: Annotated[str, Field(pattern="^[A-Z_]{1,64}$")] = "AUCTION_MIN_TO_WIN"
    """As the exchange spells it."""
    gzip: bool = False
    """Compress a reply with this campaign's bid if the request has `Accept-Encoding: gzip`."""
    network_ms: Annotated[float, Field(ge=0, le=10_000, allow_inf_nan=False)] = 10
    """The part of `tmax` that the way here and back takes."""

    @model_validator(mode="after")
    def _ids_differ(self) -> Self:
        if len({creative.id for creative in self.creatives}) < len(self.creatives):
            raise ValueError("two creatives have the same id")
        return self
