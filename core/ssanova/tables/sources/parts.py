"""A function of each part of a source, here or on a cluster, and a merge of its values in the rows' order."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate

from ssanova.runtime.cluster import Cluster, Value
from ssanova.tables.sources.base import Source

# Enough that merging two Gram matrices costs about 1% of making one.
PART_ROWS = 1 << 22
# On a cluster a table has at least so many parts, if they need not be tiny. They never depend on the workers.
_CLUSTER_PARTS, _FEWEST_ROWS = 64, 1 << 14


def rows_on_cluster(n_rows: int, rows: int) -> int:
    return min(rows, max(n_rows // _CLUSTER_PARTS, _FEWEST_ROWS))


def over_parts(
    source: Source,
    indices: Sequence[int],
    function: Callable[[int, Source], Value],
    merge: Callable[[Value, Value], Value],
    cluster: Cluster | None,
) -> Value:
    """`function` is also told how many rows come before its part. It may read the columns `indices`."""
    if cluster is None:
        return function(0, source)
    parts = source.split(rows_on_cluster(source.n_rows, PART_ROWS))
    starts = accumulate((part.n_rows for part in parts), initial=0)
    shipments = [
        part.shipped(indices).then(partial(function, start)) for part, start in zip(parts, starts, strict=False)
    ]
    return cluster.reduce(shipments, lambda value: value, merge)
