"""The page at `/`. It comes with its lists, and its scripts do all else through the public API."""

from functools import cache
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from ssanova_service.datasets.service import list_datasets
from ssanova_service.fits.service import active_fits
from ssanova_service.models.service import list_models
from ssanova_service.schemas import Paging
from ssanova_service.web.dependencies import PagingQuery, Running

router = APIRouter(tags=["pages"], default_response_class=HTMLResponse)

_LOADER = ChoiceLoader([PackageLoader("ssanova_service.pages"), PackageLoader("ssanova.report")])
_TEMPLATES = Environment(loader=_LOADER, autoescape=True, undefined=StrictUndefined)
_MEDIA_TYPES = {"js": "text/javascript", "css": "text/css"}


@router.get("/")
def index(request: Request, response: Response, paging: PagingQuery, runtime: Running) -> str:
    """Upload a table, fit a model and try it, in a browser. It lists the models, and the fits in progress."""
    # Another site's page could otherwise frame it, and have a user press its buttons.
    response.headers.update({"Content-Security-Policy": "frame-ancestors 'self'", "Cache-Control": "no-store"})
    return _TEMPLATES.get_template("index.html").render(
        models=list_models(runtime.backend, paging),
        fits=active_fits(runtime.backend),
        datasets=list_datasets(runtime.backend, Paging(limit=10)).items,
        address=request.base_url,
        needs_key=runtime.keys.required,
    )


@router.get("/static/{name}", include_in_schema=False)
def static_file(name: str) -> Response:
    if name not in _static_files():
        raise HTTPException(404)
    return Response(_static_files()[name], 200, {"Cache-Control": "no-cache"}, _MEDIA_TYPES[name.rpartition(".")[2]])


@router.get("/v1/models/{ref}/report")
def report(ref: str, runtime: Running) -> str:
    """The model's report, as one self-contained HTML page that can be saved or emailed."""
    return runtime.models.load(ref).model.report()


@cache
def _static_files() -> dict[str, bytes]:
    found = files("ssanova_service.pages").joinpath("static").iterdir()
    return {one.name: one.read_bytes() for one in found if one.name.rpartition(".")[2] in _MEDIA_TYPES}
