"""One row of a file of positions, as a position of the API."""

import json
import re
from collections.abc import Iterable
from typing import Any

from polyvol.chains.text.cells import LONGEST_TEXT, show
from polyvol.chains.text.dates import date_order, parse_moment, parse_tenor
from polyvol.chains.text.numbers import Unreadable, decimal_mark, is_number, is_percentage, parse_number, scaled
from polyvol.chains.text.symbols import parse_symbol
from polyvol.chains.venues import US, expiry_moment, is_american, settles_at_open, underlying_of
from polyvol.contracts import CONTRACTS
from polyvol.contracts.terms import Term
from polyvol.errors import InvalidInput
from polyvol.validation import PRICE, TIME
from polyvol_service.schemas.risk import Position, PositionsQuery

Document = dict[str, Any]

_EVERY_TERM = [pair for kind in CONTRACTS.values() for pair in kind.terms().items()]
_TERMS = {f"{name}.{part}": x for name, term in _EVERY_TERM if term.holds for part, x in term.holds.terms().items()}
_TERMS |= dict(_EVERY_TERM)
FIELDS = {*Position.model_fields, "multiplier", "symbol", "type", "style", "direction", *_TERMS}
_OTHER_WORDS = {
    "quantity": "qty position pos units contracts shares",
    "multiplier": "mult contract_size lot_size",
    "symbol": "ticker option_symbol instrument",
    "underlying": "underlier root",
    "strikes": "strike strike_price",
    "expiry": "expiration expiry_date expiration_date",
    "side": "right call_put put_call cp option_type",
    "direction": "action buy_sell b_s long_short l_s",
    "style": "exercise_style",
}
_FIELD_OF = {name: name for name in FIELDS} | {word: name for name, x in _OTHER_WORDS.items() for word in x.split()}
_THE_UNDERLYING = ("underlying", "stock", "share", "shares", "equity", "spot", "stk", "etf", "index")
_ANY_OPTION = ("option", "opt")
_SIDES = {"c": "call", "call": "call", "p": "put", "put": "put"}
_SIGNS = {"long": 1, "buy": 1, "bought": 1, "short": -1, "sell": -1, "sold": -1}
_SIGN_LETTERS = {"l": 1, "b": 1, "s": -1}  # these count only under a heading that names them
_WORDS_OF = {"style": ("american", "european"), "side": ("call", "put")}
_LIKE_AN_OPTION = re.compile(r"\d{6}[A-Z]\d|\d.*[\s\d-](C|P|CALL|PUT)(?![A-Z.])|\b(CALL|PUT)\b", re.IGNORECASE)
_TOTAL = re.compile(r"(\w+_|sub)?totals?:?")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NUMBER, _AMOUNT = Term("number"), Term("price")


def field_named(heading: object) -> str:
    """The field under a heading, or nothing."""
    return _FIELD_OF.get(_word(heading), "")


def field_told_by(cells: Iterable[object], named: str) -> str:
    """The field of a column whose words leave no doubt; or else the field that is `named` by its heading."""
    words = {_word(cell) for cell in {*cells}} - {""}
    if named and words and words <= _SIGNS.keys() | _SIGN_LETTERS:  # under "Term", long and short are about tax
        return "direction"
    return next((field for field, own in _WORDS_OF.items() if words and words <= {*own}), named)


def is_total(row: Document) -> bool:
    """Whether it is a line such as "Grand Total". Its quantity would count as shares."""
    if row.keys() & {"type", "side", "contract"}:
        return False
    return any(_TOTAL.fullmatch(_word(row[name])) for name in row.keys() & {"id", "underlying", "symbol"})


def is_option_symbol(cell: Any) -> bool:
    return bool((symbol := parse_symbol(cell)) and symbol.side)


