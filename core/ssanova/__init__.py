"""Smoothing spline ANOVA models for large data. The names in `__all__` are the library's public surface."""

from ssanova.diagnostics import Diagnostics
from ssanova.errors import InputError, LimitError, Notice, UnavailableError
from ssanova.fitting import fit
from ssanova.inference.effects import Effect
from ssanova.limits import Limits
from ssanova.model import Model, load
from ssanova.model.prediction import Prediction
from ssanova.options import (
    AspAsymptotic,
    AspRefined,
    AspUniform,
    Autocorrelation,
    Binomial,
    Fixed,
    FullGcv,
    FullReml,
    Gamma,
    Gaussian,
    KernelBasis,
    NegativeBinomial,
    Order,
    Poisson,
    Search,
    Skip,
    SplineBasis,
    Tweedie,
    Variable,
)

__all__ = [
    "AspAsymptotic",
    "AspRefined",
    "AspUniform",
    "Autocorrelation",
    "Binomial",
    "Diagnostics",
    "Effect",
    "Fixed",
    "FullGcv",
    "FullReml",
    "Gamma",
    "Gaussian",
    "InputError",
    "KernelBasis",
    "LimitError",
    "Limits",
    "Model",
    "NegativeBinomial",
    "Notice",
    "Order",
    "Poisson",
    "Prediction",
    "Search",
    "Skip",
    "SplineBasis",
    "Tweedie",
    "UnavailableError",
    "Variable",
    "fit",
    "load",
]
