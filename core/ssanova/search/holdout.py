"""Which of the sample's rows are held out."""

import math
from dataclasses import dataclass

import numpy as np

from ssanova.rows.encoding import Rows
from ssanova.rows.training import TrainingSet
from ssanova.runtime.arrays import Floats, Ints, Mask
from ssanova.runtime.seeds import Purpose, random_stream
from ssanova.search.suspects import is_whole

_FOLDS = 5
# Neighbours' errors go together if their correlation is above this, and above so many standard errors.
_CORRELATION, _Z = 0.15, 4.0
# A block is so many times as long as the correlation lasts, but there are at least so many blocks.
_REACHES, _LEAST_BLOCKS = 5, 50


@dataclass(frozen=True)
class Holdout:
    """A fifth of the blocks of `length` consecutive rows: one of every five, at random."""

    length: int
    blocks: Ints
    is_held: Mask

    @classmethod
    def of(cls, n_rows: int, length: int, seed: int) -> "Holdout":
        blocks = np.arange(n_rows) // length
        picks = random_stream(seed, Purpose.HOLDOUT).integers(_FOLDS, size=blocks[-1] // _FOLDS + 1)
        return cls(length, blocks, blocks % _FOLDS == picks[blocks // _FOLDS])

    def split(self, rows: Rows) -> tuple[Rows, Rows]:
        """Those to fit, and those that are held out."""
        return rows.take(np.flatnonzero(~self.is_held)), rows.take(np.flatnonzero(self.is_held))

    def z_score(self, gains: Floats) -> float:
        """Of the sum of the held-out rows' gains."""
        sums = np.bincount(self.blocks[self.is_held] // _FOLDS, gains)
        return float(sums.sum() / (math.sqrt(len(sums)) * sums.std() + 1e-300))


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
