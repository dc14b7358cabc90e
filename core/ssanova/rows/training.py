"""The training set: the model's structure as the scan settles it, a sample, and the way over all rows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ssanova.errors import InputError, Notice
from ssanova.rows.distribution import EmpiricalDistribution
from ssanova.rows.encoding import Encoding, Rows
from ssanova.rows.partitions import Partition, Value, over_rows, split
from ssanova.rows.profiles import LevelCounts, Range, predictor_warnings
from ssanova.rows.reader import RawRows
from ssanova.rows.scan import Scan, scan
from ssanova.runtime.arrays import Floats
from ssanova.runtime.monitor import Monitor
from ssanova.runtime.threads import Threads
from ssanova.tables import Table
from ssanova.terms.planning import Plan
from ssanova.terms.structure import Predictor, Structure


@dataclass(frozen=True)
class TrainingSet:
    """By variable, `counts` has a factor's rows by level, and `distributions` any other's values as u.

    `sample` is in the table's order. Unless it has all rows, `triples` holds runs of three consecutive ones.
    `basis_rows` holds the rows that the options name as a basis.
    """

    structure: Structure
    n: int
    n_dropped: int
    response_range: tuple[float, float]
    sample: Rows
    triples: Rows | None
    basis_rows: Rows | None
    counts: dict[int, Floats]
    distributions: dict[int, EmpiricalDistribution]
    warnings: tuple[Notice, ...]
    encoding: Encoding
    partitions: list[Partition]
    monitor: Monitor

    @property
    def distinct(self) -> list[int]:
        """How many values each variable takes, as far as the sample shows."""
        predictors = enumerate(self.structure.predictors)
        return [len(one.levels or self.distributions[variable].distinct) for variable, one in predictors]

    def over_rows(
        self, function: Callable[[Iterable[Rows], Threads], Value], merge: Callable[[Value, Value], Value]
    ) -> Value:
        """One more pass. `function` gets the encoded chunks of a partition, of which there is at least one."""
        encoding = self.encoding
        with self.monitor.phase("pass"):
            return over_rows(self.partitions, lambda one: function(encoding.stream(one), one.threads), merge)


def read_training_set(table: Table, plan: Plan, monitor: Monitor, threads: Threads) -> TrainingSet:
    partitions = split(table, plan, threads)
    found = scan(partitions)
    if not found.n:
        raise InputError("no_rows", f"No row can be used: {_why_dropped(found, table.n_rows)}.")
    candidates = [profile.predictor(spec) for profile, spec in zip(found.profiles, plan.specs, strict=True)]
    terms = [term for term in plan.terms if all(candidates[variable] for variable in term)]
    sources = sorted({variable for term in terms for variable in term})
    predictors = tuple(predictor for source in sources if (predictor := candidates[source]))
    structure = Structure(predictors, tuple(tuple(sources.index(variable) for variable in term) for term in terms))

    drawn = found.sample()
    encoding = Encoding(predictors, tuple(sources), *_centre_and_scale(drawn, found.response, plan))
    sample, triples, basis_rows = (
        Rows.concatenate([encoding.encode(part, Threads()) for part in parts]) if parts else None
        for parts in (drawn, found.triples(), found.basis_rows)
    )
    assert sample is not None

    warnings = list(_warnings(plan, found, table.n_rows, candidates))
    counts, distributions = {}, {}
    for variable, (predictor, source) in enumerate(zip(predictors, sources, strict=True)):
        if isinstance(profile := found.profiles[source], LevelCounts):
            counts[variable] = profile.by_code(predictor)
            warnings += profile.warnings()
        else:
            distributions[variable] = EmpiricalDistribution(sample.points[variable], profile.ends(predictor))
        warnings += predictor_warnings(predictor, plan.specs[source], distributions.get(variable))
    return TrainingSet(
        structure,
        found.n,
        found.n_incomplete,
        (found.response.low, found.response.high),
        sample,
        triples,
        basis_rows,
        counts,
        distributions,
        tuple(dict.fromkeys(warnings)),
        encoding,
        [partition for partition, count in zip(partitions, found.counts, strict=True) if count],
        monitor,
    )


def _warnings(plan: Plan, found: Scan, n_rows: int, predictors: list[Predictor | None]) -> Iterator[Notice]:
    yield from (notice for column in plan.columns for notice in column.warnings)
    if found.n_incomplete:
        reason = _why_dropped(found, n_rows)
        yield Notice("rows_dropped", f"Left out {found.n_incomplete:,} of {n_rows:,} rows: {reason}.")
    for name in [spec.column.name for spec, one in zip(plan.specs, predictors, strict=True) if one is None]:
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
    values = np.concatenate([rows.response for rows in sample])
    return response.low + float(np.mean(values - response.low)), width or 1.0


def _why_dropped(found: Scan, n_rows: int) -> str:
    if not n_rows:
        return "the table is empty"
    counts = found.missing.most_common(5)
    return ", ".join(f"`{name}` is missing in {count:,}" for name, count in counts) or "every weight is 0"
