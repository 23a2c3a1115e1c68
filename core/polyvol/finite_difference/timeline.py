"""A problem's life, cut into pieces on which nothing changes, and into time steps.

Steps must end at dates, at ex-dates and where the model's coefficients change. The pieces between two such ends are a
leg. Its steps may straddle a change of the speed or of a forward rate, since each takes the exact model time and
accruals of its own span. So only the sharp turns of a clock cost steps of their own.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats, Integers
from polyvol.compiled import kernel
from polyvol.errors import InvalidInput
from polyvol.finite_difference import scheme
from polyvol.finite_difference.problem import GridProblem, pillars
from polyvol.lazy import cached_property
from polyvol.market.curve import accruals
from polyvol.models.parts import NORMAL_MEAN
from polyvol.moves import Move

_MOST_PILLARS = 200  # more are too close together to matter one by one
_BESIDE = 1e-4  # of the maturity: the interest over so short a time is far below the allowance
_ROOM = 2e-3  # of the maturity: the grid's error changes too fast with the length of a shorter step
# A leg is cut where its accruals stray from a steady pace by this many times tolerance × √maturity. With weekends of no
# speed at a rate of 12%, what is left was seen to move a price by half its allowance at most.
_STRAY = 3.0
_CALENDAR_SHARE = 0.1  # in the measure that a leg's steps divide, so that a stretch with no model time is divided too
# Of a whole life's steps, the least from now to the first event. Theta and gamma see every short wave that they leave.
_FIRST_STRETCH = 0.6
_ARC = 1.45  # the angle from one event to the next: a little short of π/2, at which the last step would vanish


@dataclass(frozen=True)
class Timeline:
    """Arrays run backward, from the maturity to now. Piece p lies between `knots[p]` and `knots[p + 1]`."""

    problem: GridProblem
    knots: Floats
    lengths: Floats  # of each piece, in model time
    legs: Integers  # the knot at each leg's later end, and last that of now
    events: Integers  # at each leg's later end
    turns: NDArray[np.bool_]  # whether exercise may be best just at each knot, for a change of the forward rates
    paid: Integers  # how many dividends have left the price at each knot
    remaining: Floats  # today's value of the dividends from each one on, in the rules' units
    stages: list[Integers]  # for each part of the model, the step that holds in each piece
    coefficients: list[Floats]  # and a row for each of its steps
    grades: tuple[Floats, Floats]  # the angle of `_graded` at each leg's later and earlier end
    weights: Floats  # each leg's due of time steps, where a life with no events has 1
    rate_shift: float = 0.0
    yield_shift: float = 0.0

    @classmethod
    def of(cls, problem: GridProblem) -> "Timeline":
        process, maturity, escrow = problem.process, problem.maturity, problem.escrow
        ex_dates = escrow.times_meeting((*problem.dates, maturity))
        events = dict.fromkeys(problem.dates, scheme.MONITORING if problem.has_barrier else scheme.EXERCISE)
        if not problem.dates:  # with dates, nothing happens between them
            events = dict.fromkeys(ex_dates[: escrow.paid_by(maturity)], scheme.EX_DATE)
        events[maturity] = events.get(maturity, 0) & ~scheme.EXERCISE | scheme.EXPIRY
        ends = {0.0, *events, *(end for part in process.parts for end in part.ends.tolist() if end < maturity)}
        others = ends.union(end for end in process.clock.ends.tolist() if end < maturity)
        turns = _turns(problem, others)
        if problem.rules.is_american:  # the best time to exercise can be just where a forward rate changes
            ends.update(turns)
        times = sorted(others.union(turns), reverse=True)
        knots = np.array(times)
        lengths = process.clock.lengths(knots[-2::-1])[::-1]
        legs = np.array(_legs(problem, knots, lengths, [k for k, time in enumerate(times) if time in ends]))
        flags = np.array([events.get(time, 0) for time in knots[legs[:-1]].tolist()], np.intp)
        return cls(
            problem,
            knots,
            lengths,
            legs,
            flags,
            np.array([problem.rules.is_american and time in turns for time in times]),
            np.searchsorted(ex_dates, knots, "right"),
            np.array(escrow.remaining) / problem.unit,
            [part.ends.searchsorted(knots[:-1]) for part in process.parts],
            [part.coefficients for part in process.parts],
            *_graded(knots[legs], np.add.reduceat(lengths, legs[:-1]), flags),
        )

    @property
    def straddles(self) -> bool:
        """Whether any leg holds several pieces."""
        return self.legs.size < self.knots.size

    @property
    def until_event(self) -> float:
        """The model time from now to the first date, ex-date or expiry."""
        return float(self.lengths[self.legs[np.flatnonzero(self.events)[-1]] :].sum())

    @cached_property
    def netted(self) -> float:
        """What is taken off the strike and the dividends alike: their worth at the expiry, if the problem says so."""
        later = float(self.remaining[self.paid[0]]) if self.problem.is_netted else 0.0
        return later and later * math.exp(self.accruals(self.knots[:1])[1][0])

    def counts(self, steps: float) -> Integers:
        """The time steps in each leg, where a life with no events takes `steps`."""
        wanted = steps * self.weights
        if self.problem.process.jumps:  # they are explicit, and stable with up to one jump in a step
            intensities = self.coefficients[-1][self.stages[-1], :NORMAL_MEAN].sum(axis=1)
            wanted = np.maximum(wanted, 2 * np.add.reduceat(intensities * self.lengths, self.legs[:-1]))
        return np.maximum(np.ceil(wanted - 1e-9), 1).astype(np.intp)

    def accruals(self, times: Floats) -> tuple[Floats, Floats]:
        """∫rate and ∫(rate − dividend_yield) up to `times`."""
        rate = accruals(self.problem.rate, times) + self.rate_shift * times
        return rate, rate - accruals(self.problem.dividend_yield, times) - self.yield_shift * times

    def steps(self, counts: Integers) -> Floats:
        """The table that `scheme.march` takes, without the grid's ends."""
        table, times = _placed(counts, *self.grades, *self._along_legs, self.events)
        rate, carry = self.accruals(times)
        table[:, scheme.RATE], table[:, scheme.CARRY] = rate[:-1] - rate[1:], carry[:-1] - carry[1:]
        if self.remaining[0]:
            legs, starts = np.arange(counts.size).repeat(counts), counts.cumsum() - counts
            growth, paid = np.exp(carry), self.paid[self.legs]
            within = self.remaining[paid[1:]][legs]
            table[:, scheme.PENDING] = table[:, scheme.PENDING + scheme.BEFORE] = within * growth[:-1]
            table[starts, scheme.PENDING] = self.remaining[paid[:-1]] * growth[starts]
            table[:, scheme.PENDING + scheme.EARLIER] = within * growth[1:]
            table[:, scheme.PENDING : scheme.LOW] -= self.netted
        return table

    def moved(self, move: Move) -> "Timeline":
        """A nearby problem on the same legs. It ignores a move of the spot, and is of first order in the market's."""
        problem, found = self.problem, self
        if move.parameters:
            coefficients, lengths = self._moved_model(move)
            found = replace(found, coefficients=coefficients, lengths=lengths)
        if move.rate or move.dividend_yield:
            change = (move.rate - move.dividend_yield) * np.array(problem.escrow.remaining_per_rate) / problem.unit
            remaining = found.remaining + change
            found = replace(found, remaining=remaining, rate_shift=move.rate, yield_shift=move.dividend_yield)
        return found._delayed(move.delay) if move.delay else found

    def _moved_model(self, move: Move) -> tuple[list[Floats], Floats]:
        """Coefficients and lengths. Just past the edge of a range there is no model, so they follow tangents."""
        process, ends = self.problem.process, self.knots[-2::-1]
        try:
            moved = move.process(process)
            return [part.coefficients for part in moved.parts], moved.clock.lengths(ends)[::-1]
        except InvalidInput:
            changes, (rows, sizes) = np.zeros(process.row_count), move.rows()
            changes[rows] = sizes
        coefficients = [
            part.coefficients + np.tensordot(changes[part.first_row :][: len(part.tangents)], part.tangents, 1)
            for part in process.parts
        ]
        by_speed = changes[process.clock.rows] @ process.clock.overlaps(ends) if process.clock.rows else 0 * ends
        return coefficients, self.lengths + by_speed[::-1]

    def _delayed(self, years: float) -> "Timeline":
        """The same with every date later. The curves stay, and so do the `turns` that have room to."""
        problem, spans = self.problem, -np.diff(self.knots)
        speeds, stays = self.lengths / spans, self.turns.copy()
        stays[1:-1] &= np.minimum(spans[:-1], spans[1:]) > _ROOM * problem.maturity
        stays[-1] = True
        stays[self.legs[:-1][self.events > 0]] = False
        # A knot that stays falls behind on the model's clock, unless the coefficients change there.
        lags = np.zeros(self.knots.size)
        lags[1:] = years * speeds * stays[1:]
        lags[1:-1] *= ~np.diff(self.stages).any(axis=0)
        change = years * np.array(problem.escrow.remaining_per_delay) / problem.unit
        knots, lengths = self.knots + years * ~stays, self.lengths + np.diff(lags)
        return replace(self, knots=knots, lengths=lengths, remaining=self.remaining + change)

    @cached_property
    def _along_legs(self) -> tuple[Floats, Floats, Floats]:
        """Each knot's mark, its time, and the model time from it to the maturity."""
        return self._marks(), self.knots, _running(self.lengths)

    def _marks(self) -> Floats:
        """Where each knot lies: the index of its leg, plus the share of that leg which is later."""
        if not self.straddles:
            return self.legs.astype(float)
        legs, sizes = self.legs, np.diff(self.legs)
        model, calendar = (
            each / np.add.reduceat(each, legs[:-1]).repeat(sizes) for each in (self.lengths, -np.diff(self.knots))
        )
        marks = _running(model + _CALENDAR_SHARE * (calendar - model))
        marks[legs] = np.arange(legs.size)  # without the sum's rounding
        return marks


