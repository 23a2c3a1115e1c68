"""Positions, and the lots into which they are sorted so that each lot is priced as one contract."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats, Integers
from polyvol.errors import InvalidInput
from polyvol.models.joint import check_correlation
from polyvol.pricing.book import terms_key
from polyvol.pricing.families import FAMILIES
from polyvol.validation import PRICE, Range, check_type, listed

Names = tuple[str, ...]  # of the underlyings of a position
QUANTITY = Range(-PRICE.high, PRICE.high)


@dataclass(frozen=True, kw_only=True, eq=False)
class Position:
    """A `quantity` of a `contract` with at most one strike, or of the `underlying` itself if it has no contract.

    A contract on several assets names its `underlyings` instead, with the matrix of their `correlation`.
    """

    quantity: float
    underlying: str | None = None
    contract: Any = None
    id: str | None = None
    underlyings: Sequence[str] | None = None
    correlation: ArrayLike | None = None

    def __post_init__(self) -> None:
        values = self.__dict__
        values["quantity"] = QUANTITY.check("quantity", self.quantity)
        if self.id is not None:
            check_type("id", self.id, str, "text")
        if self.underlyings is None:
            self._check_single()
        else:
            values["underlyings"] = names = tuple(listed("underlyings", self.underlyings))
            self._check_joint(names)
            check_correlation(values["correlation"], len(names))
            values["correlation"] = tuple(map(tuple, np.asarray(self.correlation, float).tolist()))
        if (count := len(strikes_of(self.contract))) > 1:
            raise InvalidInput("contract.strikes", f"must hold one strike, not {count}: give each its own position")

    @property
    def names(self) -> Names:
        return self.__dict__["underlyings"] or (self.__dict__["underlying"],)

    def _check_single(self) -> None:
        if not isinstance(self.underlying, str):
            raise InvalidInput("underlying", "give the name of one underlying, or `underlyings` for several")
        if self.correlation is not None:
            raise InvalidInput("correlation", "needs `underlyings`, the names of the assets that it relates")
        if getattr(self.contract, "assets", "one") == "several":
            raise InvalidInput("underlyings", f"is needed for a {self.contract.type}, with their `correlation`")
        if self.contract is not None:
            check_type("contract", self.contract, FAMILIES, "one contract, such as a European")

    def _check_joint(self, names: Names) -> None:
        if self.underlying is not None:
            raise InvalidInput("underlyings", "give either underlying or underlyings, not both")
        if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise InvalidInput("underlyings", "must be a list of different names")
        if getattr(self.contract, "assets", "one") == "one":
            raise InvalidInput("contract", "must be a contract on several assets, since `underlyings` is given")
        if self.correlation is None:
            raise InvalidInput("correlation", "is needed with `underlyings`: a row for each")


class Lot(NamedTuple):
    """Positions that differ only in strike and quantity."""

    names: Names
    correlation: Any  # None on one asset
    contract: Any  # with a strike for each position, if it takes strikes; None for the underlying itself
    places: Integers  # in the portfolio
    quantities: Floats

    def take(self, chosen: Any) -> "Lot":
        """Those of its positions where `chosen` is true."""
        if chosen.all():
            return self
        strikes = strikes_of(self.contract)
        contract = replace(self.contract, strikes=strikes[chosen]) if len(strikes) else self.contract
        return Lot(self.names, self.correlation, contract, self.places[chosen], self.quantities[chosen])


class Portfolio:
    """It keeps one position of each lot, so that a long request can fill it piece by piece."""

    def __init__(self) -> None:
        self.ids: list[str | None] = []
        self._strikes: list[float] = []
        self._quantities: list[float] = []
        self._lots: list[int] = []
        self.firsts: list[tuple[int, Any]] = []  # the place of each lot's first position, and that position
        self._by_terms: dict[Hashable, int] = {}

    def __len__(self) -> int:
        return len(self.ids)

    def extend(self, positions: Iterable[Any]) -> None:
        """Add positions, or objects with their fields."""
        for place, position in enumerate(positions, len(self)):
            contract, own = position.contract, strikes_of(position.contract)
            terms: Any = None if contract is None else terms_key(contract), len(own), position.underlying
            if position.underlyings is not None or position.correlation is not None:
                terms += (str(position.underlyings), str(position.correlation))
            self._lots.append(lot := self._by_terms.setdefault(terms, len(self.firsts)))
            if lot == len(self.firsts):
                self.firsts.append((place, position))
            self._strikes.append(own[0] if len(own) else 0.0)
            self._quantities.append(position.quantity)
            self.ids.append(position.id)

    def lots(self, firsts: Sequence[Position]) -> Iterator[Lot]:
        """`firsts` are those positions as the library's own."""
        numbers, strikes, quantities = (
            np.array(self._lots, np.intp),
            np.array(self._strikes),
            np.array(self._quantities),
        )
        members = np.split(numbers.argsort(kind="stable"), np.bincount(numbers).cumsum()[:-1])
        for first, places in zip(firsts, members, strict=False):
            contract = first.contract
            if places.size > 1 and len(strikes_of(contract)):
                contract = replace(contract, strikes=strikes[places])
            yield Lot(first.names, first.correlation, contract, places, quantities[places])


def strikes_of(contract: Any) -> Any:
    strikes = getattr(contract, "strikes", None)
    return () if strikes is None else strikes


def as_object(field: str, given: Any, kind: Any) -> Any:
    """`given` if it is of this `kind`, or one made from a mapping of its fields."""
    if isinstance(given, kind):
        return given
    check_type(field, given, Mapping, f"a {kind.__name__}")
    try:
        return kind(**given)
    except TypeError as error:
        raise InvalidInput(field, f"must have the fields of a {kind.__name__}: {error}") from None
    except InvalidInput as error:
        raise InvalidInput(f"{field}.{error.field}", error.reason) from None
