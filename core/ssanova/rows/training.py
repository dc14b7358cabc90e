"""The training set: the model's structure as the scan settles it, a sample, and the way over all rows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ssanova.errors import InputError, Notice
from ssanova.families import ResponseFamily
from ssanova.options import Binomial
from ssanova.rows.distribution import EmpiricalDistribution
from ssanova.rows.encoding import Encoding, Rows
from ssanova.rows.events import InformativeSample
from ssanova.rows.partitions import Partition, over_rows, split
from ssanova.rows.predictors import Settled, settle
from ssanova.rows.profiles import LevelCounts, Range, predictor_warnings
from ssanova.rows.reader import RawRows, is_missing
from ssanova.rows.response import with_response_levels
from ssanova.rows.scan import Scan, scan
from ssanova.rows.sources import HeldRows
from ssanova.runtime.arrays import Floats
from ssanova.runtime.cluster import Value
from ssanova.runtime.monitor import Monitor
from ssanova.runtime.threads import Threads
from ssanova.tables import Table
from ssanova.tables.opening import cluster_of
from ssanova.terms.expressions import Transforms
from ssanova.terms.planning import Plan
from ssanova.terms.structure import Structure


@dataclass(frozen=True)
class TrainingSet:
    """By variable, `counts` has a factor's rows by level, and `distributions` any other's values as u.

    `sample` is in the table's order. Unless it has all rows, `triples` holds runs of three consecutive ones.
    `basis_rows` holds the rows that the options name as a basis. The linear predictor is `centre` + `scale` · the
    fitted function + the offset. `spread_structure` has the same predictors as `structure`. Where rows are `held`,
    they stand in for the table.
    """

    plan: Plan
    structure: Structure
    spread_structure: Structure | None
    settled: Settled
    n: int
    n_dropped: int
    response_range: tuple[float, float]
    centre: float
    scale: float
    sample: Rows
    informative: InformativeSample
    triples: Rows | None
    basis_rows: Rows | None
    counts: dict[int, Floats]
    distributions: dict[int, EmpiricalDistribution]
    warnings: tuple[Notice, ...]
    stream: Callable[[Partition], Iterable[Rows]]
    partitions: list[Partition]
    monitor: Monitor
    held: HeldRows | None = None

    @property
    def transforms(self) -> Transforms:
        """The plan's, and the indicators of missing values."""
        return self.settled.transforms

    @property
    def distinct(self) -> list[int]:
        """How many values each variable takes, as far as the sample shows."""
        predictors = enumerate(self.structure.predictors)
        return [len(one.levels or self.distributions[variable].distinct) for variable, one in predictors]

    @property
    def mean_weight(self) -> float:
        """Of the user's weights."""
        return float(self.sample.user_weights.mean())

    @property
    def is_sampled(self) -> bool:
        """Whether there are rows beyond the sample."""
        return len(self.sample) < self.n

    @property
    def n_workers(self) -> int | None:
        """How many of a cluster's have read rows so far."""
        cluster = cluster_of(self.partitions[0].table)
        return None if cluster is None else len(cluster.workers)

    def over_rows(
        self, function: Callable[[Iterable[Rows], Threads], Value], merge: Callable[[Value, Value], Value]
    ) -> Value:
        """As `RowSource.over_rows`."""
        if self.held is not None:
            return self.held.over_rows(function, merge)
        stream = self.stream
        self.monitor.passes += 1
        with self.monitor.phase("pass"):
            return over_rows(self.partitions, lambda one: function(stream(one), one.threads), merge)

    def of_rows(self, rows: Rows, threads: Threads) -> "TrainingSet":
        """The same variables, on some of the sample's rows alone."""
        counts = {
            variable: np.bincount(rows.points[variable].astype(np.int64), minlength=len(own)).astype(np.float64)
            for variable, own in self.counts.items()
        }
        informative, held = InformativeSample.uniform(rows), HeldRows(rows, threads)
        return replace(self, n=len(rows), sample=rows, informative=informative, triples=None, counts=counts, held=held)

    def mapped(self, change: Callable[[Rows], Rows]) -> "TrainingSet":
        """The same rows with other responses or weights."""
        sample, stream = change(self.sample), self.stream
        return replace(
            self,
            sample=sample,
            informative=InformativeSample.uniform(sample),
            triples=None if self.triples is None else change(self.triples),
            stream=lambda partition: map(change, stream(partition)),
        )


def scan_table(table: Table, plan: Plan, monitor: Monitor, threads: Threads) -> tuple[Plan, list[Partition], Scan]:
    """A binomial response may take a pass of its own, which adds its levels to the plan."""
    if plan.needs_response_levels and plan.response_levels is None:
        plan = with_response_levels(table, plan, threads)
        monitor.passes += 1
    partitions = split(table, plan, threads)
    try:
        found = scan(partitions)
    except InputError as error:
        is_binomial = isinstance(plan.options.family, Binomial)
        if error.code != "invalid_response" or not is_binomial or plan.response.name in plan.transforms:
            raise
        # Numbers outside 0 to 1 may be the codes of two levels.
        plan = with_response_levels(table, plan, threads, as_number=error)
        monitor.passes += 1
        return scan_table(table, plan, monitor, threads)
    monitor.passes += found.passes
    return plan, partitions, found


