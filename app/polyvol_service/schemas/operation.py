"""GET /healthz, /readyz and /warm-up."""

from typing import Literal

from pydantic import BaseModel, Field


class Health(BaseModel):
    status: Literal["ok"]
    version: str = Field(description="Of the service")


class WarmUpStage(BaseModel):
    name: str = Field(examples=["european"])
    title: str = Field(examples=["European prices"])
    state: Literal["done", "running", "waiting"]


class WarmUpProgress(BaseModel):
    """How far the worker that answers has come."""

    ready: bool = Field(description="Whether every stage is done, as /readyz says")
    compiling: bool = Field(description="Whether kernels are being compiled, which takes far longer than loading them")
    stages: list[WarmUpStage]
