"""When the quotes were taken, and when each option expires."""

from collections import Counter
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from polyvol.chains import snapshot, venues
from polyvol.chains.findings import Findings
from polyvol.chains.listing import Listing, Moment, Option, kept
from polyvol.chains.text.dates import bare, day_of, fixed, parse_clock

_LONGEST_DAYS = 36_500


def settle_times(listing: Listing, findings: Findings) -> datetime | None:
    """Keep one time's quotes, give the expiries their times of day, and return the valuation time.

    It is None if no maturity is a date, or if it is noted as needed.
    """
    live, titles = kept(listing.options), listing.titles
    given = findings.given("valuation_time")
    _find_venue_by_name(live, [given, titles.time, live[0].time], listing.dialect.venue)
    venue, root = Counter((option.venue, option.root) for option in live).most_common(1)[0][0]
    expires_at = parse_clock(findings.options.get("expiry_time"))
    zone = listing.dialect.zone or (venue.zone if venue else expires_at.tzinfo if expires_at else None)
    placed = {each: _placed(each, zone, venue) for each in {option.time for option in live}}
    for option in live:
        option.time = placed[option.time]
    wanted = _placed(given, UTC, venue)
    stated = snapshot.keep_one_time(live, wanted, findings) or _placed(titles.time, zone, venue)
    # A bare date that picks a day out of several leaves that day's time to the file.
    picks_day = isinstance(stated, datetime) and day_of(stated) == given and any(each.reason for each in live)
    live = kept(live)
    moment = stated if given is None or picks_day else given
    _time_expiries([*live, *kept(listing.futures)], expires_at, venue, findings)
    if moment is None:
        if "expiry" in findings.faults and live[0].expiry is None:
            findings.need("valuation_time", "is needed too, unless the expiry is given as a tenor")
        elif any(isinstance(option.expiry, date) for option in live):
            findings.need("valuation_time", f"is needed: the expiries are dates, and {_why_undated(listing)}")
        return None
    if not isinstance(moment, datetime):
        findings.guessed_clocks.add("valuation_time")
        if venue and venue.calendar:
            moment = venues.local(venue, moment)
        elif (given or expires_at) and (timed := [each.expiry for each in live if isinstance(each.expiry, datetime)]):
            moment = datetime.combine(moment, timed[0].timetz())  # not a file's: that may be a snapshot at midnight
    if venue and (given is None or picks_day):
        moment = _last_live(venue, root, venues.local(venue, moment if venue.calendar else fixed(moment)), findings)
    _note_unzoned(moment, live[0].expiry, findings)
    findings.settle("valuation_time", fixed(moment), findings.sources.get("valuation_time", "file"))
    return fixed(moment)


def _find_venue_by_name(options: list[Option], times: list[Moment | None], vendor: venues.Venue | None) -> None:
    """Without symbols, a known root or the vendor tells the venue. Whole days need none, unless roots differ."""
    has_clock = any(isinstance(each and bare(each), datetime) for each in times)
    for option in options:
        if not option.venue and isinstance(option.expiry, date):
            product = venues.PRODUCTS.get(option.root)
            has_roots = product and (option.is_root or option.at_open is not None or product.underlying != option.root)
            if has_clock or has_roots:
                option.venue = product.venue if product else vendor


def _placed(moment: Moment | None, zone: tzinfo | None, venue: venues.Venue | None) -> Moment | None:
    """In the venue's zone, so that its day is the venue's. `zone` is that of a time that names none."""
    if not isinstance(moment, datetime):
        return moment
    moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
    return venues.local(venue, moment) if venue else moment


def _time_expiries(options: list[Option], given: time | None, venue: venues.Venue | None, findings: Findings) -> None:
    dated = [(option, option.expiry) for option in options if isinstance(option.expiry, date)]
    for option, expiry in dated:
        if given:
            day = day_of(venues.expiry_moment(option.venue, expiry, False) if option.venue else expiry)
            option.expiry = datetime.combine(day, given, given.tzinfo or (venue.zone if venue else None))
        elif option.venue:
            at_open = option.at_open
            if at_open is None:
                at_open = venues.settles_at_open(option.root, None if option.is_root else day_of(expiry))
                at_open &= option.is_root or not isinstance(expiry, datetime)
            option.expiry = venues.expiry_moment(option.venue, expiry, at_open)
    moments = {option.expiry for option, _ in dated}
    clocks = {(f"{each:%H:%M}", each.tzinfo) for each in moments if isinstance(each, datetime)}
    if dated and not findings.given("expiry_time"):
        if not clocks:
            findings.guessed_clocks.add("expiry_time")
        elif len(clocks) == 1:
            clock, zone = clocks.pop()
            place = f" {zone}".replace(" UTC+", "+").replace(" UTC-", "-") if zone else ""
            findings.settle("expiry_time", clock + place, "venue" if venue else "file")


def _note_unzoned(now: Moment, expiry: object, findings: Findings) -> None:
    """Two times with no zone are in the same one, whichever it is. One alone may be hours off."""
    if isinstance(now, datetime) and isinstance(expiry, datetime):
        if not now.tzinfo and expiry.utcoffset():
            findings.unzoned = "valuation_time"
        elif now.tzinfo and not expiry.tzinfo:
            findings.unzoned = "expiry_time"


def _last_live(venue: venues.Venue, root: str, stated: datetime, findings: Findings) -> datetime:
    now = venues.last_live(venue, root, stated)
    if now != stated:
        cause = f"The file is dated {stated:%a %Y-%m-%d %H:%M} in {venue.zone}, when the market was closed."
        remedy = f"Its quotes are taken as of the close on {now:%a %Y-%m-%d}. Give `valuation_time` for another time."
        findings.warn("market_closed", cause, remedy)
    return now


def _why_undated(listing: Listing) -> str:
    if listing.titles.unread_time:
        return f"{listing.titles.unread_time} cannot be read as a date"
    for option in kept(listing.options):
        if isinstance(option.expiry, date) and 0 < (days := (option.stated_years or 0) * 365) < _LONGEST_DAYS:
            day = day_of(option.expiry) - timedelta(round(days))
            return f"the file does not say when it was made. Its days to expiry suggest {day}"
    return "the file does not say when it was made"
