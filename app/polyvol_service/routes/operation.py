"""Health, readiness and metrics. They need no API key, and never wait for a lane."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from polyvol.warm_up import STAGES
from polyvol_service import __version__
from polyvol_service.runtime.service import service_of
from polyvol_service.schemas.operation import Health, WarmUpProgress, WarmUpStage

router = APIRouter()


@router.get("/healthz", summary="Whether the service is alive")
async def healthz(request: Request) -> Health:
    """Answers from the start, while the kernels are still warming."""
    service_of(request).check_alive()
    return Health(status="ok", version=__version__)


@router.get("/readyz", summary="Whether the kernels are warm")
async def readyz(request: Request) -> Health:
    """503 until every kernel is compiled or loaded."""
    service_of(request).check_ready()
    return Health(status="ok", version=__version__)


@router.get("/warm-up", summary="The progress of the warm-up")
async def warm_up(request: Request) -> WarmUpProgress:
    """Which stages of kernels are compiled or loaded. A request waits only for the kernels that it uses."""
    service = service_of(request)
    service.check_alive()
    done = service.warm_up.stages_done
    stages = [
        WarmUpStage(name=name, title=title, state="done" if index < done else "running" if index == done else "waiting")
        for index, (name, title, _) in enumerate(STAGES)
    ]
    compiling = service.warm_up.has_compiled and not service.is_ready
    return WarmUpProgress(ready=service.is_ready, compiling=compiling, stages=stages)


@router.get("/metrics", response_class=PlainTextResponse, summary="Prometheus metrics")
async def metrics(request: Request) -> Response:
    """The totals of all workers of this replica."""
    return Response(service_of(request).metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


# Some load balancers probe with HEAD.
router.add_api_route("/healthz", healthz, methods=["HEAD"], include_in_schema=False)
router.add_api_route("/readyz", readyz, methods=["HEAD"], include_in_schema=False)
