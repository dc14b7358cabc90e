from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from ssanova_service.ids import ALIAS_PATTERN
from ssanova_service.schemas import Paging, Reply


class AliasRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    model_id: str = Field(examples=["mdl_065f1c2b14d8a03c6f92e8417c"])


class Alias(Reply):
    name: str = Field(examples=["temperature"])
    model_id: str = Field(examples=["mdl_065f1c2b14d8a03c6f92e8417c"])
    updated_at: datetime


class AliasPaging(Paging):
    cursor: str | None = Field(default=None, pattern=ALIAS_PATTERN, description="The previous page's `next_cursor`.")
