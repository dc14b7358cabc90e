"""The HTTP application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from ssanova_service.datasets.routes import router as datasets
from ssanova_service.fits.routes import router as fits
from ssanova_service.health.routes import router as health
from ssanova_service.models.routes import router as models
from ssanova_service.predictions.routes import router as predictions
from ssanova_service.predictions.shortcut import Shortcut
from ssanova_service.runtime import Runtime
from ssanova_service.web.problems import PROBLEMS, answer_errors_as_problems


def create_app(runtime: Runtime) -> FastAPI:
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
    app.add_middleware(Shortcut, models=runtime.models)
    # Routes are tried in order, so the most frequent come first.
    for router in (predictions, health, datasets, fits, models):
        app.include_router(router)
    return app
