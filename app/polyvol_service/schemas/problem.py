"""The document of every error."""

from pydantic import BaseModel, Field


class FieldError(BaseModel):
    field: str = Field(examples=["contracts[0].strikes[1]"])
    message: str


class ProblemDocument(BaseModel):
    """A refusal, as RFC 9457 describes. `code` is stable; `detail` is prose."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: list[FieldError] = Field(default=[], description="In a 422, each faulty field")
