"""A Dask frame. Each of its partitions is a part, and is computed again whenever it is read."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from ssanova.errors import InputError
from ssanova.runtime.cluster import Cluster, Shipment
from ssanova.tables.sources.base import RawValues, Source
from ssanova.tables.sources.memory import MemorySource, open_memory

# So many of the first rows show what the columns hold.
_HEAD_ROWS = 4096
_SIGNED_ROWS = 256


def is_dask_frame(data: object) -> bool:
    return all(hasattr(type(data), name) for name in ("__dask_graph__", "map_partitions", "iterrows"))


class DaskSource(Source):
    def __init__(self, frame: Any, cluster: Cluster | None) -> None:
        # As with pandas, an index with a name is data.
        is_named = frame.index.name is not None and frame.index.name not in frame.columns
        self._frame = frame = frame.reset_index() if is_named else frame
        self._delayed: dict[tuple[int, ...], list[Any]] = {}
        self._partitions = range(frame.npartitions)
        # One column shows whether a partition comes out the same each time. Floats have the fewest ties.
        kinds = [getattr(one, "kind", "O") for one in frame.dtypes]
        self._probe = sorted(range(len(kinds)), key=lambda index: (kinds[index] != "f", kinds[index] == "O"))[:1]
        found = _results([Shipment(_signature, (partition,)) for partition in self._of_columns(self._probe)], cluster)
        self._lengths: list[int] = [length for length, _ in found]
        self._signatures: list[tuple[int, bytes]] = found
        first = next((index for index, length in enumerate(self._lengths) if length), 0)
        head = Shipment(lambda rows: rows.head(_HEAD_ROWS), (self._of_columns(range(len(frame.columns)))[first],))
        self._head = open_memory(_results([head], cluster)[0].reset_index(drop=True))
        self.labels, self.parse = self._head.labels, self._head.parse

    @cached_property
    def n_rows(self) -> int:
        return sum(self._lengths)

    def type(self, index: int) -> pa.DataType:
        is_unseen = self._frame.dtypes.iloc[index] == "object" and all(one is None for one in self.sample(index))
        return pa.string() if is_unseen else self._head.type(index)

    def sample(self, index: int) -> Sequence[object]:
        return self._head.sample(index)

    def categories(self, index: int) -> Iterable[RawValues]:
        return self._head.categories(index)

    def split(self, rows: int) -> Sequence[Source]:
        parts = []
        for partition in self._partitions:
            if self._lengths[partition]:
                parts.append(copy(self))
                parts[-1]._partitions, parts[-1].n_rows = range(partition, partition + 1), self._lengths[partition]
        return parts or [self]

    def read(self, indices: Sequence[int], rows: int) -> Iterator[list[RawValues]]:
        for part in self.split(rows) if self.n_rows else ():
            shipment = part.shipped(indices)
            yield from shipment.make(*(one.compute() for one in shipment.inputs)).read(indices, rows)

    def shipped(self, indices: Sequence[int]) -> Shipment[Source]:
        own, partition = list(dict.fromkeys([*self._probe, *sorted(indices)])), self._partitions[0]
        make = partial(_of_partition, self.labels, own, partition, self._signatures[partition])
        return Shipment(make, (self._of_columns(own)[partition],))

    def _of_columns(self, indices: Iterable[int]) -> list[Any]:
        """Dask then reads or computes no others."""
        key = tuple(indices)
        if key not in self._delayed:
            names = self._frame.columns
            chosen = self._frame[list(names[list(key)])] if names.is_unique else self._frame.iloc[:, list(key)]
            self._delayed[key] = _partitions_of(chosen)
        return self._delayed[key]


def _partitions_of(frame: Any) -> list[Any]:
    """Dask joins the files of a Parquet frame by how many columns are read, unless its partitions are named."""
    import dask

    with dask.config.set({"optimization.tune.active": False}):
        found: list[Any] = frame.to_delayed()
    return found


def _results(shipments: Sequence[Shipment[Any]], cluster: Cluster | None) -> list[Any]:
    if cluster is not None:
        return cluster.reduce(shipments, lambda one: [one], list.__add__)
    import dask

    return list(dask.compute(*(dask.delayed(one.make)(*one.inputs) for one in shipments)))


def _signature(frame: Any) -> tuple[int, bytes]:
    """Its length, and a digest of some values of its first column."""
    values = frame.iloc[:: len(frame) // _SIGNED_ROWS + 1, :1].to_numpy().ravel().tolist()
    # What a sum in another order leaves in the last digits is no change.
    text = " ".join(f"{one:.9g}" if isinstance(one, float) else str(one) for one in values)
    return len(frame), hashlib.sha256(text.encode(errors="replace")).digest()


def _of_partition(
    labels: Sequence[str], indices: list[int], partition: int, signature: tuple[int, bytes], frame: Any
) -> Source:
    if _signature(frame) != signature:
        change = f"had {signature[0]:,} rows, and now has {len(frame):,}"
        raise InputError(
            "source_changed",
            f"Partition {partition} of the Dask frame "
            f"{change if len(frame) != signature[0] else 'has other rows than before, or another order'}. It is read "
            "several times, so it must be the same each time. After a merge, a shuffle or anything random, persist it.",
        )
    return MemorySource(labels, len(frame), lambda index: frame.iloc[:, indices.index(index)])
