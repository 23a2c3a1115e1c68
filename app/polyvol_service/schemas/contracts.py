"""One schema for each of the library's contracts, made from its terms. `x-form` carries what a form needs."""

import inspect
from dataclasses import MISSING
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Union

from pydantic import Field, create_model

from polyvol.contracts import CONTRACTS
from polyvol.contracts.schedule import MAX_DATES
from polyvol.contracts.terms import Declared, Engine, Term, Terms
from polyvol.documents.reading import build
from polyvol_service.schemas.base import (
    ALLOW_POINT_ZERO,
    PLAIN,
    SHAPED,
    Buildable,
    Date,
    Entries,
    When,
    between,
    by_shape,
    whole,
)

Side = Literal["call", "put"]
_Periods = Annotated[int, Field(ge=1, le=MAX_DATES), ALLOW_POINT_ZERO]


class ContractSchema(Buildable):
    """A contract, or an object within one."""

    engine: ClassVar[Engine]
    times: ClassVar[tuple[str, ...]]  # the fields that hold times or dates
    objects: ClassVar[tuple[str, ...]]
    if TYPE_CHECKING:
        type: str

    def build(self) -> Any:
        return build(self.builds, self.model_dump() if self.objects else self.__dict__)

    def dates(self) -> tuple[float | str | None, ...]:
        """The times and dates that the contract names. Contracts that share them share an expansion."""
        found: list[float | str | None] = []
        for name in self.times:
            found += value if type(value := self.__dict__[name]) is list else [value]
        return tuple(found)

    def count_dates(self) -> dict[str, int]:
        """How many dates each of its schedules holds. Those whose past prices are given count too."""
        values, counts = self.__dict__, {}
        for name in self.times:
            if type(value := values[name]) in (list, int):
                counts[name] = value if type(value) is int else len(value) + len(values.get(f"past_{name}") or ())
        return counts


@cache
def _schema(kind: type[Declared]) -> type[ContractSchema]:
    terms, doc = kind.terms(), inspect.cleandoc(kind.__doc__ or "")
    fields: dict[str, Any] = {name: _field(term) for name, term in terms.items()}
    if issubclass(kind, Terms):
        fields = {"type": Literal[kind.type], **fields}
    schema = create_model(kind.__name__, __base__=ContractSchema, __doc__=doc, **fields)
    schema.builds = kind
    schema.times = tuple(name for name, term in terms.items() if term.is_time)
    schema.objects = tuple(name for name, term in terms.items() if term.holds)
    if issubclass(kind, Terms):
        schema.engine = inspect.getattr_static(kind, "engine")  # a property reads only fields, which the schema has too
        form = {"title": kind.type.replace("_", " ").capitalize(), "pays": " ".join(doc.partition("\n\n")[0].split())}
        schema.model_config["json_schema_extra"] = {"x-form": {**form}}
    return schema


def _field(term: Term) -> tuple[Any, Any]:
    optional = {"example": term.example, "blank": term.blank or None, "labels": dict(term.labels) or None}
    form: dict[str, Any] = {"kind": term.kind, "shape": term.shape, "title": term.title}
    form |= {name: value for name, value in optional.items() if value is not None}
    default = ... if term.default is MISSING else [] if term.default == () else term.default
    described: dict[str, Any] = {"description": term.description} if term.description else {}
    annotation = _annotation(term) | None if default is None else _annotation(term)
    return annotation, Field(default, json_schema_extra={"x-form": form}, **described)


def _annotation(term: Term) -> Any:
    one, least = _entry(term), None if term.default == () else 1
    many = Annotated[list[one], Field(min_length=least, max_length=term.longest, fail_fast=True)]  # type: ignore[valid-type]
    if term.shape in ("one", "list"):
        return one if term.shape == "one" else many
    plain = _Periods if term.shape == "count_or_list" else one
    return Annotated[Annotated[plain, PLAIN] | Annotated[many, SHAPED], by_shape(list)]


def _entry(term: Term) -> Any:
    number = Annotated[float, between(term.allowed)]
    match term.kind:
        case "choice":
            return Literal[term.choices]
        case "object":
            return _schema(term.holds)
        case "count":
            return Annotated[int, whole(term.allowed), ALLOW_POINT_ZERO]
        case "points":
            return Entries[Annotated[list[number], Field(min_length=2, max_length=2)]]
    return {"time": When, "date": Date, "flag": bool}.get(term.kind, number)


def _any_on(*assets: str) -> Any:
    schemas = [_schema(kind) for kind in CONTRACTS.values() if kind.assets in (*assets, "any")]
    return Annotated[Union[*schemas], Field(discriminator="type")]


if TYPE_CHECKING:
    AnyContract = ContractSchema
    AnyMultiAssetContract = ContractSchema
    EveryContract = ContractSchema
else:
    AnyContract, AnyMultiAssetContract = _any_on("one"), _any_on("several")
    EveryContract = _any_on("one", "several")
