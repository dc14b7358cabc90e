from typing import Literal

from pydantic import Field

from ssanova_service.schemas import Reply


class Health(Reply):
    status: Literal["ok"] = "ok"


class Readiness(Health):
    workers: int = Field(description="The number of workers that are ready to fit.", examples=[1])
