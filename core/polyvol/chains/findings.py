"""The record of one reading: what was settled and how, what is in doubt, and what is missing."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Literal, NoReturn, TypeVar

from polyvol.errors import InvalidInput, Notice

Source = Literal["given", "file", "venue", "inferred", "assumed"]
Value = TypeVar("Value")

_HEADINGS_SHOWN = 40
_NOT_SHOWN = ("columns", "dividends")  # the first is shown in full, and the second is in the market


class ChainRefused(InvalidInput):
    """`faults` has every option that is needed, with the reason; `field` and `reason` are the first of them."""

    faults: Mapping[str, str]
    headings: list[str]
    reading: dict[str, Any]  # as far as it got

    def __str__(self) -> str:
        listed = "; ".join(f"{field}: {reason}" for field, reason in self.faults.items())
        return f"{listed}{'.' * (listed[-1] not in '.?')} {found(self.headings)}" if self.headings else listed


def found(headings: list[str]) -> str:
    return (
        "The headings are " + ", ".join(map(repr, headings[:_HEADINGS_SHOWN])) + "…" * bool(headings[_HEADINGS_SHOWN:])
    )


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
        self.unzoned = ""  # the one of those two that has a time of day and no zone, where the other has both

    def given(self, name: str) -> Any:
        """An option's value, or None. Asking for it records that it plays a part."""
        if (value := self.options.get(name)) is not None:
            self.settle(name, value, "inferred" if name in self._trial else "given")
        return value

    def settle(self, name: str, value: Value, source: Source) -> Value:
        self.values[name], self.sources[name] = value, source
        return value

    def forget(self, name: str) -> None:
        """For what was settled early, and turns out to play no part."""
        self.values.pop(name, None)
        self.sources.pop(name, None)

    def is_assumed(self, name: str) -> bool:
        return self.sources.get(name) == "assumed"

    def warn(self, code: str, message: str) -> None:
        if (notice := Notice(code, message)) not in self.notices:
            self.notices.append(notice)

    def has_warned(self, code: str) -> bool:
        return any(notice.code == code for notice in self.notices)

    def need(self, field: str, reason: str) -> None:
        """Note what is missing and read on, so that one refusal can list it all."""
        self.faults.setdefault(field, reason)

    def refuse(self, field: str, reason: str) -> NoReturn:
        self.need(field, reason)
        raise self.refusal()

    def refusal(self) -> ChainRefused:
        refusal = ChainRefused(*next(iter(self.faults.items())))
        refusal.faults, refusal.headings = self.faults, list(self.headings)
        refusal.reading = self.reading()
        return refusal

    def reading(self) -> dict[str, Any]:
        values = {
            name: value.isoformat() if isinstance(value, date) else value
            for name, value in self.values.items()
            if name not in _NOT_SHOWN
        }
        if "expiry" in values:
            values["expiry"] = ",".join(values["expiry"])
        return values | {
            "columns": self.columns,
            "headings": list(self.headings),
            "unused": [heading for heading, is_read in self.headings.items() if not is_read],
            "sources": {name: self.sources[name] for name in values},
        }
