"""What the valuations of all families of contract have in common."""

from typing import Protocol

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import Notice
from polyvol.moves import Derivatives
from polyvol.pricing.result import Result


class Valuation(Protocol):
    """One contract in one `Setting`. It is made as `Class(setting, contract)`, and listed in `families.py`."""

    @property
    def notional(self) -> float:
        """The spot of the European by whose Greeks these are judged: the asset's, or 1 for a contract that pays 1."""

    def result(self) -> Result:
        """The prices with their errors and warnings, and no derivatives yet."""

    def derivatives(self, result: Result) -> Derivatives:
        """Called only where some are wanted. It may add a warning about them to `result`."""


def not_converged(errors: Floats, allowed: Floats, reason: str) -> Notice:
    """The warning for prices of which some have `errors` above those `allowed`."""
    missed = np.flatnonzero(errors > allowed)
    worst = missed[np.argmax(errors[missed] - allowed[missed])]
    return Notice(
        "not_converged",
        f"{missed.size} of {errors.size} prices may miss the tolerance: the error of entry {worst} may reach "
        f"{errors[worst]:.2g}, where {allowed[worst]:.2g} is allowed. {reason}",
    )


def judge(errors: Floats, allowed: float, reason: str, warnings: list[Notice]) -> bool:
    """Whether all `errors` are within one allowance. If not, `warnings` gains the reason."""
    converged = bool((errors <= allowed).all())
    if not converged:
        warnings.append(not_converged(errors, np.full(errors.size, allowed), reason))
    return converged
