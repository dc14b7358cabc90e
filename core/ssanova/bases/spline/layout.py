"""Where each term's raw B-spline products lie, and the way between them and the features."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssanova.bases.spline import compiled, kronecker
from ssanova.bases.spline.margins import Margin
from ssanova.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Features:
    """Features, sorted by term, the constant first. `factors[j]` picks one feature of each of the term's margins."""

    terms: Ints
    factors: Ints

    def __len__(self) -> int:
        return len(self.terms)

    def take(self, chosen: Ints) -> "Features":
        return Features(self.terms[chosen], self.factors[chosen])

    def pick(self, by_term: Sequence[Floats]) -> Floats:
        """These features' entries, from an array for each term that has an axis for each of its margins."""
        ends = itertools.pairwise(np.searchsorted(self.terms, np.arange(len(by_term) + 1)))
        return np.concatenate(
            [one[tuple(self.factors[begin:end, : one.ndim].T)] for one, (begin, end) in zip(by_term, ends, strict=True)]
        )


@dataclass(frozen=True)
class Layout:
    """`terms` lists the margins of each term but the constant. A run lies along a term's last margin."""

    margins: Sequence[Margin]
    terms: Sequence[tuple[int, ...]]

    @cached_property
    def starts(self) -> Ints:
        """Each term's first raw column, and the total. A run is 4 wide, so narrower margins leave room after it."""
        sizes = [
            math.prod(self.margins[margin].splines.size for margin in term) + 3 - self.margins[term[-1]].splines.degree
            for term in self.terms
        ]
        return np.cumsum([0, 4, *sizes])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def arrays(self) -> compiled.LayoutArrays:
        splines = [margin.splines for margin in self.margins]
        pieces = np.cumsum([0, *(len(one.origins) for one in splines)])
        margins = [
            (margin.variable, first, len(one.origins), one.degree + 1, one.size)
            for margin, one, first in zip(self.margins, splines, pieces, strict=False)
        ]
        terms = np.zeros((len(self.terms) + 1, compiled.MARGINS + 4), np.int64)
        terms[0, [compiled.RUNS, compiled.END_COLUMN]] = 1, self.starts[1]
        shifts = [0]
        for row, term, ends in zip(terms[1:], self.terms, itertools.pairwise(self.starts[1:]), strict=True):
            strides = [math.prod(splines[margin].size for margin in term[k + 1 :]) for k in range(len(term) - 1)]
            steps = [
                range(0, (splines[m].degree + 1) * stride, stride) for m, stride in zip(term, strides, strict=False)
            ]
            own = [sum(corner) for corner in itertools.product(*steps)]
            row[: compiled.MARGINS + len(term)] = (len(term), len(shifts), len(own), *ends, *term)
            shifts += own
        return compiled.LayoutArrays(
            terms,
            np.array(margins, np.int64).reshape(-1, 5),
            np.array(shifts, np.int64),
            np.concatenate([np.zeros(0), *(one.origins for one in splines)]),
            np.concatenate([np.zeros((0, 4, 4)), *(one.polynomials for one in splines)]),
            np.array([one.buckets for one in splines], np.int32, ndmin=2),
        )

    def evaluation(self, derivative: int | None) -> tuple[compiled.LayoutArrays, Ints]:
        """The arrays and the terms that give the function, or its derivative in a variable."""
        if derivative is None:
            return self.arrays, np.arange(len(self.terms) + 1)
        varying = [any(self.margins[margin].variable == derivative for margin in term) for term in self.terms]
        return self._derivative_arrays(derivative), np.flatnonzero(varying) + 1

    def _derivative_arrays(self, variable: int) -> compiled.LayoutArrays:
        own = np.repeat(
            [margin.variable == variable for margin in self.margins], self.arrays.margins[:, compiled.PIECES]
        ).astype(bool)
        polynomials = self.arrays.polynomials.copy()
        polynomials[own] = np.roll(polynomials[own] * np.arange(4.0)[:, None], -1, axis=1)
        return self.arrays._replace(polynomials=polynomials)

    def factors(self, term: int) -> tuple[slice, list[Floats]]:
        """A term's raw columns, and its margins' transforms. The constant is term 0."""
        transforms = [self.margins[one].transform for one in self.terms[term - 1]] if term else [np.ones((1, 1))]
        return slice(self.starts[term], self.starts[term] + math.prod(map(len, transforms))), transforms

    def transforms(self, columns: Features) -> list[tuple[slice, slice, Floats]]:
        """For each term: its raw columns, its features, and the matrix of the features' raw coefficients."""
        ends = np.searchsorted(columns.terms, np.arange(len(self.terms) + 2))
        blocks = [(slice(0, 1), slice(0, 1), np.ones((1, 1)))]
        for term, start, begin, end in zip(self.terms, self.starts[1:], ends[1:], ends[2:], strict=False):
            matrix = np.ones((1, end - begin))
            for position, margin in enumerate(term):
                part = self.margins[margin].transform[:, columns.factors[begin:end, position]]
                matrix = (matrix[:, None, :] * part).reshape(len(matrix) * len(part), end - begin)
            blocks.append((slice(start, start + len(matrix)), slice(begin, end), matrix))
        return blocks

    def transform(self, columns: Features) -> Floats:
        """All of `transforms` as one matrix."""
        whole = np.zeros((self.size, len(columns)))
        for raw, own, block in self.transforms(columns):
            whole[raw, own] = block
        return whole

    def raw_coefficients(self, columns: Features, coefficients: Floats) -> Floats:
        raw_coefficients = np.zeros(self.size)
        ends = np.searchsorted(columns.terms, np.arange(len(self.terms) + 2))
        for term, own in enumerate(itertools.starmap(slice, itertools.pairwise(ends))):
            raw, transforms = self.factors(term)
            whole = np.zeros([one.shape[1] for one in transforms])
            np.add.at(whole, tuple(columns.factors[own, : whole.ndim].T), coefficients[own])
            raw_coefficients[raw] = kronecker.products([one.T for one in transforms], whole).ravel()
        return raw_coefficients

    def features(self, columns: Features, points: Floats) -> Floats:
        """The columns' values at a few points, a row a column."""
        return compiled.features(self.arrays, columns.terms, columns.factors, *self._transposed, points)

    @cached_property
    def _transposed(self) -> tuple[Floats, Ints]:
        """All margins' transforms, a feature after another, and where each begins. A run may read past the end."""
        parts = [margin.transform.T.ravel() for margin in self.margins]
        return np.concatenate([*parts, np.zeros(4)]), np.cumsum([0, *map(len, parts)])
