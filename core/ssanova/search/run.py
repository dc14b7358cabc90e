"""A search from its table to its record."""

from dataclasses import replace

import numpy as np

from ssanova.diagnostics import SearchRecord
from ssanova.errors import InputError, Notice
from ssanova.rows.events import event_share
from ssanova.rows.scan import SEARCHED_ROWS
from ssanova.rows.training import TrainingSet
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.runtime.threads import Threads
from ssanova.search.additions import Models
from ssanova.search.stepwise import Stepwise
from ssanova.search.suspects import suspects
from ssanova.tables import Table
from ssanova.terms.uses import Vocabulary

# With fewer rows than this, and so many for each unpenalised coefficient, those that are held out tell nothing.
_LEAST_ROWS, _ROWS_PER_COEFFICIENT = 40, 3
# Rows beyond `SEARCHED_ROWS` are used only to get so many events.
_EVENTS = 1 << 15


def search_for_model(table: Table, training: TrainingSet, threads: Threads) -> tuple[SearchRecord, list[Notice]]:
    """It looks only at the scan's sample."""
    training = _thinned(training)
    options, warnings, structure = training.plan.options, list(suspects(training)), training.structure
    assert options.search is not None
    for name in (column.name for column in training.plan.columns if "`" in column.name):
        message = f"`search` writes a formula, which cannot hold the backtick in the name {name!r}. Rename the column."
        raise InputError("unsupported_combination", message, name)
    rows, least = len(training.sample), _LEAST_ROWS + _ROWS_PER_COEFFICIENT * structure.null_size
    if rows < least:
        message = f"A search from this formula needs {least:,} rows, and there are {rows:,}. It was fitted as it is."
        warnings.append(Notice("search_skipped", message))
    if rows < least or training.response_range[0] == training.response_range[1]:
        return SearchRecord(formula=options.formula, steps=[], rows=rows, held_out=0, block=1), warnings
    # An effect for each row would take up the residuals that the search looks at.
    crowded = {one.column for one in training.warnings if one.code == "many_levels"}
    left_out = {variable for variable, one in enumerate(structure.predictors) if one.name in crowded}
    models = Models(training, Vocabulary(table.columns, options.variables), left_out)
    return Stepwise(options.search, training, models, threads, training.monitor.searched).run(), warnings


def _thinned(training: TrainingSet) -> TrainingSet:
    sample, options = training.sample, training.plan.options
    if not training.plan.family.has_events:
        return training
    share = event_share(sample, training.plan.family.separates)
    wanted = max(SEARCHED_ROWS, int(_EVENTS / max(share, 1e-9)))
    if wanted >= len(sample):
        return training
    chosen = random_stream(options.seed, Purpose.HOLDOUT, 2).choice(len(sample), wanted, replace=False)
    return replace(training, sample=sample.take(np.sort(chosen)))