def read_training_set(table: Table, plan: Plan, monitor: Monitor, threads: Threads) -> TrainingSet:
    plan, partitions, found = scan_table(table, plan, monitor, threads)
    if not found.n:
        raise InputError("no_rows", f"No row can be used: {_why_dropped(plan, found, table.n_rows)}")
    drawn = found.sample()
    settled = settle(plan, found.profiles, drawn)
    predictors, sources = settled.predictors, settled.sources
    centre, scale = _centre_and_scale(drawn, found.response, plan)
    encoding = Encoding(predictors, sources, centre, scale)
    sample, triples, basis_rows = (
        Rows.concatenate([encoding.encode(part, Threads()) for part in parts]) if parts else None
        for parts in (drawn, found.triples(), found.basis_rows)
    )
    assert sample is not None
    informative = InformativeSample.of(found, encoding, sample, isinstance(plan.options.family, Binomial))

    warnings = list(_warnings(plan, found, table.n_rows, settled.constant))
    counts, distributions = {}, {}
    for variable, (predictor, source) in enumerate(zip(predictors, sources, strict=True)):
        if predictor.is_indicator:
            counts[variable] = (
                np.bincount(sample.points[variable].astype(np.int64), minlength=2) * found.n / len(sample)
            )
        elif isinstance(profile := found.profiles[source], LevelCounts):
            counts[variable] = profile.by_code(predictor)
            warnings += profile.warnings()
        else:
            values, ends = sample.points[variable], profile.ends(predictor)
            if predictor.has_missing:
                values = values[~np.concatenate([is_missing(rows.values[source]) for rows in drawn])]
            distributions[variable] = EmpiricalDistribution(values if len(values) else ends, ends)
        warnings += predictor_warnings(predictor, plan.specs[source], distributions.get(variable))
    return TrainingSet(
        plan,
        settled.structure_of(plan.mean),
        settled.structure_of(plan.spread) if plan.spread else None,
        settled,
        found.n,
        found.n_incomplete,
        (found.response.low, found.response.high),
        centre if plan.options.is_least_squares else _constant(plan.family, informative.rows),
        scale,
        sample,
        informative,
        triples,
        basis_rows,
        counts,
        distributions,
        tuple(dict.fromkeys(warnings)),
        encoding.stream,
        [partition for partition, count in zip(partitions, found.counts, strict=True) if count],
        monitor,
    )


def _warnings(plan: Plan, found: Scan, n_rows: int, constant: Iterable[str]) -> Iterator[Notice]:
    yield from (notice for column in plan.columns for notice in column.warnings)
    if found.n_incomplete:
        reason = _why_dropped(plan, found, n_rows)
        yield Notice("rows_dropped", f"Left out {found.n_incomplete:,} of {n_rows:,} rows: {reason}")
    for name in constant:
        yield Notice("constant_predictor", f"`{name}` is constant, so its terms were left out.", name)
    if found.response.low == found.response.high:
        name = plan.response.name
        yield Notice("constant_response", f"`{name}` is constant, so there is nothing to learn.", name)


def _centre_and_scale(sample: list[RawRows], response: Range, plan: Plan) -> tuple[float, float]:
    """Of the response, so that the Gram's sums neither cancel nor overflow."""
    width = response.high - response.low
    if not width < 1e150:
        name = plan.response.name
        raise InputError("range_too_wide", f"`{name}` is too large for its variance to be computed. Rescale it.", name)
    if not plan.options.is_least_squares:
        return 0.0, 1.0
    values = np.concatenate([rows.response for rows in sample])
    return response.low + float(np.mean(values - response.low)), width or 1.0


def _constant(family: ResponseFamily, rows: Rows) -> float:
    """The linear predictor of the model with no terms."""
    mean = np.array([np.average(rows.response, weights=rows.weights)])
    inside = family.inside(mean, len(rows))
    constant = float(family.link.forward(inside)[0])
    if rows.offset is None:
        return constant
    constant -= float(np.average(rows.offset, weights=rows.weights))
    for _ in range(50 if inside == mean else 0):
        at = family.linearise(rows.response, constant + rows.offset)
        step = float(np.average(at.residuals, weights=rows.weights * at.weights))
        constant += min(max(step, -2.0), 2.0)
        if abs(step) < 1e-8:
            break
    return constant


def _why_dropped(plan: Plan, found: Scan, n_rows: int) -> str:
    if not n_rows:
        return "the table is empty."
    counts = ", ".join(f"`{name}` is missing in {count:,}" for name, count in found.missing.most_common(5))
    lacks_predictors = bool(found.missing.keys() - {column.name for column in plan.roles})
    advice = " To use the rows that lack only predictors, set `missing` to `keep`." * lacks_predictors
    return f"{counts or 'every weight is 0'}.{advice}"
