"""Users' files and frames as typed Arrow batches.

`sources` gives the raw columns of each format, `text` knows how people spell values, `evidence` and `schema` decide
each column's type, and `convert` (for batches) and `values` (for one value) read it with that type. `codes` and
`matching` give a factor the same levels however its values came.
"""

from ssanova.tables.base import Column, ColumnType, Table
from ssanova.tables.ingestion import ingest
from ssanova.tables.names import find_column
from ssanova.tables.opening import open_table
from ssanova.tables.options import ParseOptions
from ssanova.tables.report import ColumnSummary, ParseReport, TableReport

__all__ = [
    "Column",
    "ColumnSummary",
    "ColumnType",
    "ParseOptions",
    "ParseReport",
    "Table",
    "TableReport",
    "find_column",
    "ingest",
    "open_table",
]
