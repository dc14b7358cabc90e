from datetime import datetime
from typing import get_args

from pydantic import ConfigDict, Field

from ssanova import InputError, Notice
from ssanova.tables import ColumnSummary, ParseOptions, ParseReport
from ssanova.tables.base import ColumnType
from ssanova_service.schemas import Reply


class ParseQuery(ParseOptions):
    """The parse options as a query or a command line spells them."""

    model_config = ConfigDict(extra="forbid")

    types: list[str] = Field(  # type: ignore[assignment]
        default=[], description="`name:type`, repeated. The types are number, category, boolean and datetime."
    )

    def options(self) -> ParseOptions:
        given = self.model_dump(include=set(ParseOptions.model_fields), exclude_defaults=True)
        pairs = [text.rpartition(":") for text in self.types]
        for name, colon, kind in pairs:
            if not colon or kind not in get_args(ColumnType):
                raise InputError(
                    "invalid_request",
                    f"`types` has {name + colon + kind!r}. Write `name:type`, where the type is one of "
                    f"{', '.join(get_args(ColumnType))}.",
                )
        return ParseOptions.model_validate({**given, "types": {name: kind for name, _, kind in pairs}})


class UploadQuery(ParseQuery):
    name: str | None = Field(default=None, max_length=255, description="By default, the multipart file's name.")
    source: str | None = Field(
        default=None,
        max_length=4096,
        description="In place of a body: a folder, glob or s3:// prefix of Parquet files, under a prefix that "
        "SSANOVA_DATA_SOURCES lists. They stay where they are.",
    )


class Dataset(Reply):
    id: str = Field(examples=["ds_065f1c2a9b3e41d07a55c3e19b"])
    name: str | None = Field(examples=["weather.csv"])
    source: str | None = Field(default=None, description="Where it is, if it was registered in place.", examples=[None])
    n_rows: int = Field(examples=[26115])
    columns: list[ColumnSummary]
    parse: ParseReport = Field(description="How the file was read. The upload's query parameters override this.")
    warnings: list[Notice] = Field(examples=[[]])
    created_at: datetime
