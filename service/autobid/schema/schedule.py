"""When a campaign may bid, and how often for one user."""

import re
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from autobid.schema import limits
from autobid.schema.strict import WHOLE, Strict

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_DAY_MINUTES = 24 * 60


def _time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise ValueError("must be a time of day from 00:00 to 24:00, such as 08:30")
    return text


def _minutes(time_of_day: str) -> int:
    hours, minutes = time_of_day.split(":")
    return 60 * int(hours) + int(minutes)


TimeOfDay = Annotated[str, AfterValidator(_time_of_day), Field(examples=["08:00"])]


class Daypart(Strict):
    """Hours in which a campaign runs, on the clocks of its time zone."""

    model_config = ConfigDict(serialize_by_alias=True)

    days: Annotated[list[Weekday], Field(min_length=1, max_length=len(WEEKDAYS))] = list(WEEKDAYS)
    """On which it starts."""
    start: TimeOfDay = Field(alias="from")
    end: TimeOfDay = Field(alias="to")
    """It is not included. One before `from` is on the next day."""

    def minutes_of_the_week(self) -> list[tuple[int, int]]:
        """Return its starts and ends, counted from Monday's midnight. Sunday's may end after the week."""
        start, end = _minutes(self.start), _minutes(self.end)
        if end < start:
            end += _DAY_MINUTES
        midnights = [WEEKDAYS.index(day) * _DAY_MINUTES for day in self.days]
        return [(midnight + start, midnight + end) for midnight in midnights]

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start == "24:00":
            raise ValueError("from is 24:00; use 00:00 of the next day")
        if self.start == self.end:
            raise ValueError("from and to are the same; for a whole day, use 00:00 to 24:00")
        return self


def _opens_at_all(dayparts: list[Daypart]) -> list[Daypart]:
    if not dayparts:
        raise ValueError("is empty, so the campaign could never run; for all hours, use null")
    return dayparts


Dayparts = Annotated[list[Daypart], Field(max_length=limits.DAYPARTS), AfterValidator(_opens_at_all)]


class FrequencyCap(Strict):
    """In any `window_s`, one user's wins and open bids together never pass `wins`."""

    wins: Annotated[int, Field(ge=1, le=limits.CAPPED_WINS), WHOLE]
    window_s: Annotated[float, Field(ge=1, le=limits.WINDOW_S, allow_inf_nan=False)]
    without_user: Literal["bid", "skip"] = "bid"
    """What to do in an auction that names no user."""
