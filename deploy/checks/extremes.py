"""Seeded requests that are well formed but absurd. Most of what Schemathesis makes is refused before it is priced."""

import math
import random
from datetime import UTC, datetime, timedelta

from polyvol.black.implied import DISCOUNT, QUOTED_PRICE
from polyvol.contracts import CONTRACTS
from polyvol.contracts.barrier import REBATE
from polyvol.contracts.multi_asset import SIGNED
from polyvol.contracts.variance import VARIANCE_STRIKE
from polyvol.expansions.polynomial import options
from polyvol.market.dividends import AMOUNT
from polyvol.models import JUMPS, MODELS
from polyvol.models.composite import SPEED
from polyvol.pricing.distribution import POINT, VARIABLES
from polyvol.pricing.greeks import GREEKS
from polyvol.validation import PRICE, RATE, TIME, TOLERANCE, Range

FUTURE = Range(0.0, TIME.high)
NOW = datetime(2026, 1, 15, 16, tzinfo=UTC)
TOUCHES = ["on_hit", "at_expiry", "no_touch"]


class Extremes(random.Random):
    def number(self, usual, allowed):
        """Mostly near `usual`; else an end of the range, nearly zero, or of any magnitude within the range."""
        wild = math.copysign(10 ** self.uniform(-14, 6), self.uniform(allowed.low, allowed.high))
        odd = self.choice([allowed.low, allowed.high, 0.0, 1e-300, wild, wild, wild])
        value = usual * self.lognormvariate(0, 0.7) if self.random() < 0.8 else odd
        return min(max(value, allowed.low), allowed.high)

    def numbers(self, usual, allowed):
        return sorted({self.number(usual, allowed) for _ in range(self.randint(1, 4))})

    def sometimes(self, value, share=0.3):
        """`value`, or else null, which every optional field takes."""
        return value if self.random() < share else None

    def when(self, years):
        """Some times are dates, and some of those have passed or are today."""
        if self.random() < 0.85:
            return years
        moment = NOW + timedelta(days=self.choice([-1, 0, 365 * years, 365 * years]))
        return self.choice([moment, moment.date()]).isoformat()

    def times(self):
        times = self.numbers(0.3, FUTURE)
        dates = [(NOW + timedelta(days=365 * each - 30)).isoformat() for each in times]
        return times if self.random() < 0.85 else dates

    def stepped(self, usual, allowed):
        if self.random() < 0.9:
            return self.number(usual, allowed)
        return {"times": (times := self.times()), "values": [self.number(usual, allowed) for _ in times]}

    def part(self, kinds):
        kind = self.choice(list(kinds.values()))
        values = {"type": kind.type}
        for name, spec in kind.parameters().items():
            usual = kind.example[name]
            if isinstance(usual, list):
                values[name] = [self.number(each, spec.range) if self.random() < 0.3 else each for each in usual]
            else:
                values[name] = (self.stepped if name in kind.may_step else self.number)(usual, spec.range)
        return values

    def model(self):
        if self.random() < 0.6:
            return self.part(MODELS)
        return {
            "type": "composite",
            "factors": [self.part(MODELS) for _ in range(self.choice([1, 1, 1, 2, 3]))],
            "jumps": self.sometimes(self.part(JUMPS), 0.7),
            "speed": self.sometimes(self.stepped(1, SPEED.range), 0.7),
        }

    def rate(self, usual):
        if self.random() < 0.8:
            return self.number(self.choice([usual, usual, -usual]), RATE)
        return {"times": (times := self.numbers(0.5, FUTURE)), "rates": [self.number(usual, RATE) for _ in times]}

    def market(self):
        dividends = [{"time": time, "amount": self.number(1, AMOUNT)} for time in self.times()]
        return {
            "spot": self.number(100, PRICE),
            "rate": self.rate(0.02),
            "dividend_yield": self.rate(0.01),
            "dividends": self.sometimes(dividends),
            "valuation_time": NOW.isoformat(),
        }

    def end(self, years):
        when = self.when(years)
        return {"expiry" if isinstance(when, str) else "maturity": when}

    def contract(self):
        side, maturity = self.choice(["call", "put"]), self.number(0.3, FUTURE)
        strip = {"side": side, **self.end(maturity), "strikes": self.numbers(100, PRICE)}
        accrued = self.sometimes({"time": self.number(0.3, FUTURE), "variance": self.number(0.04, VARIANCE_STRIKE)})
        variances = {"maturity": maturity, "strikes": self.numbers(0.04, VARIANCE_STRIKE), "accrued": accrued}
        barriers = {
            **self.choice([{"lower": self.number(60, PRICE)}, {}]),
            "upper": self.sometimes(self.number(160, PRICE), 0.7),
            "monitoring": self.sometimes([maturity * share for share in (0, 0.5, 1)[self.randrange(3) :]]),
        }
        early = {"side": side, "strikes": strip["strikes"], "exercise_curve": self.sometimes(True)}
        rebate = self.sometimes(self.number(1, REBATE))
        points = [[level, self.number(10, Range(-1e15, 1e15))] for level in [0, *self.numbers(100, PRICE)]]
        start = maturity * self.choice([0, 1, self.random(), self.random(), 1e-9])
        average = {
            "average": self.choice(["arithmetic", "geometric"]),
            "fixings": self.times(),
            "past_fixings": self.choice([[], self.numbers(100, PRICE)]),
        }
        return self.choice(
            [
                {"type": "european", **strip},
                {"type": "digital", **strip, "payout": self.choice(["cash", "asset"])},
                {"type": "piecewise_linear", "maturity": maturity, "points": points},
                {"type": "variance_option", "side": side, **variances},
                {"type": "variance_swap", **variances, "observations": self.choice([None, 1, 60, [maturity]])},
                {"type": "volatility_swap", **variances},
                {"type": "american", **strip, **early},
                {"type": "bermudan", "exercise": self.times(), **early},
                {"type": "barrier", **strip, **barriers, "knock": self.choice(["in", "out"]), "rebate": rebate},
                {"type": "touch", **self.end(maturity), **barriers, "pays": self.choice(TOUCHES)},
                {"type": "forward_start", **strip, "start": start, "strikes": self.numbers(1, PRICE)}
                | {"payout": self.sometimes("return")},
                {"type": "asian", "side": side, "strikes": strip["strikes"], **average},
            ]
        )

    def polynomial(self):
        mean, std = self.number(0.01, options.LOCATION), self.number(0.15, options.STD)
        shape, rate = self.number(3, options.SHAPE), self.number(20, options.GAMMA_RATE)
        components = [
            {"type": "gaussian", "weight": self.number(1, options.WEIGHT), "mean": mean, "std": std},
            {"type": "gamma", "weight": 1, "shape": shape, "rate": rate, "side": self.choice(options.GAMMA_SIDES)},
        ]
        quantized = {
            "components": self.choice([1, 2, 20, 200]),
            "steps": self.choice([1, 2, 8]),
            "matched_moment": self.choice([None, 2, 20, 60]),
        }
        auxiliaries = [
            None,
            *({"type": name} for name in ("gaussian", "two_gaussians", "gamma")),
            {"type": "quantized", **quantized},
            {"type": "mixture", "components": self.sample(components, self.randint(1, 2))},
        ]
        return {"order": self.choice([None, 0, 1, 2, 10, 30, 100]), "auxiliary": self.choice(auxiliaries)}

    def price_request(self):
        contract = self.contract()
        is_on_a_grid = CONTRACTS[contract["type"]].engine == "grid"
        methods = ["finite_difference"] if is_on_a_grid else ["polynomial"] * 3 + ["cosine"] * 2
        return {**self._expansion(), **self._book(contract, methods)}

    def multi_asset_request(self):
        count, tie = self.choice([1, 2, 2, 2, 3]), self.number(0.3, Range(-1, 1))
        contract = self.choice([{"type": "basket"}, {"type": "rainbow", "of": self.choice(["worst", "best"])}]) | {
            "side": self.choice(["call", "put"]),
            **self.end(self.number(0.3, FUTURE)),
            "weights": [self.number(self.choice([1, 1, -1]), SIGNED) for _ in range(count)],
            "strikes": self.numbers(100, SIGNED),
        }
        return {
            "assets": [{"model": self.model(), "market": self.market()} for _ in range(count)],
            "correlation": [[1 if row == column else tie for column in range(count)] for row in range(count)],
            "rate": self.sometimes(self.rate(0.02)),
            "tolerance": self.number(1e-2, TOLERANCE),
            **self._book(contract, ["polynomial"] * 2),
        }

    def implied_vol_request(self):
        return {
            "price": self.numbers(10, QUOTED_PRICE),
            "strike": self.number(100, PRICE),
            "side": self.choice(["call", "put"]),
            "exercise": self.sometimes("american", 0.7),
            **self.end(self.number(0.3, FUTURE)),
            "market": self.market(),
            "forward": self.sometimes(self.number(100, PRICE)),
            "discount": self.sometimes(self.number(1, DISCOUNT)),
        }

    def distribution_request(self):
        return {
            **self._expansion(),
            "maturity": self.number(0.3, FUTURE),
            "variable": self.choice(VARIABLES),
            "points": self.choice([None, self.numbers(1, POINT)]),
            "method": self.choice(["auto", "auto", "polynomial", "cosine"]),
            "polynomial": self.polynomial() if self.random() < 0.4 else None,
        }

    def calibration_request(self):
        quotes = [
            {"maturity": maturity, "strike": strike, "implied_vol": self.number(0.2, Range(0, 100))}
            for maturity in self.numbers(0.3, FUTURE)
            for strike in self.numbers(100, PRICE)
        ]
        start = {name: value for name, value in self.part(MODELS).items() if name == "type" or self.random() < 0.3}
        fixed = [name for name in start if name != "type" and self.random() < 0.5]
        if self.random() < 0.4:
            jumps = self.sometimes({"type": self.choice(list(JUMPS))}, 0.7)
            start = {"type": "composite", "factors": [start] * self.randint(1, 2), "jumps": jumps}
        exercise = self.sometimes("american", 0.2)
        return {
            **self._expansion(),
            "model": start,
            "quotes": [quote | {"exercise": exercise, "side": "put"} for quote in quotes],
            "term_structure": self.choice([None, "speed", "full"]),
            "fixed": fixed,
            "time_limit": 0.3,
        }

    def _book(self, contract, methods):
        series = {"series": self.random() < 0.3, "payoff_coefficients": self.choice(["exact"] * 5 + ["least_squares"])}
        return {
            "contracts": [contract],
            "method": self.choice(["auto"] * 4 + methods + ["monte_carlo"]),
            "polynomial": self.sometimes(self.polynomial() | series, 0.4),
            "greeks": self.sample(list(GREEKS), self.choice([0, 2, len(GREEKS)])),
            "sensitivities": self.choice([[], "all"]),
        }

    def _expansion(self):
        return {"model": self.model(), "market": self.market(), "tolerance": self.number(1e-3, TOLERANCE)}
