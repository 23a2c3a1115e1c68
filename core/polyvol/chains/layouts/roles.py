"""Which column holds what. A name proposes a role, the cells confirm it, and the user has the last word."""

from collections.abc import Callable, Mapping
from datetime import datetime
from itertools import groupby
from statistics import median

from polyvol.chains.files.table import Row
from polyvol.chains.text.cells import Cell
from polyvol.chains.text.columns import ranked_role, role_of, side_of, squeezed, time_unit_of, unsided
from polyvol.chains.text.dates import any_moment, day_of, is_date_or_tenor, parse_clock
from polyvol.chains.text.numbers import is_number, size_of
from polyvol.chains.text.symbols import parse_symbol
from polyvol.chains.venues import CRYPTO

Places = dict[str, list[int]]  # role → every position where its best spelling stands

_NUMBERS_ONLY = ("spot", "forward", "discount", "rate", "dividend_yield", "weight")
_INSTRUMENT_KINDS = ("OPTIDX", "OPTSTK", "FUTIDX", "FUTSTK")  # NSE's, under the heading Instrument
_CLOCKS = {"time": "time_of_day", "expiry": "expiry_time"}
_KINDS_OF_QUOTE = ({"bid", "ask"}, {"price"}, {"implied_vol", "bid_vol", "ask_vol", "vol"}, {"last"})  # the best first
_MOST_YEARS = 5
# Under a bare "Time", times that are more in number and change within fewer rows are those of the last trades.
_MOST_SNAPSHOTS, _SHORTEST_SNAPSHOT = 3, 16
_SAMPLE = 200


def find_roles(names: list[Cell], body: list[Row], named: Mapping[str, int], ruled_out: set[str]) -> Places:
    """`named` has the positions that the user gave, and `ruled_out` the roles that are not to be read."""
    # All rows count, since a file may start with its futures, or with one underlying of many.
    rows = [(at, name, body if role_of(name) else []) for at, name in enumerate(names)]
    cells: list[list[Cell]] = [[c for row in some if (c := row.at(at)) not in (None, name)] for at, name, some in rows]
    taken = {at: unsided(role) for role, at in named.items()}
    ruled_out = ruled_out | _outranking({unsided(role) for role in named})
    found: dict[str, list[tuple[int, int]]] = {}
    for at, name in enumerate(names):
        role, rank = ranked_role(name)
        if "rate" in found and squeezed(str(name)) == "rf":  # alone it is the risk-free rate, and after rd the foreign
            role = "dividend_yield"
        role = _confirmed(role, cells[at], "expiry" in found)
        base = unsided(role)
        if role and taken.get(at, base) == base and not {role, base} & ruled_out:
            found.setdefault(role, []).append((rank, at))
    ranked = {role: [at for _, at in sorted(places)] for role, places in found.items()}
    best = {role: [at for rank, at in places if rank == min(places)[0]] for role, places in found.items()}
    for role in ranked.keys() & _CLOCKS.keys():
        best[role] = [_most_exact([at for at in ranked[role] if cells[at]] or ranked[role], cells)]
    counts = [at for at in ranked.get("expiry", ()) if _most(lambda c: is_number(c) and not any_moment(c), cells[at])]
    counts = [at for at in counts if time_unit_of(names[at])] or [at for at in counts if _are_years(cells[at])]
    if counts and (best["expiry"][0] not in counts or "symbol" in best):
        best["days_to_expiry"] = counts[:1]
    if "symbol" in best and "forward" not in best.keys() | ruled_out:
        _take_crypto_forward(best, ranked.get("spot", []), names, cells[best["symbol"][0]])
    best = {role: places for role, places in best.items() if places and role not in ruled_out}
    return best | {role: [at] for role, at in named.items()}


def _are_years(cells: list[Cell]) -> bool:
    """Of terms with no unit, as under T."""
    return 0 < min(sizes := [*map(size_of, set(cells))]) < 1 and median(sizes) < _MOST_YEARS


def _outranking(named: set[str]) -> set[str]:
    """Naming a column of prices or vols asks for it to be fitted, though the file has a better kind of quote."""
    first = next((index for index, kind in enumerate(_KINDS_OF_QUOTE) if kind & named), 0)
    return set().union(*_KINDS_OF_QUOTE[:first], {"strike"} if named & {"moneyness"} and "strike" not in named else ())


def _confirmed(role: str, column: list[Cell], has_expiry: bool) -> str:
    """Names such as Type, Symbol and Calls mean different things in different files: the cells decide."""
    cells = list(dict.fromkeys(column))
    if role in ("side", "symbol", "call", "put", "call symbol", "put symbol"):
        side = role.split()[0] + " " if role.startswith(("call", "put")) else ""
        if any(map(parse_symbol, cells)):
            return side + "symbol"
        if role == "call" and _most(lambda cell: str(cell).lower() in ("true", "false"), column):
            return "is_call"
        if side:
            return side + "price" if " " not in role and any(map(is_number, cells)) else ""
        if _most(side_of, column) if role == "symbol" else any(map(side_of, cells)):  # C is also a ticker
            return "side"
        is_name = role == "symbol" and not any(str(cell).startswith(_INSTRUMENT_KINDS) for cell in cells)
        return "underlying" if is_name and len(cells) * 4 <= len(column) else ""
    if role == "underlying" and _most(is_number, column):
        return role if _most(lambda cell: str(cell).isdigit() and len(str(cell)) == 6, column) else "spot"  # 510050
    if (role in ("underlying", "root") and not cells) or (role in _NUMBERS_ONLY and not any(map(is_number, cells))):
        return ""
    if role == "time_of_day":
        are_few = len(cells) <= _MOST_SNAPSHOTS or len([*groupby(column)]) * _SHORTEST_SNAPSHOT <= len(column)
        if are_few and _most(lambda cell: isinstance(any_moment(cell), datetime), column):
            return "time"
        return role if _most(parse_clock, column) else ""
    if role in _CLOCKS and cells and not any(is_number(cell) or is_date_or_tenor(cell) for cell in cells):
        return _CLOCKS[role] if _most(parse_clock, column) else role if role == "expiry" and not has_expiry else ""
    return role


def _most(tells: Callable[[Cell], object], column: list[Cell]) -> bool:
    sample = column[:: len(column) // _SAMPLE | 1]
    return sum(map(bool, map(tells, sample))) * 2 > len(sample)


def _most_exact(places: list[int], cells: list[list[Cell]]) -> int:
    """The best-named column of dates, unless it is bare and another has the same day with its time."""
    first, *others = (any_moment(cells[at][0]) if cells[at] else None for at in places)
    if first is not None and not isinstance(first, datetime):
        for at, other in zip(places[1:], others, strict=True):
            if isinstance(other, datetime) and abs((day_of(other) - first).days) <= 1:  # a zone can change the day
                return at
    return places[0]


def _take_crypto_forward(best: Places, spots: list[int], names: list[Cell], symbols: list[Cell]) -> None:
    """Deribit's `underlying_price` is the forward of the row's expiry."""
    forwards = [at for at in spots if "underlying" in str(names[at]).lower()]
    if forwards and _most(lambda cell: (symbol := parse_symbol(cell)) and symbol.venue is CRYPTO, symbols):
        best["forward"], best["spot"] = forwards[:1], [at for at in spots if at not in forwards][:1]
