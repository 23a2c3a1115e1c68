"""Option symbols, which hold the root, expiry, side and strike."""

import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from polyvol.chains.text.cells import Cell
from polyvol.chains.text.dates import month_number
from polyvol.chains.venues import CFFEX, CRYPTO, NSE, US, Venue, third_friday, weekly_root

_PARTS = {
    "root": r"(?P<root>[A-Z][A-Z0-9.]{0,5}?)",
    "coin": r"(?P<root>[A-Z_]{2,12})",
    "yy": r"(?P<year>\d\d)",
    "mm": r"(?P<month>\d\d)",
    "mon": r"(?P<month>[A-Z]{3})",
    "dd": r"(?P<day>\d\d)",
    "d": r"(?P<day>\d\d?)",
    "side": r"(?P<side>[CP])",
    "strike": r"(?P<strike>\d[\d,]*(?:[.D]\d+)?)",  # Deribit writes D for the decimal point
}
_FORMS = [
    (venue, re.compile(re.sub(r"<<(\w+)>>", lambda part: _PARTS[part[1]], form)))
    for venue, form in (
        (US, r"(?:O:|\.)?<<root>> *<<yy>><<mm>><<dd>><<side>>(?P<thousandths>\d{8})"),  # OCC
        (CRYPTO, r"<<coin>>-(?:PERPETUAL|<<d>><<mon>><<yy>>(?:-<<strike>>-<<side>>(?:-USD[TC])?)?)"),  # Deribit, Bybit
        (CRYPTO, r"<<coin>>(?:-USD(?:_UM)?)?-<<yy>><<mm>><<dd>>-<<strike>>-<<side>>"),  # OKX, Binance
        # Old Cboe, "11 Jan 1075.00 (SPXW1128A1075-E)": one letter gives the month and the side.
        (US, r"\d{2,4} \w{3} (?:\d\d? )?(?P<shown>[\d.,]+) "
             r"\((?P<root>[A-Z]+\d?)<<yy>><<dd>>(?P<letter>[A-X])[\d.,]+(?:-\w+)?\)"),
        # That code alone. With a shorter root it may be a Chinese commodity's, whose digits are the year and month.
        (US, r"(?P<root>[A-Z]{3,5})<<yy>><<dd>>(?P<letter>[A-X])(?P<shown>\d{1,4}(?:\.\d+)?)(?:-E)?"),
        (US, r"[-.]?<<root>> ?<<yy>><<mm>><<dd>><<side>><<strike>>"),  # thinkorswim, OptionMetrics
        (US, r"<<root>>_<<mm>><<dd>><<yy>><<side>><<strike>>"),  # TD Ameritrade
        (US, r"\$?<<root>>\|20<<yy>><<mm>><<dd>>\|<<strike>>(?P<weekly>W?)<<side>>"),  # Barchart
        (US, r"<<root>> (?:US )?(?P<month>\d\d?)/<<d>>/<<yy>> <<side>><<strike>>(?: INDEX| EQUITY)?"),  # Bloomberg
        (US, r"<<root>> <<mon>> <<d>>,? 20<<yy>> \$?<<strike>> <<side>>(?:ALL|UT)?"),  # brokers' descriptions
        (US, r"<<root>> <<mm>>/<<dd>>/20<<yy>> <<strike>> <<side>>"),  # Schwab
        (US, r"<<root>> <<dd>><<mon>><<yy>> <<strike>> <<side>>"),  # Interactive Brokers
        (CFFEX, r"(?P<root>[HIM]O)<<yy>><<mm>>-?<<side>>-?<<strike>>(?:\.CFE)?"),
        (NSE, r"OPT(?:IDX|STK)(?P<root>[A-Z][-&A-Z0-9]*?)<<dd>>-<<mm>>-20<<yy>><<side>>E<<strike>>"),
    )
]  # fmt: skip
_SIDES = {"C": "call", "P": "put"}
_SHORTEST = 9


class Symbol(NamedTuple):
    venue: Venue
    root: str
    expiry: date | None  # None for a perpetual future
    side: str  # empty for a future
    strike: float  # zero for a future
    is_exact: bool  # whether the form fixes the strike's scale


def parse_symbol(cell: Cell) -> Symbol | None:
    for venue, form in _FORMS if isinstance(cell, str) and len(cell) >= _SHORTEST else ():
        if match := form.fullmatch(str(cell).upper()):
            with suppress(ValueError):  # no such date or number
                return _symbol(venue, match.groupdict())
    return None


def _symbol(venue: Venue, parts: dict[str, str]) -> Symbol:
    root, side, month = parts["root"], _SIDES.get(parts.get("side", ""), ""), parts.get("month") or ""
    if letter := parts.get("letter"):
        is_put, index = divmod(ord(letter) - ord("A"), 12)
        side, month = "put" if is_put else "call", str(index + 1)
    if parts.get("weekly"):
        root = weekly_root(root)
    expiry = None
    if month:
        year, number = 2000 + int(parts["year"]), int(month) if month.isdigit() else month_number(month)
        expiry = date(year, number, int(parts["day"])) if "day" in parts else third_friday(venue, year, number)
    if "thousandths" in parts:
        return Symbol(venue, root, expiry, side, int(parts["thousandths"]) / 1000, True)
    digits = parts["shown"].replace(",", ".") if letter else (parts["strike"] or "").replace(",", "").replace("D", ".")
    return Symbol(venue, root, expiry, side, float(digits or 0), False)
