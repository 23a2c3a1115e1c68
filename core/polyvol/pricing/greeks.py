"""Greeks and parameter sensitivities.

A price is V = A·f(x). The market moves only the amount A and the strikes x, each by a known power, so delta, gamma and
rho follow from f′ and f″. The model moves only the likelihood coefficients, whose derivatives are the tangents.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

from polyvol.arrays import Floats
from polyvol.contracts.claim import DELAY, RATE, SPOT, Contract, Motion
from polyvol.expansions.base import CURVATURE, TILT, TIME, Tangents
from polyvol.market import Market
from polyvol.models import Model
from polyvol.models.dynamics import Y0
from polyvol.pricing.valuation import Valuation

# Each Greek, with the size of its trader's unit: a vol point, a calendar day, 1% of rate.
GREEKS = {"delta": 1.0, "gamma": 1.0, "vega": 0.01, "theta": 1 / 365, "rho": 0.01, "vanna": 0.01, "volga": 1e-4}
UNITS = ("raw", "trader")


class Greeks:
    """Partial derivatives of f, scaled so that the claim's amount times each is the Greek."""

    def __init__(
        self, valuation: Valuation, model: Model, market: Market, contract: Contract, tangents: Callable[[], Tangents]
    ) -> None:
        self._valuation = valuation
        self._model, self._market, self._contract = model, market, contract
        self._get_tangents = tangents
        self._strikes = valuation.claim.strikes

    def sensitivities(self, names: Sequence[str]) -> Floats:
        """One row for each of the model's parameters in `names`."""
        rows = {name: row for row, name in enumerate(self._model.values())}
        return self._valuation.payoff_tangents(self._tangents, [rows[name] for name in names])

    def delta(self) -> Floats:
        return self._along_spot(self._payoff, self._slope)

    def gamma(self) -> Floats:
        a, b = self._motion.amount[SPOT], self._motion.strikes[SPOT]
        x = self._strikes + self._motion.spot_offset
        gamma = a * (a - 1) * self._payoff
        if b:
            gamma = gamma + (b * x) ** 2 * self._valuation.payoff(2)
        if cross := b * (2 * a + b - 1):
            gamma = gamma + cross * x * self._slope
        return gamma / self._market.spot**2

    def vega(self) -> Floats:
        return self._model.state_per_vol()[0] * self._in_state

    def vanna(self) -> Floats:
        return self._model.state_per_vol()[0] * self._along_spot(self._in_state, self._tangent(Y0, 1))

    def volga(self) -> Floats:
        first, second = self._model.state_per_vol()
        return first * first * self._tangent(CURVATURE) + second * self._in_state

    def theta(self) -> Floats:
        """The change as every date draws nearer, with the model's state and the curves as they are. 0 at expiry."""
        if not self._valuation.claim.maturity:
            return 0 * self._payoff
        return -self._along(DELAY, self._motion.tilt[1]) - self._tangent(TIME)

    def rho(self) -> Floats:
        return self._along(RATE, self._motion.tilt[0])

    @cached_property
    def _motion(self) -> Motion:
        return self._contract.motion(self._market, self._valuation.claim)

    @cached_property
    def _tangents(self) -> Tangents:
        return self._get_tangents()

    @cached_property
    def _payoff(self) -> Floats:
        return self._valuation.payoff()

    @cached_property
    def _slope(self) -> Floats:
        return self._valuation.payoff(1)

    @cached_property
    def _in_state(self) -> Floats:
        return self._tangent(Y0)

    def _tangent(self, row: int, derivative: int = 0) -> Floats:
        return self._valuation.payoff_tangents(self._tangents, [row], derivative)[0]

    def _along_spot(self, value: Floats, slope: Floats) -> Floats:
        amount, strikes, _, offset = self._motion
        return (amount[SPOT] * value + strikes[SPOT] * (self._strikes + offset) * slope) / self._market.spot

    def _along(self, cause: int, tilt: float) -> Floats:
        change = self._motion.amount[cause] * self._payoff + self._motion.strikes[cause] * self._strikes * self._slope
        return change + tilt * self._tangent(TILT) if tilt else change
