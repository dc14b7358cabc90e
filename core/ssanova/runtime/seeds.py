"""The random streams of a fit, one for each purpose."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The numbers are part of the result: changing one changes the fit for a given seed."""

    SCAN_SAMPLE = 0
    SUBSAMPLE = 1
    BASIS_ROWS = 2
    STORED_SAMPLE = 3
    NEW_LEVELS = 4
    BETWEEN_POINTS = 5
    QUANTILE_RESIDUALS = 6
    HOLDOUT = 7


def random_stream(seed: int, purpose: Purpose, *index: int, skip: int = 0) -> np.random.Generator:
    """A generator that starts `skip` uniform draws into its stream.

    It is independent of `default_rng(seed)`, which may well have made the data: a sample drawn with that one would
    not be uniform.
    """
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(0x55A_0FA, purpose, *index)))
    return np.random.Generator(bits.advance(skip))
