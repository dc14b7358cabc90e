"""Shapes that the requests and replies of every resource share."""

from typing import Generic, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from ssanova_service.ids import ID_PATTERN

Item = TypeVar("Item")


class Reply(BaseModel):
    model_config = ConfigDict(frozen=True, protected_namespaces=())


class Page(Reply, Generic[Item]):
    items: list[Item] = Field(description="The newest first.")
    next_cursor: str | None = Field(description="The `cursor` of the next page. Null on the last page.")


class Paging(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(default=100, ge=1, le=1000)
    cursor: str | None = Field(default=None, pattern=ID_PATTERN, description="The previous page's `next_cursor`.")


def is_repeated(field: FieldInfo) -> bool:
    """Whether a query or a command line gives this field by naming it once for each value."""
    return any(get_origin(kind) in (list, tuple) for kind in (field.annotation, *get_args(field.annotation)))
