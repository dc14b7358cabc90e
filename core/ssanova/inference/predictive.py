"""Prediction intervals from a family's own distribution."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ssanova.families import ResponseFamily
from ssanova.runtime.arrays import Floats

_ANGLE = math.pi / 12


def prediction_bounds(
    family: ResponseFamily, dispersion: float, eta: Floats, band: tuple[Floats, Floats], weights: Floats, level: float
) -> tuple[Floats, Floats]:
    """`band` is the confidence interval of η at that level.

    A bound is a quantile of the response at a mean that is itself off by some of its error. The normal deviate z of the
    level is split between the two as z·cos and z·sin, by their standard deviations. That is exact for normal errors.
    The angle is rounded, so that few quantile levels occur.
    """
    z, link = -float(ndtri((1 - level) / 2)), family.link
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
