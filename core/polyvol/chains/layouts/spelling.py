"""How one table spells its numbers, dates and units. Each is settled for the whole table or column, never per cell."""

from collections.abc import Iterable
from contextlib import suppress
from statistics import median

from polyvol.chains.files.table import Row, Table
from polyvol.chains.findings import Findings
from polyvol.chains.listing import Expiry, Moment
from polyvol.chains.text import dates
from polyvol.chains.text.cells import Cell, show
from polyvol.chains.text.columns import says_percent, time_unit_of
from polyvol.chains.text.numbers import Unreadable, decimal_mark, in_own_mark, is_percentage, parse_number, readings
from polyvol.errors import InvalidInput

_SCALES = {"decimal": 1.0, "percent": 0.01}
# Of the median vol. Between the two it could be either; a pegged currency's can be under 1%.
_DECIMAL_VOLS_BELOW, _DECIMAL_FX_VOLS_BELOW, _PERCENT_VOLS_ABOVE = 2.0, 0.4, 4.0
_PERCENT_RATES_ABOVE = 0.3
_LONGEST_TERM = 20_000  # a larger number in a column of expiries is a serial date
_SAMPLE = 500


class Spelling:
    """What cannot be settled is noted as needed, and read one way meanwhile."""

    def __init__(self, table: Table, numbers: Iterable[Cell], dated: Iterable[Cell], findings: Findings) -> None:
        self.findings = findings
        self.mark = findings.given("decimal") if table.separator else findings.options.get("decimal")
        if not self.mark and (mark := decimal_mark(numbers)):
            self.mark = findings.settle("decimal", mark, "inferred")
        dated = set(dated)
        ordered = [cell for cell in dated if dates.has_order(cell)]
        if dates.may_start_with_year(dated) and not findings.given("date_order"):
            message = "Read with the year last, the dates span many years. Give `date_order`: is it year_first?"
            findings.warn("date_order_assumed", message)
        self.order = findings.options.get("date_order") or dates.date_order(ordered)
        self.rate_unit: str | None = None  # where the vendor or a title says it
        self.expiries: dict[Cell, Cell] = {}  # the user's, for cells that name none
        self._commas_separate = table.separator == ","
        self._moments: dict[Cell, Moment | None] = {}

    def number(self, cell: Cell, row: int) -> float | None:
        if isinstance(cell, str):
            if self.mark != "comma" and cell.isascii() and cell.replace(".", "", 1).isdigit():
                if self.mark or self._commas_separate:
                    return float(cell)  # the common case, and where commas separate cells 1.234 is never 1234
            elif is_percentage(cell) and isinstance(value := in_own_mark(cell), float):
                return value
            self.findings.given("decimal")
        try:
            return parse_number(cell, self.mark, row)
        except InvalidInput as error:
            self.findings.need(error.field, error.reason)
            return parse_number(cell, "point", row)

    def fraction(self, cell: Cell, scale: float, row: int) -> float | None:
        """A vol or a rate as a decimal. A percent sign overrides the column's scale."""
        value = self.number(cell, row)
        return None if value is None else float(f"{value * (0.01 if is_percentage(cell) else scale):.14g}")

    def moment(self, cell: Cell, row: int) -> Moment | None:
        if (moment := self._moment(cell, row)) is None and cell is not None:
            raise Unreadable(f"{show(cell)} is not a date")
        return moment

    def _moment(self, cell: Cell, row: int) -> Moment | None:
        if cell not in self._moments:
            if dates.has_order(cell) and not self.findings.given("date_order") and self.order:
                self.findings.settle("date_order", self.order, "inferred")
            try:
                self._moments[cell] = dates.parse_moment(cell, self.order, row)
            except InvalidInput as error:
                self.findings.need(error.field, error.reason)
                self._moments[cell] = dates.any_moment(cell)
        return self._moments[cell]

    def is_expiry(self, cell: Cell) -> bool:
        if dates.is_date_or_tenor(cell) or dates.any_moment(cell):
            return True
        sizes = [cell] if isinstance(cell, float) else readings(str(cell)).values()
        return any(abs(size) < _LONGEST_TERM for size in sizes)

    def expiry(self, cell: Cell, years_per_unit: float, row: int) -> Expiry | None:
        if (cell := self.expiries.get(cell, cell)) is None:
            return None
        if (known := self._moment(cell, row) or dates.parse_tenor(cell)) is not None:
            return known
        with suppress(Unreadable):
            if (term := self.number(cell, row)) is not None and abs(term) < _LONGEST_TERM:
                return term * years_per_unit
        raise Unreadable(f"{show(cell)} is not a date or a tenor")

    def plain_numbers(self, rows: list[Row], columns: Iterable[int]) -> list[float]:
        """The readable numbers that carry no unit of their own."""
        values = []
        for column in columns:
            for row in rows[:: len(rows) // _SAMPLE + 1]:
                with suppress(Unreadable):
                    if not is_percentage(cell := row.at(column)) and (value := self.number(cell, row.number)):
                        values.append(value)
        return values

    def vol_scale(self, name: Cell, values: list[float], *, needed: bool, by_delta: bool) -> float:
        """Zero where the unit is open and the vols are not needed."""
        if not (values := [value for value in values if value > 0]):  # Schwab writes -999 for none
            return _SCALES[self.findings.options.get("vol_unit", "decimal")]
        if unit := self.findings.given("vol_unit"):
            return _SCALES[unit]
        if (typical := median(values)) < (_DECIMAL_FX_VOLS_BELOW if by_delta else _DECIMAL_VOLS_BELOW):
            return _SCALES[self.findings.settle("vol_unit", "decimal", "inferred")]
        if typical > _PERCENT_VOLS_ABOVE or says_percent(name):
            return _SCALES[self.findings.settle("vol_unit", "percent", "file" if says_percent(name) else "inferred")]
        if needed:
            choice = f"a typical vol of {typical:g} could be {typical:.0%} or {typical:g}%"
            self.findings.need("vol_unit", f"is needed, decimal or percent: {choice}")
        return float(needed)

    def rate_scale(self, name: Cell, values: list[float]) -> float:
        """`values` has the yields too: a small rate beside a yield in percent is in percent."""
        return _SCALES[self.findings.given("rate_unit") or self._rate_unit(name, values)] if values else 1.0

    def _rate_unit(self, name: Cell, values: list[float]) -> str:
        if stated := "percent" if says_percent(name) else self.rate_unit:
            return self.findings.settle("rate_unit", stated, "file")
        sizes = sorted(map(abs, values))
        is_percent = sizes[-1] > _PERCENT_RATES_ABOVE
        is_sure = is_percent and sizes[0] >= _PERCENT_RATES_ABOVE / 3  # not so for 4.5 beside a yield of 0.015
        unit = "percent" if is_percent else "decimal"
        return self.findings.settle("rate_unit", unit, "inferred" if is_sure else "assumed")

    def years_per_unit(self, name: Cell, values: list[float]) -> float:
        if not (terms := sorted({value for value in values if value < _LONGEST_TERM})):
            return dates.YEARS_PER[self.findings.options.get("maturity_unit", "years")[0]]
        if unit := self.findings.given("maturity_unit"):
            return dates.YEARS_PER[unit[0]]
        if unit := time_unit_of(name):
            return dates.YEARS_PER[self.findings.settle("maturity_unit", unit, "file")[0]]
        if not dates.may_be_years(terms):
            listed = ", ".join(f"{term:g}" for term in terms[:6])
            self.findings.need("maturity_unit", f"is needed, years, months or days: maturities {listed} have no unit")
            return dates.YEARS_PER["d"]
        self.findings.settle("maturity_unit", "years", "assumed")
        return 1.0
