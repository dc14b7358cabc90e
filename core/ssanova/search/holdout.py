"""Which of the sample's rows are held out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssanova.rows.encoding import Rows, row_hashes
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.search.suspects import is_whole

_FOLDS = 5
# Neighbours' errors go together if their correlation is above this, and above so many standard errors.
_CORRELATION, _Z = 0.15, 4.0
# A block is so many times as long as the correlation lasts, but there are at least so many blocks.
_REACHES, _LEAST_BLOCKS = 5, 50
# Rows with equal predictors are repeats if independent predictors would give this share of the rows a point of its own.
_UNIQUE_BY_CHANCE, _LEAST_GROUPS = 0.8, 20


@dataclass(frozen=True)
class Holdout:
    """A fifth of the blocks: one of every five, at random. A block has `length` consecutive rows, and their repeats.

    `repeats` has the number of each row's equals, itself included.
    """

    length: int
    blocks: Ints
    repeats: Ints
    is_held: Mask

    @classmethod
    def of(cls, training: TrainingSet, length: int) -> "Holdout":
        firsts = _first_equal_rows(training)
        _, blocks = np.unique(firsts // length, return_inverse=True)
        picks = random_stream(training.plan.options.seed, Purpose.HOLDOUT).integers(
            _FOLDS, size=blocks.max() // _FOLDS + 1
        )
        return cls(length, blocks, np.bincount(firsts)[firsts], blocks % _FOLDS == picks[blocks // _FOLDS])

    @cached_property
    def fitted(self) -> Ints:
        """The rows that are not held out, block by block."""
        rows = np.flatnonzero(~self.is_held)
        return rows[np.argsort(self.blocks[rows], kind="stable")]

    def split(self, rows: Rows) -> tuple[Rows, Rows]:
        """Those to fit, and those that are held out. A row counts once, however often it is repeated."""
        rows = replace(rows, weights=rows.weights / self.repeats)
        return rows.take(self.fitted), rows.take(np.flatnonzero(self.is_held))

    def z_score(self, gains: Floats) -> float:
        """Of the sum of the held-out rows' gains."""
        sums = np.bincount(self.blocks[self.is_held] // _FOLDS, gains)
        return float(sums.sum() / (math.sqrt(len(sums)) * sums.std() + 1e-300))


def _first_equal_rows(training: TrainingSet) -> Ints:
    """Copies, or the rows of one subject, share their error. But on a grid of few values each row stands for itself."""
    points, options = training.sample.points, training.plan.options
    _, firsts, groups = np.unique(row_hashes(points), return_index=True, return_inverse=True)
    if _LEAST_GROUPS <= len(firsts) < len(groups) and not options.autocorrelation:
        shuffled = random_stream(options.seed, Purpose.HOLDOUT, 3).permuted(points, axis=1)
        if len(np.unique(row_hashes(shuffled))) > _UNIQUE_BY_CHANCE * len(groups):
            return firsts[groups]
    return np.arange(len(groups))


def block_length(training: TrainingSet, residuals: Floats, has_dates: bool) -> int:
    """1 unless the rows seem to be in time order. A held-out row could then be told from its neighbours' errors."""
    count, centred = len(residuals), residuals - residuals.mean()
    most = count // _LEAST_BLOCKS
    if most < 2 or not centred.any():
        return 1
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * count)) ** 2)[: most + 1]
    correlations = products / products[0]
    if correlations[1] < max(_CORRELATION, _Z / math.sqrt(count)):
        return 1
    # In a table that is sorted by a predictor or by place, detail that the fit misses makes neighbours agree too. But
    # unlike AR(1) errors, that hardly fades from one lag to the next.
    fades = (1 - correlations[2]) / (1 - correlations[1]) - 1 > correlations[1] / 3
    if not (fades or has_dates or training.plan.options.autocorrelation or _has_counter(training)):
        return 1
    reach = int(np.append(correlations < correlations[1] / 4, True).argmax())
    return min(_REACHES * reach, most)


def _has_counter(training: TrainingSet) -> bool:
    """Whether the rows are sorted by a predictor of whole numbers, such as the day."""
    for variable in training.distributions:
        rises = np.sign(np.diff(training.sample.points[variable]))
        if abs(rises.sum()) > 0.85 * np.abs(rises).sum() > len(rises) / 100 and is_whole(training, variable):
            return True
    return False