class RowReader:
    """The rows of a file settle its decimal mark and its order of day and month together."""

    def __init__(self, rows: Iterable[Document], query: PositionsQuery) -> None:
        texts = {x for row in rows for name, x in row.items() if isinstance(x, str) and name not in ("id", "symbol")}
        cells = sorted(part for text in texts if len(text) <= LONGEST_TEXT for part in re.split(r" ?[;|] ?", text))
        self._mark = query.decimal or decimal_mark(cell for cell in cells if not re.search(r"[.,].*[ ,].*[.,]", cell))
        self._order, self._query = query.date_order or date_order(cells), query
        self.warnings: dict[str, str] = {}

    def warn(self, code: str, message: str) -> None:
        self.warnings.setdefault(code, message)

    def position(self, cells: Document, place: str) -> Document:
        """Raises InvalidInput with the field of a cell that makes no sense. `place` is the default id."""
        row = dict(cells)
        for name, cell in row.items():
            if isinstance(cell, str) and len(cell) == LONGEST_TEXT:
                raise InvalidInput(name, f"is cut off at {LONGEST_TEXT} characters: give so long a list in a JSON file")
        position: dict[str, Any] = {name: _text(row.pop(name)) for name in ("id", "underlying") if name in row}
        quantity, multiplier = (self._value(name, _AMOUNT, row.pop(name, None)) for name in ("quantity", "multiplier"))
        if type(quantity) not in (int, float):
            raise InvalidInput("quantity", "is required, as a number")
        if _word(row.get("side")) in _SIGNS:
            quantity = _signed(quantity, "side", row.pop("side"))
        if "direction" in row:
            quantity = _signed(quantity, "direction", row.pop("direction"))
        if (kind := _word(row.get("type"))) in _SIDES:
            row["side"] = row.pop("type")
        if "style" in row and kind in ("", *_SIDES, *_ANY_OPTION):
            row["type"] = row["style"]
        if _word(row.get("style")) == _word(row.get("type")) or kind in _THE_UNDERLYING:
            row.pop("style", None)
        if "underlyings" in row:
            position |= self._several(row.pop("underlyings"), row.pop("correlation", None))
        if "symbol" in row:
            self._read_symbol(_text(row.pop("symbol")), row, position, has_multiplier=multiplier is not None)
        if self._query.underlying and "underlyings" not in position:
            position.setdefault("underlying", self._query.underlying)
        position.setdefault("id", place)
        contract = row["contract"] if row.keys() == {"contract"} else self._contract(row)
        multiplier = (contract and self._query.multiplier) or 1.0 if multiplier is None else multiplier
        position["quantity"] = quantity * PRICE.check("multiplier", multiplier)
        return position | {"contract": contract} if contract else position

    def _several(self, names: Any, correlation: Any) -> Document:
        """One number is the correlation of every pair."""
        names, matrix = _entries(names), self._value("correlation", _NUMBER, correlation)
        if isinstance(matrix, float | int):
            matrix = [[1.0 if i == j else matrix for j in range(len(names))] for i in range(len(names))]
        return {"underlyings": names, "correlation": matrix}

    def _read_symbol(self, text: str, row: Document, position: Document, *, has_multiplier: bool) -> None:
        """Fill in what the symbol says, where the row's own cells are silent."""
        symbol = parse_symbol(text)
        if symbol is None:
            name = position.get("underlying", None if _LIKE_AN_OPTION.search(text[:LONGEST_TEXT]) else text)
            if "strikes" not in row and name != text:
                raise InvalidInput("symbol", f"is {show(text)}, which is neither an option's symbol nor the underlying")
            position.setdefault("underlying", text)
            return
        if not (symbol.side and symbol.expiry):
            raise InvalidInput(
                "symbol", f"is {show(text)}, a future: enter it as the underlying, or a piecewise_linear"
            )
        position.setdefault("id", text)
        position.setdefault("underlying", underlying_of(symbol.root))
        if _word(row.get("type")) not in CONTRACTS:
            known = is_american(symbol.root)  # any other root in the US is a stock's
            row["type"] = "american" if known or (known is None and symbol.venue is US) else "european"
        if _SIDES.get(_word(row.setdefault("side", symbol.side)), symbol.side) != symbol.side:
            raise InvalidInput("side", f"is {show(row['side'])}, but {show(text)} is a {symbol.side}")
        row.setdefault("strikes", symbol.strike)
        row.pop("maturity", None)  # the symbol also tells the hour
        row["expiry"] = expiry_moment(symbol.venue, symbol.expiry, settles_at_open(symbol.root))
        if not (has_multiplier or self._query.multiplier):
            message = f"{text} has no `multiplier`, so it counts as an option on one unit. US options are on 100."
            self.warn("multiplier_assumed", message)

    def _contract(self, row: Document) -> Document | None:
        kind = _word(row.pop("type", ""))
        if kind in _THE_UNDERLYING and re.fullmatch(r"[0.,]+", _text(row.get("strikes"))):  # as some brokers write it
            del row["strikes"]
        if not row and kind in ("", *_THE_UNDERLYING):
            return None
        if not (kind := "" if kind in _ANY_OPTION else kind):
            self.warn("exercise_assumed", "Options with no `type` are taken as european. Write american if they are.")
        contract: Document = {"type": kind or "european"}
        own = CONTRACTS[kind].terms() if kind in CONTRACTS else {}
        terms = _TERMS | dict(own)
        if "strike" in own and "strikes" in row:
            row["strike"] = row.pop("strikes")
        for name, cell in row.items():
            value = self._value(name, terms[name], cell) if name in terms else cell
            if name in ("maturity", "expiry"):
                name = "expiry" if isinstance(value, str) else "maturity"
                if {"maturity", "expiry"} & contract.keys():
                    raise InvalidInput(name, "give either maturity or expiry, not both")
            outer, _, inner = name.partition(".")
            contract[outer] = {**contract.get(outer, {}), inner: value} if inner else value
        return contract

    def _value(self, name: str, term: Term, cell: Any) -> Any:
        try:
            if isinstance(cell, str) and cell.startswith(("[", "{")):
                cell = json.loads(cell)
            if cell is None or isinstance(cell, dict | bool) or (isinstance(cell, list) and term.shape == "one"):
                return cell
            is_list = term.shape != "one" and not (name == "strikes" and is_number(cell))
            values = [self._one(term, each) for each in (_entries(cell) if is_list else [cell])]
        except (json.JSONDecodeError, RecursionError):
            raise InvalidInput(name, "starts with a bracket, but is not valid JSON") from None
        except Unreadable as error:
            raise InvalidInput(name, f"cannot be read: {error}") from None
        except InvalidInput as error:  # the file leaves a choice open
            raise InvalidInput(name, f"`{error.field}` {error.reason.replace(' in row 0', '')}") from None
        is_count = term.shape == "count_or_list" and is_number(cell) and float(values[0]).is_integer()
        if term.shape == "list" or len(values) != 1 or (term.shape == "count_or_list" and not is_count):
            return values
        return values[0]

    def _one(self, term: Term, cell: Any) -> Any:
        if isinstance(cell, list | dict | bool) or cell is None:
            return cell
        if term.kind in ("choice", "flag"):
            return (_FLAGS if term.kind == "flag" else _SIDES).get(_word(cell), _word(cell))
        cell = float(cell) if isinstance(cell, int) and abs(cell) < 1e300 else cell
        if term.is_time and (years := parse_tenor(cell)) is not None:
            return years
        if term.is_time and (moment := parse_moment(cell, self._order, 0)) and not _is_years(cell):
            return moment.isoformat()
        number = parse_number(cell, self._mark, 0) or 0.0
        if is_percentage(cell) and (term.kind == "price" or term.is_time):
            raise Unreadable(f"{show(cell)} is a percentage, where an amount is needed")
        return scaled(number, 0.01) if is_percentage(cell) else number


def _entries(cell: Any) -> list[Any]:
    """A list in one cell has semicolons or bars between its entries, or else spaces, or else commas."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, list) else [cell]
    separator = next((each for each in (r"\s*[;|]\s*", r",?\s+") if re.search(each, cell)), ",")
    return [part for part in re.split(separator, cell) if part]


def _is_years(cell: Any) -> bool:
    return isinstance(cell, float) and abs(cell) <= TIME.high


def _signed(quantity: float, field: str, cell: Any) -> float:
    """A short position may have its minus sign already."""
    if not (sign := (_SIGNS | _SIGN_LETTERS).get(_word(cell))):
        raise InvalidInput(field, f"must be long, short, buy or sell, not {show(cell)}")
    if quantity < 0 < sign:
        raise InvalidInput(field, f"is {show(cell)}, but the quantity is negative")
    return sign * abs(quantity)


def _text(cell: Any) -> str:
    """A spreadsheet holds an id such as 1042 as a number."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _word(cell: object) -> str:
    return re.sub(r"[\s/-]+", "_", _text(cell).lower()) if cell is not None else ""
