"""One schema for each of the library's models and laws of jumps, made from its parameters."""

import json
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union

from pydantic import BaseModel, Field, create_model

import polyvol as pv
from polyvol.documents.reading import build
from polyvol.models import JUMPS, MODELS
from polyvol.models.composite import MAX_FACTORS, SPEED
from polyvol.models.parameters import Parameter, Parametrised
from polyvol.models.steps import MAX_STEPS
from polyvol_service.schemas.base import PLAIN, SHAPED, Buildable, Entries, When, between, by_shape

_LONGEST_POLYNOMIAL = 32  # the library checks the degree, and lets zeros trail


class ModelSchema(Buildable):
    """A model, or a part of one."""

    def build(self) -> Any:
        """A front-end polls with the same model again and again, so the last few are kept, already checked."""
        return _build(self.builds, self.model_dump_json())

    def count_numbers(self) -> int:
        """About how many sensitivities "all" stands for."""
        return sum(_count(value) for name, value in self.__dict__.items() if name not in ("type", "times"))


def _count(value: Any) -> int:
    if isinstance(value, ModelSchema):
        return value.count_numbers()
    return sum(map(_count, value)) if type(value) is list else int(value is not None)


@lru_cache(maxsize=256)
def _build(kind: Any, text: str) -> Any:
    return build(kind, json.loads(text))


class Steps(ModelSchema):
    """A parameter that changes: each value holds up to its time, and the last also after it."""

    builds = pv.Steps

    times: Entries[When] = Field(max_length=MAX_STEPS, description="Increasing calendar times, in years or as dates")
    values: Entries[float] = Field(max_length=MAX_STEPS, description="One for each time, within the parameter's range")


def parameter_type(model: type[Parametrised], name: str) -> Any:
    """The annotation of one parameter, with its range and description."""
    spec = model.parameters()[name]
    if isinstance(model.example[name], list):
        coefficients = Entries[Annotated[float, between(spec.range)]]
        return Annotated[coefficients, Field(description=spec.description, max_length=_LONGEST_POLYNOMIAL)]
    if name in model.may_step:
        return _stepped(spec)
    return Annotated[float, between(spec.range), Field(description=spec.description)]


def _stepped(spec: Parameter) -> Any:
    either = Annotated[float, between(spec.range), PLAIN] | Annotated[Steps, SHAPED]
    return Annotated[either, by_shape(dict), Field(description=spec.description)]


def _any_of(kinds: Iterable[type[Parametrised]]) -> tuple[type[ModelSchema], ...]:
    schemas = []
    for kind in kinds:
        fields: dict[str, Any] = {"type": Literal[kind.type]}
        fields |= {name: parameter_type(kind, name) for name in kind.parameters()}
        doc = "\n\n".join([kind.__doc__ or "", *kind.equations])
        schemas.append(create_model(kind.__name__, __base__=ModelSchema, __doc__=doc, **fields))
        schemas[-1].builds = kind
    return tuple(schemas)


_FACTORS = _any_of(MODELS.values())
if TYPE_CHECKING:
    AnyFactor = ModelSchema
    AnyJumps = ModelSchema
    Speed = float | Steps
else:
    AnyFactor = Annotated[Union[*_FACTORS], Field(discriminator="type")]
    AnyJumps = Annotated[Union[*_any_of(JUMPS.values())], Field(discriminator="type")]
    Speed = _stepped(SPEED)


class Composite(ModelSchema):
    """The log price over its forward is a sum of independent factors and jumps, whose time runs at `speed`."""

    builds = pv.Composite

    type: Literal["composite"]
    factors: Entries[AnyFactor] = Field(max_length=MAX_FACTORS)
    jumps: AnyJumps | None = None
    speed: Speed = 1.0


if TYPE_CHECKING:
    AnyModel = ModelSchema
else:
    AnyModel = Annotated[Union[*_FACTORS, Composite], Field(discriminator="type")]


class ParameterInfo(BaseModel):
    name: str
    description: str
    minimum: float
    maximum: float
    is_list: bool = Field(description="Whether it is a list of polynomial coefficients, each within the range")
    can_step: bool = Field(description='Whether it may be `{"times": [...], "values": [...]}`')


class ModelInfo(BaseModel):
    type: str
    description: str
    equations: list[str]
    parameters: list[ParameterInfo]
    example: dict[str, str | float | list[float]] = Field(description="Ready to be the `model` of a request")


class CompositeInfo(BaseModel):
    description: str
    max_factors: int
    max_steps: int = Field(description="In one model, over all its parameters")
    speed: ParameterInfo
    example: dict[str, Any] = Field(description="Ready to be the `model` of a request")


class ModelsResponse(BaseModel):
    models: list[ModelInfo] = Field(description="Each is a model by itself, and can be a factor of a composite")
    jumps: list[ModelInfo] = Field(description="Each `example` is ready to be the `jumps` of a composite")
    composite: CompositeInfo
