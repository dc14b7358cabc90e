"""What a user may say about a file, in place of what would be detected."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from ssanova.tables.base import ColumnType

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "bar": "|", "pipe": "|", "space": " "}


class ParseOptions(BaseModel):
    """Overrides for reading a table. Whatever is left out is detected."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: str | None = Field(default=None, description="The text's encoding, such as utf-8 or windows-1251.")
    delimiter: str | None = Field(default=None, description="One character, or tab, comma, semicolon, bar or space.")
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, which decides how 1,234 and 1.234 are read."
    )
    header_row: int | None = Field(
        default=None, ge=0, description="The line with the column names, counted from 1; 0 if there is none."
    )
    sheet: str | None = Field(
        default=None, description="A workbook's sheet, by name or number (from 1), or a file in a zip archive."
    )
    day_first: bool | None = Field(default=None, description="Whether 01/02/2024 is the first of February.")
    na_values: tuple[str, ...] = Field(default=(), description="Further values that mean missing, in every column.")
    types: dict[str, ColumnType] = Field(default_factory=dict, description="Column types, by name.")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is not None:
            try:
                "a".encode(encoding)
            except (LookupError, ValueError):
                raise ValueError(f"{encoding!r} is not a known text encoding; try utf-8 or windows-1252") from None
        return encoding

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        delimiter = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
            raise ValueError("a delimiter is one ASCII character other than a quote or a line end")
        return delimiter


DETECT = ParseOptions()
