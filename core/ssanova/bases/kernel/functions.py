"""The functions of the `kernel` basis: the null space, and each subspace's kernel at the basis points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssanova.bases.base import CONSTANT, WHOLE, Component
from ssanova.bases.kernel import compiled
from ssanova.kernels import LINE, Factor
from ssanova.runtime.arrays import Floats
from ssanova.terms.structure import Structure

# Eigenvalues of a penalty below this share of the largest are rounding error.
_RANK = 1e-14


@dataclass(frozen=True)
class KernelFunctions:
    """`centres[v, j]` holds the basis points z_j."""

    structure: Structure
    centres: Floats

    @property
    def size(self) -> int:
        return self.centres.shape[1]

    @cached_property
    def arrays(self) -> compiled.KernelArrays:
        count = len(self.structure.predictors)
        polynomials, levels = np.zeros((count, 2, 5)), np.full(count, -1)
        lookup = [np.zeros((self.size, 1))]
        for variable, predictor in enumerate(self.structure.predictors):
            kernel = predictor.kernel
            if isinstance(kernel, Factor):
                levels[variable] = sum(part.shape[1] for part in lookup)
                features = kernel.root()
                lookup += [features[self.centres[variable].astype(np.int64)] @ features.T, lookup[0]]
            else:
                polynomials[variable] = kernel.separable, kernel.stationary
        slots = np.full((len(self.structure.penalised), 4), -1)
        for row, subspace in zip(slots, self.structure.penalised, strict=True):
            own = [2 * v + (part != LINE) for v, part in zip(subspace.variables, subspace.parts, strict=True)]
            row[: len(own)] = own
        return compiled.KernelArrays(np.ascontiguousarray(self.centres), polynomials, levels, np.hstack(lookup), slots)

    def null(self, points: Floats, component: Component = WHOLE) -> Floats:
        """The constant and each unpenalised subspace's function, a row each. Those that the component hides are 0."""
        values = np.full((self.structure.null_size, points.shape[1]), float(component.includes(CONSTANT, ())))
        for out, subspace in zip(values[1:], self.structure.unpenalised, strict=True):
            out[:] = component.includes(subspace.term, subspace.variables)
            for variable, part in zip(subspace.variables, subspace.parts, strict=True):
                if variable != component.derivative:
                    line = points[variable] - 0.5
                    # Two levels are ±½ too, and their mean is 0.
                    out *= line if part == LINE else np.where(line < -1, 0.0, line)
        return values

    def summed(self, points: Floats, theta: Floats, component: Component = WHOLE) -> Floats:
        """Σ_δ θ_δ R_δ(z_j, x_i), a row a j."""
        arrays = self.arrays
        if component != WHOLE:
            shown = np.flatnonzero([component.includes(one.term, one.variables) for one in self.structure.penalised])
            arrays = arrays._replace(
                slots=arrays.slots[shown], derivative=-1 if component.derivative is None else component.derivative
            )
            theta = theta[shown]
        return compiled.kernel_columns(arrays, points, theta, np.zeros(len(theta), np.int64), 1)[0]

    def by_subspace(self, points: Floats) -> Floats:
        """R_δ(z_j, x_i), as [δ, j, i]."""
        count = len(self.structure.penalised)
        return compiled.kernel_columns(self.arrays, points, np.ones(count), np.arange(count), count)

    def features(self, points: Floats, theta: Floats, whitening: Floats, component: Component = WHOLE) -> Floats:
        """The columns of X, a row each."""
        return np.concatenate([self.null(points, component), whitening.T @ self.summed(points, theta, component)])

    @cached_property
    def penalties(self) -> Floats:
        """Q_δ = R_δ(z, z). The roughness of Σ_j c_j Σ_δ θ_δ R_δ(z_j, ·) is cᵀ(Σ_δ θ_δ Q_δ)c."""
        return self.by_subspace(self.arrays.centres)


def whiten(penalty: Floats) -> Floats:
    """W with WᵀQW = I. The penalty is often singular, and its null directions are functions that are 0."""
    values, vectors = np.linalg.eigh(penalty)
    kept = values > _RANK * values.max(initial=0.0)
    return np.ascontiguousarray(vectors[:, kept] / np.sqrt(values[kept]))
