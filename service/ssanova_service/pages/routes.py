from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from ssanova_service.fits.service import active_fits
from ssanova_service.models.service import list_models
from ssanova_service.web.dependencies import PagingQuery, Running

router = APIRouter(tags=["pages"], default_response_class=HTMLResponse)

_LOADER = ChoiceLoader([PackageLoader("ssanova_service.pages"), PackageLoader("ssanova.report")])
_TEMPLATES = Environment(loader=_LOADER, autoescape=True, undefined=StrictUndefined)


@router.get("/")
def index(request: Request, paging: PagingQuery, runtime: Running) -> str:
    """The models, and the fits in progress."""
    return _TEMPLATES.get_template("index.html").render(
        models=list_models(runtime.backend, paging),
        fits=active_fits(runtime.backend),
        address=request.base_url,
        needs_key=runtime.keys.required,
    )


@router.get("/v1/models/{ref}/report")
def report(ref: str, runtime: Running) -> str:
    """The model's report, as one self-contained HTML page that can be saved or emailed."""
    return runtime.models.load(ref).model.report()