@kernel
def _placed(
    counts: Integers, later: Floats, earlier: Floats, marks: Floats, knots: Floats, elapsed: Floats, events: Integers
) -> tuple[Floats, Floats]:
    """The table with each step's time, lengths and events; and the times at all their ends."""
    total = 0
    for count in counts:
        total += count
    table, times, row, piece = np.zeros((total, scheme.COLUMNS)), np.empty(total + 1), 0, 0
    times[0], passed = knots[0], 0.0
    for leg in range(counts.size):
        table[row, scheme.EVENTS], arc = events[leg], earlier[leg] - later[leg]
        for step in range(1, counts[leg] + 1):
            turn, place = step / counts[leg] * arc, leg + 1.0
            if step < counts[leg]:
                whole = math.sin(arc) * math.sin(2 * later[leg] + arc)
                place = leg + math.sin(turn) * math.sin(2 * later[leg] + turn) / whole
            while piece < marks.size - 2 and marks[piece + 1] < place:
                piece += 1
            left = (marks[piece + 1] - place) / (marks[piece + 1] - marks[piece])
            times[row + 1] = knots[piece + 1] + left * (knots[piece] - knots[piece + 1])
            reached = elapsed[piece + 1] + left * (elapsed[piece] - elapsed[piece + 1])
            table[row, scheme.TIME], table[row, scheme.YEARS] = times[row], times[row] - times[row + 1]
            table[row, scheme.LENGTH], passed, row = reached - passed, reached, row + 1
    return table, times


