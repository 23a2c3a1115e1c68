"""Narrow a listing to one underlying at one time."""

import re
from collections import Counter, defaultdict
from datetime import datetime, timedelta

from polyvol.chains import venues
from polyvol.chains.findings import Findings
from polyvol.chains.listing import Listing, Moment, Option, kept, typical
from polyvol.chains.text.dates import day_of, fixed

_SNAPSHOT = timedelta(hours=12)  # quote times further apart belong to different days
_MOST_STALE = 0.2  # a smaller share of older quotes is the illiquid options, and not another day's chain
_MOST_REPEATED = 0.25  # a larger share of options quoted at several times makes the file a series of snapshots
_SAME_QUOTE, _SAME_SPOT = 0.005, 0.05  # relative differences between sheets that describe one market


def share_venue(listing: Listing) -> None:
    """A row whose symbol is missing or damaged belongs with the rest, and expires at the same time of day."""
    live = kept(listing.options)
    (venue, root), _ = Counter((option.venue, option.root) for option in live).most_common(1)[0]
    for option in live:
        if venue and not option.venue and not isinstance(option.expiry, float):
            option.venue, option.root, option.is_root = venue, option.root or root, option.is_root or not option.root


def keep_one_underlying(listing: Listing, findings: Findings) -> None:
    options = [option for option in kept(listing.options) if option.root]
    if not options:
        return
    wanted = venues.underlying_of((findings.given("underlying") or "").upper().lstrip("^$"))
    family = _families(options, wanted)
    counts = Counter(family[option.root] for option in options)
    names = [name for name, _ in counts.most_common() if not (name[-1].isdigit() and name[:-1] in counts)]
    listed = ", ".join(sorted(names[:8])) + f" and {len(names) - 8} more" * (len(names) > 8)
    chosen = wanted if wanted in counts else findings.settle("underlying", names[0], "file")
    if wanted and wanted != chosen:
        findings.need("underlying", f"must be one of those in the file: {listed}")
    elif not wanted and len(names) > 1:
        findings.need("underlying", f"is needed: the file has options on {listed}")
    for option in options + listing.futures:
        if family.get(option.root, option.root) != chosen:
            option.drop("other_underlying", f"The option is on {option.root}, not {chosen}.")


def _families(options: list[Option], wanted: str) -> dict[str, str]:
    """The underlying of each root. One that ends in a digit is a weekly's if its expiries are all its own.

    Otherwise it is a contract that was adjusted after a split or a merger.
    """
    stems = {o.root: re.sub(r"(?<=[A-Z])[1-5]$", "", o.root) for o in options}
    listed = {(option.root, option.expiry) for option in options}
    counts = Counter((stems[root], expiry) for root, expiry in listed)
    apart = {wanted} | {root for root, expiry in listed if counts[stems[root], expiry] > 1}
    kin = Counter(stems.values())
    return {r: venues.underlying_of(r if r in apart or kin[stem] == 1 else stem) for r, stem in stems.items()}


def keep_one_time(options: list[Option], wanted: Moment | None, findings: Findings) -> Moment | None:
    """The time of the quotes that stay. A file of several days needs the user to choose one."""
    timed = [option for option in options if option.time]
    if not timed:
        return None
    instants = {time: fixed(time) for time in {option.time for option in timed} if time}
    last = max(instants, key=instants.__getitem__)
    days = {day_of(time) for time in instants}
    older = {time for time, instant in instants.items() if instants[last] - instant > _SNAPSHOT}
    if older:
        is_history = sum(option.time in older for option in timed) > _MOST_STALE * len(timed)
        day = day_of(wanted) if wanted and is_history else day_of(last)
        if is_history and (wanted is None or day not in days):
            reason = f"must choose a day of the file, which has quotes from {min(days)} to {max(days)}"
            remedy = 'If those are the last trades, leave them out with `columns` {"valuation_time": ""}'
            findings.need("valuation_time", f"{reason}. {remedy}")
            day = day_of(last)
        for option in timed:
            if option.time and (day_of(option.time) != day if is_history else option.time in older):
                option.drop("other_day", f"The quote is from {day_of(option.time)}.")
    return _last_snapshot([(instants[each.time], each) for each in kept(timed) if each.time], wanted, findings)


def _last_snapshot(timed: list[tuple[datetime, Option]], wanted: Moment | None, findings: Findings) -> Moment | None:
    """Of a day's snapshots, the last one up to the valuation time."""
    instants = sorted({instant for instant, _ in timed})
    chosen = instants[-1]
    if len(instants) > 1:
        contracts = len({option.contract for _, option in timed})
        if len({(instant, option.contract) for instant, option in timed}) > contracts * (1 + _MOST_REPEATED):
            span = f"from {instants[0].isoformat()} to {chosen.isoformat()}"
            if not isinstance(wanted, datetime):
                findings.warn("several_times", f"The last of the quotes {span} are read. `valuation_time` chooses.")
            elif earlier := [instant for instant in instants if instant <= fixed(wanted)]:
                chosen = earlier[-1]
            else:
                findings.need("valuation_time", f"must not be before the file's quotes, which run {span}")
            # Where options are stamped one by one, each keeps its own last quote.
            is_whole = sum(instant == chosen for instant, _ in timed) * 2 > contracts
            latest = {each.contract: at for at, each in sorted(timed, key=lambda pair: pair[0]) if at <= chosen}
            for instant, option in timed:
                if instant != (chosen if is_whole else latest.get(option.contract)):
                    option.drop("other_time", f"The quote is from {instant.isoformat()}.")
    return next(option.time for instant, option in timed if instant == chosen)


def check_sheets_agree(options: list[Option], findings: Findings) -> None:
    """Sheets that quote the same options differently, or have other spots, are different markets."""
    sheets: dict[str, list[Option]] = defaultdict(list)
    for option in options:
        sheets[option.sheet].append(option)
    if len(sheets) < 2:
        return
    spots = [spot for each in sheets.values() if (spot := typical(option.spot for option in each))]
    differ = bool(spots) and max(spots) > min(spots) * (1 + _SAME_SPOT)
    seen: dict[object, float] = {}
    for each in sheets.values():
        quotes = {(o.contract, o.mid is None): value for o in each if (value := o.mid or o.implied_vol or o.last)}
        changed = sum(abs(seen.get(key, value) / value - 1) > _SAME_QUOTE for key, value in quotes.items())
        differ |= changed * 4 > len(quotes)
        seen |= quotes
    if differ:
        listed = ", ".join(list(sheets)[:12])
        findings.need("sheet", f"is needed: the sheets {listed} disagree, and no date or underlying tells them apart")
