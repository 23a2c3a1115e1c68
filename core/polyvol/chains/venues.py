"""What exchanges leave unsaid in their files: zones, sessions, expiry times, and which roots share an underlying.

docs/methods/chains.md names the source of each fact.
"""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

_DAY = timedelta(days=1)
_FRIDAY, _SATURDAY = 4, 5
_LAST_SATURDAY_EXPIRY = date(2015, 2, 1)  # until then, US monthly options were dated the day after they settled


@dataclass(frozen=True, eq=False)
class Venue:
    """Times are local. Options expire at the close, but for the roots that settle at the open."""

    name: str
    zone: tzinfo
    calendar: str  # its name in the holidays package; empty where trading never stops
    opens: time
    closes: time
    last_quote: time
    half_day_close: time | None = None


US = Venue("US-listed", ZoneInfo("America/New_York"), "XNYS", time(9, 30), time(16), time(16, 15), time(13))
CRYPTO = Venue("crypto", UTC, "", time(8), time(8), time(8))
NSE = Venue("NSE", ZoneInfo("Asia/Kolkata"), "XNSE", time(9, 15), time(15, 30), time(15, 30))
CFFEX = Venue("CFFEX", ZoneInfo("Asia/Shanghai"), "XSHG", time(9, 30), time(15), time(15))
QUOTED_IN_COIN = ("BTC", "ETH", "SOL")  # at Deribit; its BTC_USDC, and other coins elsewhere, are quoted in dollars

# A longer trading day: since when, its start and its end. One that starts after it ends starts on the evening before.
Hours = tuple[date, time, time]
_CBOE_GLOBAL = (
    (date(2015, 3, 1), time(3), time(16, 15)),
    (date(2021, 11, 22), time(20, 15), time(16, 15)),
    (date(2022, 4, 25), time(20, 15), time(17)),
)
_RUSSELL_GLOBAL = ((date(2026, 2, 9), time(20, 15), time(17)),)


class Product(NamedTuple):
    venue: Venue
    underlying: str
    at_open: str = ""  # the roots that settle on the opening prices
    at_close: str = ""
    hours: tuple[Hours, ...] = ()
    american: bool = False


_PRODUCTS = (
    Product(US, "SPX", "SPX", "SPXW SPXPM SPXQ", _CBOE_GLOBAL),
    Product(US, "XSP", "", "XSP", _CBOE_GLOBAL[1:]),
    Product(US, "VIX", "VIX VIXW", "", _CBOE_GLOBAL),
    Product(US, "RUT", "RUT", "RUTW RUTQ", _RUSSELL_GLOBAL),
    Product(US, "NDX", "NDX", "NDXP"),
    Product(US, "DJX", "DJX"),
    Product(US, "CBTX", "CBTX", "CBTXW"),
    Product(US, "MBTX", "MBTX", "MBTXW"),
    Product(US, "OEX", "", "OEX", american=True),
    *(Product(US, root, "", root) for root in ("XEO", "XND", "NQX", "MRUT", "MXEA", "MXEF", "NANOS", "SPESG")),
    *(Product(US, root, "", root, american=True) for root in ("SPY", "QQQ", "IWM")),
    *(Product(NSE, root, "", root) for root in ("NIFTY", "BANKNIFTY", "FINNIFTY", "MIDCPNIFTY", "NIFTYNXT50")),
    Product(CFFEX, "000300.SH", "", "000300.SH IO"),
    Product(CFFEX, "000016.SH", "", "000016.SH HO"),
    Product(CFFEX, "000852.SH", "", "000852.SH MO"),
)
PRODUCTS = {root: product for product in _PRODUCTS for root in f"{product.at_open} {product.at_close}".split()}
# Indices, and China's funds, whose options are European. Their hours are not known here.
_OTHER_EUROPEANS = re.compile(
    r"GSPC|SX[57]E|OESX|STOXX50E|O?DAX|GDAXI|O?SMI|UKX|FTSE|AEX|OMXS30|NKY|N225|HSI|HSCEI|KOSPI200|TXO|XJO|SENSEX"
    r"|510(050|300|500)(\.SH)?"
)


def underlying_of(root: str) -> str:
    return PRODUCTS[root].underlying if root in PRODUCTS else root


