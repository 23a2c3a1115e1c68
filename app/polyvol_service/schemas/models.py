"""One schema for each of the library's models, made from its parameters."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union

from pydantic import BaseModel, Field, create_model

from polyvol.models import MODELS, Model
from polyvol.models.base import Parameter
from polyvol_service.schemas.base import Buildable, Entries, between

_LONGEST_POLYNOMIAL = 32  # the library checks the degree, and lets zeros trail


def parameter_type(model: type[Model], name: str) -> Any:
    """The annotation of one parameter, with its range and description."""
    spec: Parameter = model.parameters()[name]
    number: Any = Annotated[float, between(spec.range)]
    if isinstance(model.example[name], list):
        return Annotated[Entries[number], Field(description=spec.description, max_length=_LONGEST_POLYNOMIAL)]
    return Annotated[number, Field(description=spec.description)]


class _ModelSchema(Buildable):
    def build(self) -> Model:
        """A front-end polls with the same model again and again, so the last few are kept, already checked."""
        values = map(self.__dict__.get, self.builds.parameters())
        return _model(self.builds, *[tuple(value) if type(value) is list else value for value in values])


@lru_cache(maxsize=256)
def _model(model: type[Model], *values: Any) -> Model:
    return model(**dict(zip(model.parameters(), values, strict=True)))


def _schema(model: type[Model]) -> type[Buildable]:
    fields: dict[str, Any] = {"type": Literal[model.type]}
    fields |= {name: parameter_type(model, name) for name in model.parameters()}
    doc = "\n\n".join([model.__doc__ or "", *model.equations])
    schema = create_model(model.__name__, __base__=_ModelSchema, __doc__=doc, **fields)
    schema.builds = model
    return schema


if TYPE_CHECKING:
    AnyModel = Buildable
else:
    AnyModel = Annotated[Union[*map(_schema, MODELS.values())], Field(discriminator="type")]


class ParameterInfo(BaseModel):
    name: str
    description: str
    minimum: float
    maximum: float
    is_list: bool = Field(description="Whether it is a list of polynomial coefficients, each within the range")


class ModelInfo(BaseModel):
    type: str
    description: str
    equations: list[str]
    parameters: list[ParameterInfo]
    example: dict[str, str | float | list[float]] = Field(description="Ready to be the `model` of a request")


class ModelsResponse(BaseModel):
    models: list[ModelInfo]