def _turns(problem: GridProblem, others: set[float]) -> set[float]:
    """The curves' pillars. One beside another knot, as a rounded time is, becomes that: it would leave a tiny step."""
    found = pillars(problem.rate, problem.dividend_yield, problem.maturity)
    if not 0 < len(found) <= _MOST_PILLARS:
        return set()
    knots, times = np.array(sorted(others)), np.array(found)
    nearest = knots[((knots[1:] + knots[:-1]) / 2).searchsorted(times)]
    return set(np.where(np.abs(nearest - times) < _BESIDE * problem.maturity, nearest, times).tolist())


def _legs(problem: GridProblem, knots: Floats, lengths: Floats, ends: list[int]) -> list[int]:
    """`ends`, and the knots at which the accruals turn most against model time, by Douglas and Peucker's rule."""
    if len(ends) == knots.size:
        return ends
    rate = accruals(problem.rate, knots)
    paths = np.array([rate, rate - accruals(problem.dividend_yield, knots)])
    limit, waiting, legs = _STRAY * problem.tolerance * math.sqrt(problem.maturity), ends[:0:-1], [0]
    while waiting:
        first, last = legs[-1], waiting[-1]
        if last > first + 1:
            elapsed, moved = lengths[first:last].cumsum(), paths[:, first + 1 : last + 1] - paths[:, first, None]
            strays = np.abs(moved - moved[:, -1:] * (elapsed / elapsed[-1])).max(axis=0)[:-1]
            if strays.max() > limit:
                waiting.append(first + 1 + int(strays.argmax()))
                continue
        legs.append(waiting.pop())
    return legs


def _running(amounts: Floats) -> Floats:
    return np.concatenate(([0.0], amounts.cumsum()))


def _graded(knots: Floats, lengths: Floats, events: Integers) -> tuple[tuple[Floats, Floats], Floats]:
    """From each event back to the next, time runs as sin² of an evenly stepped angle, on a blend of the two clocks.

    Steps start short, since the event's kink spreads as √time. They end short too, which settles an exercise boundary.
    """
    if events.size == 1:
        return (np.zeros(1), np.full(1, _ARC)), np.ones(1)
    total = lengths.sum()
    spans = np.maximum((knots[:-1] - knots[1:]) / knots[0] + (lengths / total if total else 0.0), 1e-100) / 2
    stretches = (events > 0).cumsum() - 1
    wholes, ends = np.bincount(stretches, spans)[stretches], spans.cumsum()
    before = np.maximum(ends - spans - (ends - spans)[events > 0][stretches], 0.0)
    later, earlier = np.arcsin(np.sin(_ARC) * np.sqrt(np.minimum([before, before + spans] / wholes, 1.0)))
    earlier = np.maximum(earlier, later + 1e-9)
    dues = np.maximum(np.sqrt(wholes), _FIRST_STRETCH * (stretches == stretches[-1]))
    return (later, earlier), (earlier - later) / _ARC * dues
