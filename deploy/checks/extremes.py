"""Seeded requests that are well formed but absurd. Most of what Schemathesis makes is refused before it is priced."""

import math
import random

from polyvol.contracts.variance import VARIANCE_STRIKE
from polyvol.expansions.polynomial import options
from polyvol.models import MODELS
from polyvol.pricing.distribution import POINT, VARIABLES
from polyvol.pricing.greeks import GREEKS
from polyvol.validation import PRICE, RATE, TIME, TOLERANCE, Range

FUTURE = Range(0.0, TIME.high)


class Extremes(random.Random):
    def number(self, usual, allowed):
        """Mostly near `usual`; else an end of the range, nearly zero, or of any magnitude within the range."""
        wild = math.copysign(10 ** self.uniform(-14, 6), self.uniform(allowed.low, allowed.high))
        odd = self.choice([allowed.low, allowed.high, 0.0, 1e-300, wild, wild, wild])
        value = usual * self.lognormvariate(0, 0.7) if self.random() < 0.8 else odd
        return min(max(value, allowed.low), allowed.high)

    def numbers(self, usual, allowed):
        return sorted({self.number(usual, allowed) for _ in range(self.randint(1, 4))})

    def model(self):
        model = self.choice(list(MODELS.values()))
        values = {"type": model.type}
        for name, spec in model.parameters().items():
            usual = model.example[name]
            if isinstance(usual, list):
                values[name] = [self.number(each, spec.range) if self.random() < 0.3 else each for each in usual]
            else:
                values[name] = self.number(usual, spec.range)
        return values

    def market(self):
        return {
            "spot": self.number(100, PRICE),
            "rate": self.number(0.02, RATE),
            "dividend_yield": self.number(0.01, RATE),
        }

    def contract(self):
        side, maturity = self.choice(["call", "put"]), self.number(0.3, FUTURE)
        strip = {"side": side, "maturity": maturity, "strikes": self.numbers(100, PRICE)}
        variances = {"maturity": maturity, "strikes": self.numbers(0.04, VARIANCE_STRIKE)}
        points = [[level, self.number(10, Range(-1e15, 1e15))] for level in [0, *self.numbers(100, PRICE)]]
        start = maturity * self.choice([0, 1, self.random(), self.random(), 1e-9])
        average = {
            "average": self.choice(["arithmetic", "geometric"]),
            "fixings": self.numbers(0.3, FUTURE),
            "past_fixings": self.choice([[], self.numbers(100, PRICE)]),
        }
        return self.choice(
            [
                {"type": "european", **strip},
                {"type": "digital", **strip, "payout": self.choice(["cash", "asset"])},
                {"type": "piecewise_linear", "maturity": maturity, "points": points},
                {"type": "variance_option", "side": side, **variances},
                {"type": "variance_swap", **variances},
                {"type": "forward_start", **strip, "start": start, "strikes": self.numbers(1, PRICE)},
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
        series = {"series": self.random() < 0.3, "payoff_coefficients": self.choice(["exact"] * 5 + ["least_squares"])}
        return {
            **self._expansion(),
            "contracts": [self.contract()],
            "method": self.choice(["auto"] * 4 + ["polynomial"] * 3 + ["cosine"] * 2 + ["monte_carlo"]),
            "polynomial": self.polynomial() | series if self.random() < 0.4 else None,
            "greeks": self.sample(list(GREEKS), self.choice([0, 2, len(GREEKS)])),
            "sensitivities": self.choice([[], "all"]),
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
        start = {name: value for name, value in self.model().items() if name == "type" or self.random() < 0.3}
        fixed = [name for name in start if name != "type" and self.random() < 0.5]
        return {**self._expansion(), "model": start, "quotes": quotes, "fixed": fixed, "time_limit": 0.3}

    def _expansion(self):
        return {"model": self.model(), "market": self.market(), "tolerance": self.number(1e-3, TOLERANCE)}
