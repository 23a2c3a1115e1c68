"""Times in years, and the dates that can stand for them."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, TypeGuard

import numpy as np

from polyvol.errors import InvalidInput
from polyvol.validation import TIME

When = float | date | datetime | str  # years from now, or a date or date-time, as an object or in ISO 8601
SAME_TIME = 1e-6  # years, or half a minute: times that were typed to six decimals still meet
ROUNDING = 1e-12  # years: what is left of a difference of equal times. Now is never typed short, so this serves there
_DATES = (str, date, np.datetime64)


def parse_date(field: str, value: object) -> date | datetime:
    """Return a date or a date-time from itself or its ISO 8601 text, or raise InvalidInput naming `field`."""
    if isinstance(value, np.datetime64):  # a count of days is a bare date
        value = (value if np.datetime_data(value.dtype)[0] == "D" else value.astype("datetime64[us]")).item()
    if isinstance(value, date) and value == value:  # pandas marks a missing date by one that is not equal to itself
        return value
    if isinstance(value, str):
        for parse in (date.fromisoformat, datetime.fromisoformat):
            try:
                return parse(value)
            except ValueError:
                continue
    raise InvalidInput(field, "must be an ISO 8601 date or date-time, such as 2026-03-20 or 2026-03-20T16:00:00-04:00")


def check_when(field: str, value: object) -> When:
    """A time in years or a date, or InvalidInput naming `field`."""
    return parse_date(field, value) if isinstance(value, _DATES) else TIME.check(field, value)


def check_order(field: str, dates: Sequence[When], times: Sequence[Any]) -> None:
    """Refuse `dates` unless their `times` increase strictly."""
    for index in range(1, len(times)):
        if times[index] <= times[index - 1]:
            later, earlier = as_sent(dates[index]), as_sent(dates[index - 1])
            raise InvalidInput(field, f"must increase strictly, but {later} does not follow {earlier}")


def as_sent(when: When) -> str:
    """A `When` in the caller's own terms, for a message."""
    if isinstance(when, str):
        return when
    return when.isoformat() if isinstance(when, date) else f"{when:.12g} years"


def is_bare_date(when: object) -> TypeGuard[date]:
    """Whether a parsed `When` names a day and no time of day."""
    return isinstance(when, date) and not isinstance(when, datetime)
