"""The HTTP application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from ssanova_service.aliases.routes import router as aliases
from ssanova_service.datasets.routes import router as datasets
from ssanova_service.fits.routes import router as fits
from ssanova_service.health.routes import router as health
from ssanova_service.metrics.routes import router as metrics
from ssanova_service.models.routes import router as models
from ssanova_service.pages.routes import router as pages
from ssanova_service.predictions.routes import router as predictions
from ssanova_service.predictions.shortcut import Shortcut
from ssanova_service.runtime import Runtime
from ssanova_service.web.guard import Guard
from ssanova_service.web.observer import Observer
from ssanova_service.web.problems import PROBLEMS, AnswerFailures, answer_errors_as_problems
from ssanova_service.web.routing import Routing


def create_app(runtime: Runtime, any_host: bool = False, log_all: bool = False) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with runtime.running():
            yield

    app: FastAPI = FastAPIOffline(
        title="ssanova",
        summary="Upload a table, fit a smoothing spline ANOVA model, and predict.",
        version=version("ssanova"),
        lifespan=lifespan,
        redoc_url=None,
        responses=PROBLEMS,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.runtime = runtime
    answer_errors_as_problems(app)
    settings = runtime.backend.settings
    # The last one added is the first to see a request.
    app.add_middleware(Shortcut, models=runtime.models, settings=settings)
    app.add_middleware(Guard, ring=runtime.keys, origins=settings.allowed_origins, any_host=any_host)
    app.add_middleware(Routing, prefix=settings.root_path)
    app.add_middleware(AnswerFailures)
    if origins := settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"], expose_headers=["*"]
        )
    app.add_middleware(Observer, metrics=runtime.metrics, log_all=log_all)
    # Routes are tried in order, so the most frequent come first.
    for router in (predictions, health, datasets, fits, models, aliases, metrics, pages):
        app.include_router(router)
    _document_keys(app)
    return app


def _document_keys(app: FastAPI) -> None:
    """The guard checks keys ahead of the routes, so FastAPI does not know of them."""
    describe = app.openapi

    def with_keys() -> dict[str, Any]:
        document = describe()
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"key": []}, {}]
        return document

    app.openapi = with_keys  # type: ignore[method-assign]
