"""GET /v1/models."""

from fastapi import APIRouter

from polyvol.models import MODELS, Model
from polyvol_service.schemas.models import ModelInfo, ModelsResponse, ParameterInfo

router = APIRouter()


@router.get("/v1/models", summary="List the models")
async def models() -> ModelsResponse:
    """Each model's equations, parameters and ranges, with an example."""
    return ModelsResponse(models=[_describe(model) for model in MODELS.values()])


def _describe(model: type[Model]) -> ModelInfo:
    parameters = [
        ParameterInfo(
            name=name,
            description=spec.description,
            minimum=spec.range.low,
            maximum=spec.range.high,
            is_list=isinstance(model.example[name], list),
        )
        for name, spec in model.parameters().items()
    ]
    return ModelInfo(
        type=model.type,
        description=model.__doc__ or "",
        equations=list(model.equations),
        parameters=parameters,
        example={"type": model.type, **model.example},
    )
