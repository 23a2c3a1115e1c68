"""From the pieces of work to the totals. A total names every hole in it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.errors import Notice
from polyvol.portfolio.desk import Remark
from polyvol.portfolio.positions import Names
from polyvol.portfolio.report import FailedScenario, PositionRisks, ScenarioRisk, UnderlyingRisk
from polyvol.portfolio.revaluation import Revalued
from polyvol.portfolio.scenario import Scenario
from polyvol.portfolio.today import BY_TENOR, Valued
from polyvol.readable import counted

_MOST_NAMED = 20  # in one message; each position's own entry has the rest
_HOLES = ("positions_missing", "not_converged")


class Totals:
    """Sums are taken in the order of the plan, so that they do not depend on where or when a piece ran."""

    def __init__(self, ids: Sequence[str | None], quantities: Floats, names: Iterable[str]) -> None:
        self._ids = [f"positions[{place}]" if given is None else given for place, given in enumerate(ids)]
        self._quantities, self._names = quantities, list(names)

    def positions(self, found: Sequence[Valued], greeks: Sequence[str]) -> PositionRisks:
        size = len(self._ids)
        table, batches, on_several = np.zeros((size, 1 + len(greeks))), np.empty(size, np.intp), dict[int, Any]()
        for batch, (remark, prices, own, _) in enumerate(found):
            places, quantities = remark.places, self._quantities[remark.places]
            batches[places], table[places, 0] = batch, prices * quantities
            for column, (name, values) in enumerate((own or {}).items(), 1):
                if values.ndim == 1:
                    table[places, column] = values * quantities
                    continue
                for place, each in zip(places.tolist(), (values * quantities).T.tolist(), strict=True):
                    on_several.setdefault(place, {})[name] = each
        remarks = [(each.remark.error, each.remark.converged, tuple(each.remark.warnings)) for each in found]
        return PositionRisks(self._ids, greeks, table + 0.0, on_several, batches, remarks)

    def underlyings(
        self, found: Iterable[tuple[Names, Valued]], greeks: Sequence[str], tenors: int
    ) -> dict[str, UnderlyingRisk]:
        totals = {name: UnderlyingRisk(0.0, dict.fromkeys(greeks, 0.0), True, []) for name in self._names}
        by_tenor = {name: np.zeros((len(BY_TENOR), tenors)) for name in totals}
        remarks: dict[str, list[Remark]] = {name: [] for name in totals}
        for names, valued in found:
            quantities = self._quantities[valued.remark.places]
            for row, name in enumerate(names):
                remarks[name].append(valued.remark)
                if valued.remark.error:
                    continue
                totals[name].value += float((valued.prices * quantities).sum()) / len(names)
                for greek, values in (valued.greeks or {}).items():
                    own = values[row] if values.ndim > 1 else values / len(names)
                    totals[name].greeks[greek] += float((own * quantities).sum())
                if valued.by_tenor is not None:
                    by_tenor[name] += valued.by_tenor[row]
        for name, total in totals.items():
            total.converged, total.warnings = self.verdict(remarks[name])
            if tenors:
                total.vega_by_tenor, total.skew_by_tenor = by_tenor[name]
        return totals

    def scenario(
        self,
        scenario: Scenario,
        found: Sequence[tuple[Names, Revalued]],
        holes: Sequence[Remark],
        by_position: Floats | None,
    ) -> ScenarioRisk | FailedScenario:
        """`holes` are those of today's values. `by_position` starts at 0, or at NaN where there is no such value."""
        if error := next((each.error for _, each in found if each.error), None):
            return FailedScenario(str(scenario.name), error)
        parts = dict.fromkeys(self._names, 0.0)
        for names, each in found:
            for underlying in names:
                parts[underlying] += each.pnl / len(names)
            if by_position is not None:
                for places, profits in each.by_position or ():
                    by_position[places] = profits
        converged, warnings = self.verdict([*holes, *(remark for _, each in found for remark in each.remarks)])
        warnings += scenario.notices()
        return ScenarioRisk(str(scenario.name), sum(parts.values()), parts, converged, warnings, by_position)

    def verdict(self, remarks: Iterable[Remark]) -> tuple[bool, list[Notice]]:
        """Whether a total is whole and within its tolerance, and one warning for each code among its positions."""
        places: dict[str, list[Integers]] = defaultdict(list)
        reasons: dict[str, tuple[int, str]] = {}
        converged = True
        for remark in remarks:
            converged &= remark.converged and not remark.error
            for notice in [Notice(_HOLES[0], remark.error.message)] if remark.error else remark.warnings:
                places[notice.code].append(remark.places)
                reason = int(remark.places[0]), notice.message
                reasons[notice.code] = min(reasons.get(notice.code, reason), reason)
        codes = sorted(places, key=lambda code: code not in _HOLES)
        return converged, [
            self._notice(code, np.unique(np.concatenate(places[code])), reasons[code][1]) for code in codes
        ]

    def _notice(self, code: str, places: Integers, reason: str) -> Notice:
        named = [self._ids[place] for place in places[:_MOST_NAMED].tolist()]
        listed = ", ".join(named) + (f" and {places.size - len(named):,} more" if places.size > len(named) else "")
        opening = {_HOLES[0]: "The total leaves out", _HOLES[1]: "The total may miss the tolerance, through"}
        which = "" if places.size == 1 else f"For {named[0]}: "
        count = counted(places.size, "position")
        return Notice(code, f"{opening.get(code, 'This concerns')} {count}: {listed}. {which}{reason}")
