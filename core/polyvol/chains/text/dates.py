"""Dates, times and tenors as people write them. Nothing here guesses between 3 April and 4 March."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from polyvol.chains.text.cells import Cell, show
from polyvol.errors import InvalidInput

YEARS_PER = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0, "t": 1 / 252}  # the last is for trading days

# How month names start in English, German, French, Spanish, Portuguese, Italian, Dutch and the Scandinavian languages.
# Cboe's download is dated in the language of the browser.
_MONTH_STARTS = (
    "jan ene gen|feb fev|mar maa mrz mrt|apr avr abr|may mai mag mei maj|jun juin giu|jul juil lug|aug aou ago|sep set|"
    "oct okt out ott|nov|dec dez dic des"
)
_MONTHS = {start: number for number, starts in enumerate(_MONTH_STARTS.split("|"), 1) for start in starts.split()}
_PLACES = {"et": "America/New_York", "ct": "America/Chicago", "pt": "America/Los_Angeles"}
_OFFSETS = {
    "z utc gmt wet": 0, "bst cet mez west": 1, "cest mesz eet": 2, "eest": 3, "ist": 5.5, "hkt sgt": 8, "jst kst": 9,
    "aest": 10, "aedt": 11, "brt": -3, "edt hae": -4, "est hne cdt": -5, "cst mdt": -6, "mst pdt": -7, "pst": -8,
}  # fmt: skip
_ZONES: dict[str, tzinfo] = {name: ZoneInfo(place) for name, place in _PLACES.items()}
_ZONES |= {name: timezone(timedelta(hours=hours)) for names, hours in _OFFSETS.items() for name in names.split()}

# Other ways to write a date or a time, each with the form that the patterns below read.
_RESPELLINGS = (
    (r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3"),
    (r"^(\d{4})(\d\d)(\d\d)(?=[ t]+\d\d?:)", r"\1-\2-\3"),
    (r"(?:上午|午前|오전) ?([\d:]+)", r"\1 am"),
    (r"(?:下午|午後|오후) ?([\d:]+)", r"\1 pm"),
    (r"\b(gmt[-+][\d:]+) (\d\d?:[\d:]+(?: [ap]m)?)", r"\2 \1"),
    (r"\bkl\.? (\d\d?)[.:](\d\d)|\b(\d\d?) h (\d\d)", r"\1\3:\2\4"),
    (r"^(\d+)\. (\d\d?)\. (\d+)\.?", r"\1.\2.\3"),
    (r"^(\d{4})[-/ ]([a-z]{3,10})[-/ ](\d\d?)\b", r"\3 \2 \1"),
    (r"\[([a-z]+)\]$| \([^)]*delayed[^)]*\)$", r"\1"),
)
_TIME = re.compile(
    r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.? ?m\b\.?)? ?(?:uhr )?([a-z]{1,4}\b)?"
    r" ?(?:([-+])(\d\d?):?(\d\d)?)?"
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_SHORT_DATE = re.compile(r"(\d\d)[-/.](?:0?\d|1[012])[-/.](\d\d?)\b")
_DAY_MONTH = re.compile(r"(\d\d?)(?:st|nd|rd|th)?[-/. ]*(?:de )?([a-z]{3,10})[-/., ]*(?:de )?'?(\d{4}|\d\d)")
_MONTH_DAY = re.compile(r"([a-z]{3,10})[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/., ]+'?(\d{4}|\d\d)")
_AROUND = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* +|(?:t|,? +(?:at|um|as|a|a las|alle ore|om|@)|,)? *$"
)
_TENOR = re.compile(r"(\d{1,4}(?:[.,]\d{1,17})?) ?(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)")
_DATE_WITHIN = re.compile(
    r"(?<!\d)(?=((?:20\d\d[-./_年]?\d\d?[-./_月]?\d\d?日?|\d\d?[-./]\d\d?[-./](?:20)?\d\d"
    r"|\d\d?[- ]?[a-z]{3,9}[- ]?'?(?:20)?\d\d|(?<![a-z])[a-z]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? '?(?:20)?\d\d)(?!\d)))"
)
_SERIAL = re.compile(r"\d{5,19}([.,]\d+)?([eE]\+?\d\d?)?|\d[.,]\d+[eE]\+?\d\d?", re.ASCII)
_SPREADSHEET_ZERO = datetime(1899, 12, 30)


def parse_tenor(cell: Cell) -> float | None:
    """Years in a tenor such as 1M or 2 weeks."""
    text = cell.lower() if isinstance(cell, str) else ""
    match = _TENOR.fullmatch("1d" if text in ("on", "o/n") else text)  # overnight
    return float(match[1].replace(",", ".")) * YEARS_PER[match[2][0]] if match else None


def may_be_years(terms: Collection[float]) -> bool:
    """Large maturities with no unit are more likely months or days."""
    return max(terms, default=0) <= (5 if all(term.is_integer() for term in terms) else 50)


def is_date_or_tenor(cell: Cell) -> bool:
    """Whether a cell is plainly one. A bare number is not, although it could be a serial date."""
    if isinstance(cell, str):
        return parse_tenor(cell) is not None or bool(_from_text(cell))
    return isinstance(cell, date)


def date_named(name: str) -> str | None:
    """The date or tenor that a name or a title is, or the only date within it."""
    found = [name] if is_date_or_tenor(name) else _DATE_WITHIN.findall(name.lower())
    texts = (re.sub(r"^(20\d\d)[._]?(\d\d)[._]?(\d\d)$", r"\1-\2-\3", each) for each in found)
    dates = set(filter(is_date_or_tenor, texts))
    return dates.pop() if len(dates) == 1 else None


def date_order(cells: Iterable[Cell]) -> str | None:
    """The order of day and month, where some cells allow only one and none allows only the other."""
    readings = (_from_text(cell) for cell in set(cells) if isinstance(cell, str))
    telling = {order for found in readings if len(found) == 1 for order in found}
    return telling.pop() if len(telling) == 1 else None


def may_start_with_year(cells: Iterable[Cell]) -> bool:
    """Whether dates such as 25/03/28 and 25/05/16 vary in their last part as days do, and hardly in their first."""
    parts = [(int(found[1]), int(found[2])) for cell in cells if (found := _SHORT_DATE.match(str(cell)))]
    firsts, lasts = zip(*parts or [(0, 0)], strict=True)
    return max(firsts) - min(firsts) <= 3 and max(lasts) - min(lasts) > 5


def parse_moment(cell: Cell, order: str | None, row: int) -> date | datetime | None:
    """A date, or a date-time that has a zone only if the cell gives one. None if the cell is neither."""
    if isinstance(cell, str) and _SERIAL.fullmatch(cell):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, float):
        return _from_number(cell)
    if not isinstance(cell, str):
        return bare(cell) if cell and 1900 < cell.year < 2200 else None
    found = _from_text("20" + cell if order == "year_first" and _SHORT_DATE.match(cell) else cell)
    if len(set(found.values())) < 2:
        return next(iter(found.values()), None)
    if order not in found:
        choice = " or ".join(f"{moment.day} {moment:%B}" for moment in found.values())
        reason = f"is needed, day_first or month_first: {show(cell)} in row {row} could be {choice}"
        raise InvalidInput("date_order", reason)
    return found[order]


def any_moment(cell: Cell) -> date | datetime | None:
    """The same where the order of day and month does not matter, or is yet to be settled."""
    return parse_moment(cell, "month_first", 0)


def has_order(cell: Cell) -> bool:
    """Whether a cell is a date whose reading depends on the order of day and month."""
    found = _from_text(cell) if isinstance(cell, str) else {}
    return len(found) == 1 or len(set(found.values())) == 2


@lru_cache(maxsize=4096)
def parse_clock(cell: Cell) -> time | None:
    """A time of day alone, such as 16:00, 4:00 PM ET or 16:00 America/New_York."""
    text, _, place = cell.rpartition(" ") if isinstance(cell, str) and "/" in cell else (str(cell), "", "")
    match = _TIME.fullmatch(text.lower().strip())
    clock = _time(match) if match else None
    if clock is None or not place:
        return clock
    try:
        return clock.replace(tzinfo=ZoneInfo(place)) if re.fullmatch(r"[A-Z]\w+(/[A-Z][-+\w]+){1,2}", place) else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def with_clock(day: date, cell: Cell) -> date | datetime:
    """A bare date joined to the time of day in another cell, if there is one."""
    clock = None if isinstance(day, datetime) else parse_clock(cell)
    return day if clock is None else datetime.combine(day, clock)


def day_of(moment: date | datetime) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def fixed(moment: date | datetime) -> datetime:
    """A date-time with a fixed offset, as its ISO text will have. With no zone it is in UTC."""
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day)
    offset = moment.utcoffset()
    return moment.replace(tzinfo=timezone(offset) if offset else UTC)


def bare(moment: date | datetime) -> date | datetime:
    """Spreadsheets and pandas write a bare date as midnight."""
    if isinstance(moment, datetime) and moment.time() == time() and not moment.utcoffset():
        return moment.date()
    return moment


def _from_number(value: float) -> date | datetime | None:
    if 30_000 < value < 80_000:
        return bare(_SPREADSHEET_ZERO + timedelta(seconds=round(value * 86400)))
    if 19_000_000 < value < 22_000_000:
        return _date(int(value // 10_000), int(value // 100 % 100), int(value % 100))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 4e8 < value / per_second < 7e9:
            return bare(datetime.fromtimestamp(int(value / per_second), UTC))
    return None


@lru_cache(maxsize=4096)
def _from_text(text: str) -> dict[str, date | datetime]:
    """The reading under each order of day and month that allows one."""
    text = text.lower().replace("−", "-")
    for pattern, plain in _RESPELLINGS:
        text = re.sub(pattern, plain, text)
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()  # without accents
    clock = _TIME.search(text)
    days = _days(_AROUND.sub("", text[: clock.start()] if clock else text))
    if not clock or not days:
        return dict(days)
    hour = _time(clock) if not text[clock.end() :].strip(" .)") else None
    return {order: bare(datetime.combine(day, hour)) for order, day in days.items()} if hour else {}


def _days(text: str) -> dict[str, date]:
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        day_first, month_first = _date(year, second, first), _date(year, first, second)
        if match[2] == "." and day_first:  # nobody who writes 03.04.2026 means March
            month_first = day_first
    elif match := _YEAR_FIRST.fullmatch(text):
        day_first = month_first = _date(int(match[1]), int(match[3]), int(match[4]))
    elif match := _DAY_MONTH.fullmatch(text):
        day_first = month_first = _date(int(match[3]), month_number(match[2]), int(match[1]))
    elif match := _MONTH_DAY.fullmatch(text):
        day_first = month_first = _date(int(match[3]), month_number(match[1]), int(match[2]))
    else:
        return {}
    return {order: day for order, day in (("day_first", day_first), ("month_first", month_first)) if day}


def month_number(name: str) -> int:
    """From 1 to 12, or 0 if `name` is not a month."""
    return _MONTHS.get(name[:4].lower()) or _MONTHS.get(name[:3].lower(), 0)


def _date(year: int, month: int, day: int) -> date | None:
    if year < 100:
        year += 2000 if year < 80 else 1900
    try:
        return date(year, month, day) if 1900 < year < 2200 else None
    except ValueError:
        return None


def _time(clock: re.Match[str]) -> time | None:
    hour, minute, second, half, name, sign, offset_hours, offset_minutes = clock.groups()
    if name and name not in _ZONES:
        return None
    try:
        zone = _ZONES.get(name)
        if sign:
            offset = timedelta(hours=int(offset_hours), minutes=int(offset_minutes or 0))
            zone = timezone(offset if sign == "+" else -offset)
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        return time(hours, int(minute), int(second or 0), tzinfo=zone)
    except ValueError:
        return None
