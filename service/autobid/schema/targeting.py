"""The features of a bid request by name, and a campaign's rules on them."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from autobid.schema import limits
from autobid.schema.labels import plain, read
from autobid.schema.strict import Strict

# The last three depend on the creative and the deal that a campaign would bid with.
FEATURES = (
    "publisher",
    "domain",
    "app",
    "placement",
    "position",
    "country",
    "device_type",
    "system",
    "exchange",
    "coppa",
    "gdpr",
    "lmt",
    "format",
    "size",
    "deal",
)
OF_THE_BID = frozenset(FEATURES[-3:])
LONG_LIST = 64  # entries. A worker holds such a list once, however many campaigns have it
OWN = "ext."  # before the name of a caller's own feature


def _known(name: str) -> str:
    if name.casefold() not in FEATURES and not (name.casefold().startswith(OWN) and name[len(OWN) :].strip()):
        raise ValueError(f"is no feature. Use one of {', '.join(FEATURES)}, or {OWN}NAME for one of your own")
    return name


def _distinct(given: dict[str, object]) -> dict[str, object]:
    if len(set(map(plain, given))) < len(given):
        raise ValueError("two entries differ only in letter case or a leading www.")
    return given


Name = Annotated[str, Field(max_length=len(OWN) + limits.FEATURE_NAME_CHARS), AfterValidator(_known)]
Text = Annotated[str, Field(min_length=1, max_length=limits.TEXT_CHARS)]
Entries = Annotated[list[Text | int], Field(max_length=limits.TARGETED_LABELS)]
Factor = Annotated[float, Field(ge=0, le=limits.VALUE_FACTOR, allow_inf_nan=False)]
_MOST_NAMES = len(FEATURES) + limits.FEATURES


class Rule(Strict):
    """An impression that lacks the feature fails `allow`, and passes `block`."""

    allow: Entries | None = None
    block: Entries = []

    @model_validator(mode="after")
    def _allows_something(self) -> Self:
        if self.allow == []:
            raise ValueError("allow is empty, so nothing could match; leave it out, or pause the campaign")
        return self


Targeting = Annotated[dict[Name, Rule], Field(max_length=_MOST_NAMES), AfterValidator(_distinct)]
ValueFactors = Annotated[
    dict[
        Name,
        Annotated[dict[Text, Factor], Field(max_length=limits.TARGETED_LABELS), AfterValidator(_distinct)],
    ],
    Field(max_length=_MOST_NAMES),
    AfterValidator(_distinct),
]


def blocked_labels(feature: str, entries: Iterable[str | int]) -> frozenset[str]:
    return frozenset(read(feature, entry).label for entry in entries)


def allowed_labels(feature: str, entries: Iterable[str | int]) -> frozenset[str]:
    """Return the canonical labels. An entry never allows more than it names."""
    return frozenset(_no_wider(feature, entry) for entry in entries)


def factors_by_label(feature: str, factors: Mapping[str, float]) -> dict[str, float]:
    """Return the factors by canonical label. Of two spellings of one label, the lower factor counts."""
    by_label: dict[str, float] = {}
    for entry, factor in factors.items():
        label = _no_wider(feature, entry)
        by_label[label] = min(factor, by_label.get(label, factor))
    return by_label


def _no_wider(feature: str, entry: str | int) -> str:
    reading = read(feature, entry)
    return plain(entry) if reading.is_widened else reading.label
