"""Prediction intervals from a family's own distribution."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ssanova.inference.description import Description
from ssanova.runtime.arrays import Floats

_ANGLE = math.pi / 12


def prediction_bounds(
    description: Description, eta: Floats, band: tuple[Floats, Floats], weights: Floats, level: float
) -> tuple[Floats, Floats]:
    """`band` is the confidence interval of η at that level.

    A bound is a quantile of the response at a mean that is itself off by some of its error. The normal deviate z of the
    level is split between the two as z·cos and z·sin, by their standard deviations. That is exact for normal errors.
    The angle is rounded, so that few quantile levels occur.
    """
    family, dispersion = description.family, description.diagnostics.family.dispersion
    z, link = -float(ndtri((1 - level) / 2)), family.link
    # An exact fit has a dispersion of 0. Its floor goes by the mean, since a dispersion has the response's units.
    usual = link.mean(np.array([description.centre]))
    dispersion = (
        max(dispersion, 1e-20 * float((usual**2 / family.variance(usual))[0])) if family.has_dispersion else 1.0
    )
    deviations = np.sqrt(dispersion * family.variance(link.mean(eta)) / weights)
    bounds = []
    for sign, edge in zip((-1, 1), band, strict=True):
        errors = np.abs(link.mean(edge) - link.mean(eta)) / z
        steps, bound = np.rint(np.arctan2(errors, deviations) / _ANGLE), np.full(len(eta), np.nan)
        for step in np.unique(steps[np.isfinite(steps)]).tolist():
            rows = np.flatnonzero(steps == step)
            mean = link.mean(eta[rows] + math.sin(step * _ANGLE) * (edge[rows] - eta[rows]))
            chance = float(ndtr(sign * z * math.cos(step * _ANGLE)))
            bound[rows] = family.quantile(chance, mean, weights[rows], dispersion)
        bounds.append(bound)
    return bounds[0], bounds[1]
