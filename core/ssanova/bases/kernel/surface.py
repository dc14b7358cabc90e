"""A fitted function on the `kernel` basis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssanova.bases.base import WHOLE, Arrays, Component, Decomposition
from ssanova.bases.kernel import compiled
from ssanova.bases.kernel.functions import KernelFunctions
from ssanova.runtime.arrays import Floats
from ssanova.solvers.gram import Gram
from ssanova.solvers.ridge import NULL, Posterior, Ridge
from ssanova.terms.structure import Structure

_BLOCK = 1024
_FAINT = np.finfo(np.float64).eps ** 0.5


@dataclass(frozen=True)
class KernelSurface:
    functions: KernelFunctions
    theta: Floats
    whitening: Floats
    posterior: Posterior
    decomposition: Decomposition

    def values(self, points: Floats, component: Component = WHOLE) -> Floats:
        def block(points: Floats) -> Floats:
            raw = np.concatenate(
                [self.functions.null(points, component), self.functions.summed(points, self.theta, component)]
            )
            return compiled.combine(self._coefficients, raw)

        return in_blocks(block, points)

    def variances(self, points: Floats, component: Component = WHOLE) -> Floats:
        def block(points: Floats) -> Floats:
            features = self.functions.features(points, self.theta, self.whitening, component)
            return np.einsum("ij,ij->j", features, self._covariance @ features)

        return np.maximum(in_blocks(block, points), 0.0)

    @cached_property
    def _coefficients(self) -> Floats:
        """The paper's d, then its c."""
        null, kernel = np.split(self.posterior.coefficients, [self.functions.structure.null_size])
        return np.concatenate([null, self.whitening @ kernel])

    @cached_property
    def _covariance(self) -> Floats:
        """H⁻¹ as gss has it: the kernel block is that of a fit without the penalty's faintest directions.

        That takes a few tenths of a percent off a standard error. Where the fit leans on them, H⁻¹ is kept exact.
        """
        null, whole = self.functions.structure.null_size, self.posterior
        eigenvalues = 1 / (self.whitening**2).sum(axis=0)
        strong = null + np.flatnonzero(eigenvalues > _FAINT * eigenvalues.max(initial=0.0))
        kept = np.concatenate([np.arange(null), strong])
        exact = Ridge(whole.gram, whole.groups).solve(whole.log_ratios)
        part = Ridge(whole.gram.take(kept), whole.groups[kept]).solve(whole.log_ratios)
        if exact.edf - part.edf > 0.1:
            return exact.covariance()
        covariance = np.zeros_like(whole.gram.xx)
        covariance[np.ix_(kept, kept)] = exact.covariance()[np.ix_(kept, kept)]
        covariance[np.ix_(strong, strong)] = part.covariance()[null:, null:]
        return covariance

    def arrays(self) -> Arrays:
        parts = self.decomposition
        return {
            "centres": self.functions.centres,
            "theta": self.theta,
            "whitening": self.whitening,
            "parts_xx": parts.gram.xx,
            "parts_xy": parts.gram.xy,
            "parts_terms": parts.terms,
            "parts_groups": parts.groups,
            "parts_coefficients": parts.coefficients,
        }

    @classmethod
    def from_arrays(cls, structure: Structure, posterior: Posterior, arrays: Arrays, most: int) -> "KernelSurface":
        """Checks all that the compiled loops rely on, and raises ValueError or LookupError otherwise."""
        centres, theta, whitening = (arrays[name].astype(np.float64) for name in ("centres", "theta", "whitening"))
        if centres.ndim != 2 or len(centres) != len(structure.predictors) or theta.shape != (len(structure.penalised),):
            raise ValueError("its basis points or θ do not match its terms")
        if centres.shape[1] > most:
            raise ValueError(f"it has more than {most:,} basis points, which is the limit on coefficients")
        if whitening.shape != (centres.shape[1], len(posterior.coefficients) - structure.null_size):
            raise ValueError("its basis does not match its coefficients")
        for predictor, values in zip(structure.predictors, centres, strict=True):
            if (values < 0).any() or (values > max(len(predictor.levels) - 1, 1)).any():
                raise ValueError(f"a basis point is outside the domain of `{predictor.name}`")
        return cls(
            KernelFunctions(structure, centres),
            theta,
            whitening,
            posterior,
            _decomposition(arrays, posterior.gram, structure),
        )


def _decomposition(arrays: Arrays, whole: Gram, structure: Structure) -> Decomposition:
    xx, xy, coefficients = (arrays[f"parts_{name}"].astype(np.float64) for name in ("xx", "xy", "coefficients"))
    terms, groups = (arrays[f"parts_{name}"].astype(np.int64) for name in ("terms", "groups"))
    if {xy.shape, terms.shape, groups.shape, coefficients.shape} != {xx.shape[:1]} or xx.shape != xy.shape * 2:
        raise ValueError("the arrays of its terms differ in size")
    if xx[0, 0] <= 0 or (terms[0], groups[0]) != (-1, NULL) or not np.isin(groups, (NULL, 0)).all():
        raise ValueError("the arrays of its terms do not begin with the constant")
    return Decomposition.by_column(Gram(xx, xy, whole.yy, whole.n), terms, groups, coefficients, len(structure.terms))


def in_blocks(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    out = np.empty(points.shape[1])
    for start in range(0, len(out), _BLOCK):
        out[start : start + _BLOCK] = function(np.ascontiguousarray(points[:, start : start + _BLOCK]))
    return out
