"""Many contracts, sorted into groups that differ only in their strikes. A further strike costs almost nothing."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from itertools import count
from operator import itemgetter
from typing import Any, Generic, TypeVar

import numpy as np

Terms = TypeVar("Terms")  # a contract, or any object with a contract's fields


class Group(Generic[Terms]):
    """Contracts with the terms of `first`. Member n is at `places[n]` in the book, and has strikes edges[n : n + 2]."""

    __slots__ = ("edges", "first", "later_strikes", "places")

    def __init__(self, first: Terms) -> None:
        self.first = first
        self.places: list[int] = []
        self.edges = [0]
        self.later_strikes: list[float] = []  # those of every member but the first


class Book(Generic[Terms]):
    """It keeps one contract of each group, so it may be filled piece by piece from a long request."""

    __slots__ = ("_by_terms", "_size", "groups")

    def __init__(self, contracts: Iterable[Terms] = ()) -> None:
        self.groups: list[Group[Terms]] = []
        self._by_terms: dict[Hashable, Group[Terms]] = {}
        self._size = 0
        self.extend(contracts)

    def __len__(self) -> int:
        return self._size

    def extend(self, contracts: Iterable[Terms]) -> list[Group[Terms]]:
        """Add contracts, and return the group of each."""
        groups, strikes = [], []
        for contract in contracts:
            groups.append(self._group_of(contract))
            strikes.append(() if (own := contract.__dict__.get("strikes")) is None else own)
        self.join(groups, strikes)
        return groups

    def join(self, groups: Sequence[Group[Terms]], strikes: Iterable[Sequence[float]]) -> None:
        """Add a member to each of `groups`, with these strikes."""
        for place, group, own in zip(count(self._size), groups, strikes):
            if group.places:
                group.later_strikes.extend(own)
            group.places.append(place)
            group.edges.append(group.edges[-1] + len(own))
        self._size += len(groups)

    def _group_of(self, contract: Terms) -> Group[Terms]:
        terms = len(self.groups) if contract.__dict__.get("strikes") is None else terms_key(contract)
        group = self._by_terms.get(terms)
        if group is None:
            group = self._by_terms[terms] = Group(contract)
            self.groups.append(group)
        return group


def terms_key(contract: Any) -> Hashable:
    """Equal for contracts that differ only in their strikes."""
    kind: type = type(contract)
    terms = _terms_of(kind)(contract.__dict__), kind
    try:
        hash(terms)
    except TypeError:  # one of them is a list; most contracts are spared the conversion
        return hashable(terms)
    return terms


@cache
def _terms_of(kind: Any) -> Callable[[dict[str, Any]], Any]:
    """Picks all but the strikes from the fields of a dataclass, or of a pydantic model."""
    names = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else kind.model_fields
    return itemgetter(*(name for name in names if name != "strikes"))


def hashable(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(hashable, value))
    return value if isinstance(value, Hashable) else (type(value), hashable(list(vars(value).values())))
