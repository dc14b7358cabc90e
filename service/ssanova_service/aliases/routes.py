from typing import Annotated

from fastapi import APIRouter, Query

from ssanova_service.aliases import service
from ssanova_service.aliases.schemas import Alias, AliasPaging, AliasRequest
from ssanova_service.schemas import Page
from ssanova_service.web.dependencies import Running
from ssanova_service.web.json_bodies import JsonRoute

router = APIRouter(prefix="/v1/aliases", tags=["aliases"], route_class=JsonRoute)


@router.get("")
def list_aliases(paging: Annotated[AliasPaging, Query()], runtime: Running) -> Page[Alias]:
    """Sorted by name, in descending order."""
    return service.list_aliases(runtime.backend, paging)


@router.put("/{name}")
def put_alias(name: str, request: AliasRequest, runtime: Running) -> Alias:
    """Create or move an alias. The change reaches every API process within a second."""
    alias = service.put_alias(runtime.backend, name, request.model_id)
    runtime.models.refresh()
    return alias


@router.get("/{name}")
def get_alias(name: str, runtime: Running) -> Alias:
    return service.get_alias(runtime.backend, name)


@router.delete("/{name}", status_code=204)
def delete_alias(name: str, runtime: Running) -> None:
    """The model that it points to is kept."""
    service.delete_alias(runtime.backend, name)
    runtime.models.refresh()
