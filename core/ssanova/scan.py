"""The first pass over the rows: domains, levels, and a uniform sample of bounded size."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ssanova.arrays import Floats, Ints
from ssanova.distribution import Distribution
from ssanova.errors import InputError, Notice
from ssanova.monitor import Monitor
from ssanova.options import KernelBasis
from ssanova.planning import Plan
from ssanova.profiles import Range, Tally, doubts
from ssanova.rows import Chunk, Reader, Rows
from ssanova.runtime import Threads, random_stream
from ssanova.structure import Predictor, Structure
from ssanova.tables import Table

SAMPLE_SIZE = 32_768


@dataclass(frozen=True)
class Encoding:
    """Turns a reader's values into `Rows`. `recodes` maps a factor's places to its codes."""

    predictors: tuple[Predictor, ...]
    sources: tuple[int, ...]
    recodes: tuple[Floats | None, ...]
    centre: float
    scale: float
    threads: Threads

    def __call__(self, values: Sequence[Floats], response: Floats, weights: Floats | None) -> Rows:
        points = np.empty((len(self.predictors), len(response)))

        def encode(variable: int) -> None:
            recode, column = self.recodes[variable], values[self.sources[variable]]
            if recode is None:
                self.predictors[variable].to_unit(column, points[variable])
            else:
                points[variable] = recode[column.astype(np.int64)]

        self.threads.map(encode, range(len(points)))
        scaled = (response - self.centre) / self.scale
        return Rows(points, scaled, np.ones(len(response)) if weights is None else np.array(weights))

    def of_matrix(self, matrix: Floats) -> Rows:
        return self(list(matrix[:-2]), matrix[-2], matrix[-1])


@dataclass(frozen=True)
class Survey:
    """What the scan found. By variable, `counts` has a factor's rows by level, and `distributions` any other's u.

    `picked` holds the rows that the options name as a basis.
    """

    structure: Structure
    n: int
    n_dropped: int
    sample: Rows
    picked: Rows | None
    counts: dict[int, Floats]
    distributions: dict[int, Distribution]
    warnings: tuple[Notice, ...]
    encoding: Encoding
    reader: Reader

    @property
    def distinct(self) -> list[int]:
        """How many values each variable takes, as far as the sample shows."""
        predictors = enumerate(self.structure.predictors)
        return [len(one.levels or self.distributions[variable].distinct) for variable, one in predictors]

    def chunks(self, monitor: Monitor) -> Iterator[Rows]:
        """One more pass over all rows in use."""
        for chunk in self.reader.chunks():
            monitor.tick(chunk.start / self.reader.n_rows)
            if len(chunk):
                yield self.encoding(chunk.values, chunk.response, chunk.weights)


def scan(table: Table, plan: Plan, monitor: Monitor, threads: Threads) -> Survey:
    sample_size = _sample_size(plan, table.n_rows)
    wanted = _wanted_rows(plan)
    picked: list[Floats] = []
    reader = Reader(table, plan)
    profiles = [
        Tally(request, known, plan.limits) if request.is_factor else Range()
        for request, known in zip(plan.requests, reader.levels, strict=True)
    ]
    response = Range()
    # Each usable row draws a key, and those under sample_size / n are the sample. So it does not depend on how the
    # rows come in chunks, nor on the rows that are left out.
    random = random_stream(plan.options.seed, 0)
    drawn: list[tuple[Floats, Floats]] = []

    def draw(chunk: Chunk, share: float) -> None:
        keys = random.random(len(chunk))
        chosen = np.flatnonzero(keys < share)
        drawn.append((keys[chosen], chunk.take(chosen)))

    n = 0
    for chunk in reader.chunks():
        monitor.tick(chunk.start / max(reader.n_rows, 1))
        if wanted is not None:
            picked.append(chunk.take(chunk.locate(wanted)))
        if not len(chunk):
            continue
        n += len(chunk)
        columns = zip([*profiles, response], [*chunk.values, chunk.response], strict=True)
        adding = [partial(profile.add, values) for profile, values in columns]
        tasks: list[Callable[[], None]] = [partial(draw, chunk, sample_size / n), *adding]
        threads.map(operator.call, tasks)
    if n == 0:
        raise InputError("no_rows", f"No row can be used: {_why_dropped(reader)}.")
    sample = np.concatenate([rows[:, keys < sample_size / n] for keys, rows in drawn], axis=1)

    warnings = [notice for column in plan.columns for notice in column.warnings]
    if reader.n_incomplete:
        warnings.append(
            Notice(
                "rows_dropped", f"Left out {reader.n_incomplete:,} of {reader.n_rows:,} rows: {_why_dropped(reader)}."
            )
        )
    found = [profile.predictor(request) for profile, request in zip(profiles, plan.requests, strict=True)]
    for name in [request.column.name for request, one in zip(plan.requests, found, strict=True) if one is None]:
        warnings.append(Notice("constant_predictor", f"`{name}` is constant, so its terms were left out.", name))
    if response.low == response.high:
        name = plan.response.name
        warnings.append(Notice("constant_response", f"`{name}` is constant, so there is nothing to learn.", name))

    terms = [term for term in plan.terms if all(found[variable] for variable in term)]
    sources = sorted({variable for term in terms for variable in term})
    predictors = tuple(predictor for source in sources if (predictor := found[source]))
    structure = Structure(predictors, tuple(tuple(sources.index(variable) for variable in term) for term in terms))
    recodes = tuple(
        np.array([one.codes.get(level, -1.0) for level in reader.levels[source]], float) if one.is_factor else None
        for source, one in zip(sources, predictors, strict=True)
    )
    centre, scale = _location(sample[-2], response, plan)
    encoding = Encoding(predictors, tuple(sources), recodes, centre, scale, threads)
    rows = encoding.of_matrix(sample)
    basis_rows = encoding.of_matrix(np.concatenate(picked, axis=1)) if picked else None
    counts, distributions = {}, {}
    for variable, (predictor, profile) in enumerate(zip(predictors, [profiles[one] for one in sources], strict=True)):
        if isinstance(profile, Tally):
            counts[variable] = profile.by_code(predictor)
        else:
            distributions[variable] = Distribution(rows.points[variable], profile.ends(predictor))
    for variable, (predictor, source) in enumerate(zip(predictors, sources, strict=True)):
        warnings += doubts(predictor, plan.requests[source], distributions.get(variable))
    return Survey(
        structure,
        n,
        reader.n_incomplete,
        rows,
        basis_rows,
        counts,
        distributions,
        tuple(dict.fromkeys(warnings)),
        encoding,
        reader,
    )


def _sample_size(plan: Plan, n_rows: int) -> int:
    """Room for the largest subsample that a selector may draw."""
    subsample = getattr(plan.options.selector, "subsample_size", None) or 50 * n_rows**0.25
    return max(SAMPLE_SIZE, int(5 * subsample))


def _wanted_rows(plan: Plan) -> Ints | None:
    basis = plan.options.basis
    if not isinstance(basis, KernelBasis) or basis.rows is None:
        return None
    return np.unique(basis.rows)


def _location(sample: Floats, response: Range, plan: Plan) -> tuple[float, float]:
    """A centre and scale for the response, so that the Gram's sums neither cancel nor overflow."""
    width = response.high - response.low
    if not width < 1e150:
        name = plan.response.name
        raise InputError("range_too_wide", f"`{name}` is too large for its variance to be held. Rescale it.", name)
    return response.low + float(np.mean(sample - response.low)), width or 1.0


def _why_dropped(reader: Reader) -> str:
    if not reader.n_rows:
        return "the table is empty"
    counts = sorted(reader.missing.items(), key=lambda item: -item[1])[:5]
    return ", ".join(f"`{name}` is missing in {count:,}" for name, count in counts) or "every weight is 0"