def weekly_root(root: str) -> str:
    """The root that settles at the close, for vendors that write the underlying and a mark for weekly."""
    return (PRODUCTS[root].at_close.split() or [root])[0] if root in PRODUCTS else root


def is_american(root: str) -> bool | None:
    """None where the root is not known."""
    return PRODUCTS[root].american if root in PRODUCTS else False if _OTHER_EUROPEANS.fullmatch(root) else None


def settles_at_open(root: str, monthly_only_on: date | None = None) -> bool:
    """Where a file names the index and not the root, give the day: only its monthlies then settle at the open.

    They expire on third Fridays, or the day before if that is a holiday, and were once dated the day after.
    """
    product = PRODUCTS.get(root)
    if product is None or root not in product.at_open.split():
        return False
    day = monthly_only_on
    if day is None or not product.at_close:
        return True
    friday = _third_friday(day.year, day.month)
    return day in (_open_on_or_before(product.venue, friday), friday, friday + _DAY)


def third_friday(venue: Venue, year: int, month: int) -> date:
    """Or the next day of trading: the expiry of a symbol that names only the month."""
    day = _third_friday(year, month)
    while _open_on_or_before(venue, day) != day:
        day += _DAY
    return day


def _third_friday(year: int, month: int) -> date:
    return date(year, month, 15 + (_FRIDAY - date(year, month, 15).weekday()) % 7)


def local(venue: Venue, moment: date) -> datetime:
    """A bare date means that day's close, and a time with no zone is local."""
    if not isinstance(moment, datetime):
        half = venue.half_day_close and moment in _days_off(venue.calendar, moment.year, "half_day")
        return datetime.combine(moment, (half and venue.half_day_close) or venue.closes, venue.zone)
    return moment.astimezone(venue.zone) if moment.tzinfo else moment.replace(tzinfo=venue.zone)


@lru_cache(maxsize=4096)
def expiry_moment(venue: Venue, stated: date, at_open: bool) -> datetime:
    """A stated time stands if the venue is open then. Vendors also write the day's end, or the close for all roots."""
    moment = local(venue, stated)
    day = moment.date()
    if venue is US and day.weekday() == _SATURDAY:
        day = _open_on_or_before(venue, day) if day < _LAST_SATURDAY_EXPIRY else day - _DAY
    if at_open:
        return datetime.combine(day, venue.opens, venue.zone)
    return moment if day == moment.date() and venue.opens <= moment.time() <= venue.last_quote else local(venue, day)


def last_live(venue: Venue, root: str, moment: datetime) -> datetime:
    """A local time itself while the root trades, and otherwise the regular close before it."""
    if not venue.calendar:
        return moment
    today = moment.date()
    for day in (today, today + _DAY):
        if _open_on_or_before(venue, day) == day:
            start, end = _session(venue, root, day)
            if start <= moment <= end:
                return moment
    return local(venue, _open_on_or_before(venue, today if moment >= local(venue, today) else today - _DAY))


def _session(venue: Venue, root: str, day: date) -> tuple[datetime, datetime]:
    longer = [hours for hours in (PRODUCTS[root].hours if root in PRODUCTS else ()) if hours[0] <= day]
    _, start, end = longer[-1] if longer else (day, venue.opens, venue.last_quote)
    close = local(venue, day)
    if close.time() != venue.closes:  # a half day ends as long after its close as a regular session does
        end = (close + (datetime.combine(day, venue.last_quote) - datetime.combine(day, venue.closes))).time()
    first_day = day - _DAY if start > venue.closes else day
    return datetime.combine(first_day, start, venue.zone), datetime.combine(day, end, venue.zone)


def _open_on_or_before(venue: Venue, day: date) -> date:
    while day.weekday() >= _SATURDAY or day in _days_off(venue.calendar, day.year, "public"):
        day -= _DAY
    return day


@lru_cache(maxsize=1024)
def _days_off(calendar: str, year: int, category: str) -> frozenset[date]:
    import holidays  # here, so that `import polyvol` does not wait for it

    days = holidays.financial_holidays(calendar, years=year, categories=(category,), language="en_US")
    return frozenset(day for day, name in days.items() if "estimated" not in name)  # the exchange may choose another
