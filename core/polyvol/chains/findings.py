"""The record of one reading: what was settled and how, what is in doubt, and what is missing."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NoReturn, TypeVar

from polyvol.chains.options import ReadOptions
from polyvol.errors import InvalidInput, Notice

Source = Literal["given", "file", "venue", "inferred", "assumed"]
Value = TypeVar("Value")

_MOST_HEADINGS = 40
UNSAVED = "has formulas with no saved value, as in {}. Open it in a spreadsheet program and save it again"
_NOT_SHOWN = ("columns", "dividends")  # the first is shown in full, and the second is in the market


@dataclass(frozen=True, slots=True)
class ChainNotice(Notice):
    options: list[str]  # those of the reader that would settle it


def options_in(text: str) -> list[str]:
    """A message names them in backticks. A file's own text may hold backticks too."""
    return [name for name in dict.fromkeys(re.findall(r"`(\w+)`", text)) if name in ReadOptions.__annotations__]


class ChainRefused(InvalidInput):
    """`faults` has every option that is needed, with the reason; `field` and `reason` are the first of them."""

    faults: Mapping[str, str]
    options: list[str]  # all that might mend it
    headings: list[str]
    reading: dict[str, Any]  # as far as it got

    def __str__(self) -> str:
        listed = "; ".join(f"{field}: {reason}" for field, reason in self.faults.items())
        return f"{listed}{'.' * (listed[-1] not in '.?')} {found(self.headings)}" if self.headings else listed


def found(headings: list[str]) -> str:
    return f"The headings are {', '.join(map(repr, headings[:_MOST_HEADINGS]))}{'…' * (len(headings) > _MOST_HEADINGS)}"


class Findings:
    """`trial` holds options that the reader gives itself, to see whether the file agrees with them."""

    def __init__(self, options: Mapping[str, Any], trial: Mapping[str, Any]) -> None:
        self.options, self._trial = {**options, **trial}, trial
        self.values: dict[str, Any] = {}
        self.sources: dict[str, Source] = {}
        self.columns: dict[str, str] = {}
        self.headings: dict[str, bool] = {}  # and whether each is read
        self.faults: dict[str, str] = {}
        self.notices: list[Notice] = []
        self.guessed_clocks: set[str] = set()  # valuation_time or expiry_time, where nothing gives the time of day
        self.unsaved = ""  # a cell whose formula has no saved value
        self.unzoned = ""  # the one of those two that has a time of day and no zone, where the other has both

    def given(self, name: str) -> Any:
        """An option's value, or None. Asking for it records that it plays a part."""
        if (value := self.options.get(name)) is not None:
            self.settle(name, value, "inferred" if name in self._trial else "given")
        return value

    def settle(self, name: str, value: Value, source: Source) -> Value:
        self.values[name], self.sources[name] = value, source
        return value

    @property
    def clocks_to_give(self) -> str:
        return " and ".join(f"`{name}`" for name in sorted(self.guessed_clocks, reverse=True))

    def is_assumed(self, name: str) -> bool:
        return self.sources.get(name) == "assumed"

    def warn(self, code: str, cause: str, remedy: str = "") -> None:
        message = f"{cause} {remedy}".strip()
        if (notice := ChainNotice(code, message, options_in(message))) not in self.notices:
            self.notices.append(notice)

    def has_warned(self, code: str) -> bool:
        return any(notice.code == code for notice in self.notices)

    def need(self, field: str, reason: str) -> None:
        """Note what is missing and read on, so that one refusal can list it all."""
        self.faults.setdefault(field, reason)

    def refuse(self, field: str, reason: str, remedy: str = "") -> NoReturn:
        self.need(field, f"{reason}. {remedy}" if remedy else reason)
        raise self.refusal()

    def refusal(self) -> ChainRefused:
        if self.unsaved and self.faults.keys() & {"file", "spot"}:
            self.faults = {"file": ""} | self.faults | {"file": UNSAVED.format(self.unsaved)}
        elif self.has_warned("forwards_assumed"):
            self.need("rate", "may be needed, with `dividend_yield`: the file gives no forward, so it was guessed")
        refusal = ChainRefused(*next(iter(self.faults.items())))
        refusal.faults, refusal.headings, refusal.reading = self.faults, list(self.headings), self.reading()
        refusal.options = options_in(" ".join(f"`{field}` {reason}" for field, reason in self.faults.items()))
        return refusal

    def reading(self) -> dict[str, Any]:
        shown = (each for each in self.values.items() if each[0] not in _NOT_SHOWN)
        values = {name: value.isoformat() if isinstance(value, date) else value for name, value in shown}
        if "expiry" in values:
            values["expiry"] = ",".join(values["expiry"])
        unused = [heading for heading, is_read in self.headings.items() if not is_read]
        sources = {name: self.sources[name] for name in values}
        return values | {"columns": self.columns, "headings": list(self.headings), "unused": unused, "sources": sources}
