"""The application: routes, middleware and the service behind them."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from polyvol_service import __version__
from polyvol_service.routes import (
    calibrate,
    distribution,
    implied_vol,
    models,
    operation,
    price,
    quotes,
    risk,
    workbench,
)
from polyvol_service.runtime.service import Service
from polyvol_service.runtime.settings import Settings
from polyvol_service.server.openapi import describe_problems_and_keys
from polyvol_service.web.access import ApiKeyGuard
from polyvol_service.web.observer import Observer
from polyvol_service.web.proxy import Prefix
from polyvol_service.web.responses import answer_errors_with_problems
from polyvol_service.web.shortcut import Shortcut

_ROUTERS = (
    price.router,
    distribution.router,
    implied_vol.router,
    quotes.router,
    calibrate.router,
    risk.router,
    models.router,
    operation.router,
    workbench.router,
)
_DESCRIPTION = """Option prices in polynomial stochastic volatility models.

Rates and vols are decimals (0.2 is 20%), times are years, and unknown fields are refused.
A price is within its tolerance, or says that it is not."""


def create_app(settings: Settings | None = None) -> FastAPI:
    """An application with a cache of its own. With no `settings`, they come from the environment."""
    service = Service(settings or Settings(), preload=__name__)
    app = FastAPIOffline(
        title="polyvol",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        lifespan=lambda _: service.running(),
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.service = service
    for router in _ROUTERS:
        app.include_router(router)
    answer_errors_with_problems(app)
    describe_problems_and_keys(app)
    _add_middleware(app, service)
    return app


def _add_middleware(app: FastAPI, service: Service) -> None:
    """From the innermost out. A preflight carries no key, so CORS comes before the guard."""
    settings = service.settings
    app.add_middleware(Shortcut, router=price.router)
    if settings.api_keys:
        app.add_middleware(ApiKeyGuard, keys=settings.api_keys)
    app.add_middleware(Prefix, root_path=settings.root_path, trusted=settings.trusted_proxies)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.rstrip("/") for origin in settings.cors_origins],
            allow_methods=["GET", "POST"],
            allow_headers=["*"],
            expose_headers=["Retry-After", "X-Request-Id"],
        )
    app.add_middleware(Observer, metrics=service.metrics)
