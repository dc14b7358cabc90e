"""Many Parquet files as one table, with the partition columns that Hive's folders such as year=2024 give."""

import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from ssanova.errors import InputError
from ssanova.limits import Limits
from ssanova.tables.convert import is_text
from ssanova.tables.locations import Listing
from ssanova.tables.sources.base import damage_reported
from ssanova.tables.sources.parquet import ParquetSource, expanded_sizes, schema_of
from ssanova.tables.sources.parquet_file import ParquetFile
from ssanova.tables.text.marks import quoted

_MISSING = "__HIVE_DEFAULT_PARTITION__"
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}").fullmatch
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__").fullmatch
# A footer in a bucket is mostly a wait.
_READERS = 16


def open_listing(listing: Listing, limits: Limits) -> ParquetSource:
    """It reads each file's footer. The limits on size hold for each file, since the whole is never in one place."""

    def open_one(info: fs.FileInfo) -> tuple[ParquetFile, pa.Schema]:
        location = listing.location_of(info)
        file, metadata = ParquetFile.of(location, repr(location.name), info)
        with damage_reported("Parquet", file.shown):
            schema = _without_index(schema_of(metadata))
            limits.require_size(*expanded_sizes(metadata), subject=f"the file {file.shown}")
        folders = (part.partition("=") for part in listing.parts(info)[:-1])
        constants = {unquote(key): _value(text) for key, equals, text in folders if equals and key}
        return replace(file, constants={key: one for key, one in constants.items() if key not in schema.names}), schema

    with ThreadPoolExecutor(_READERS) as pool:
        opened = list(pool.map(open_one, listing.infos))
    # Writers give a file with no rows whatever types they like.
    opened = [one for one in opened if sum(one[0].rows)] or opened[:1]
    files, schema = [file for file, _ in opened], _agreed(opened)
    for key in files[0].constants:
        schema = schema.append(pa.field(key, _constants_type(file.constants[key] for file in files)))
    limits.require_columns(len(schema))
    return ParquetSource(files, schema)


def _without_index(schema: pa.Schema) -> pa.Schema:
    """pandas writes an index with no name into some files and not into others."""
    return pa.schema([field for field in schema if not _UNNAMED_INDEX(field.name)], schema.metadata)


def _value(text: str) -> str | None:
    return None if text in (_MISSING, "") else unquote(text)


def _constants_type(values: Iterable[str | None]) -> pa.DataType:
    """Text goes on to be typed as any other is, so it may yet be dates or numbers."""
    return pa.int64() if all(value is None or _WHOLE(value) for value in values) else pa.string()


def _agreed(opened: list[tuple[ParquetFile, pa.Schema]]) -> pa.Schema:
    """The files' columns may come in any order. One that has no value in some file may have no type there."""
    first, schema = opened[0]
    if len(opened) == 1:
        return schema
    fields = {field.name: (field, first) for field in schema}
    for file, own in opened:
        if len(set(own.names)) < len(own.names):
            raise InputError("files_disagree", f"The file {file.shown} has two columns of the same name.")
        for kind, names, expected in (
            ("column", own.names, fields),
            ("partition folder", file.constants, first.constants),
        ):
            for name in (name for name in (*names, *expected) if (name in names) != (name in expected)):
                has, lacks = (file, first) if name in names else (first, file)
                message = f"The file {has.shown} has the {kind} {quoted(name)}, and the file {lacks.shown} does not."
                raise InputError("files_disagree", message, name)
        for field in own:
            known, origin = fields[field.name]
            if pa.types.is_null(known.type):
                fields[field.name] = field, file
            elif not pa.types.is_null(field.type) and _values_type(field.type) != _values_type(known.type):
                raise InputError(
                    "files_disagree",
                    f"Column {quoted(field.name)} holds {field.type} in the file {file.shown}, and {known.type} in the "
                    f"file {origin.shown}. Write it with one type.",
                    field.name,
                )
    # What one file stores about its columns need not hold for the others.
    return pa.schema([field for field, _ in fields.values()])


def _values_type(kind: pa.DataType) -> pa.DataType:
    """However they are encoded."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.string() if is_text(kind) else kind
