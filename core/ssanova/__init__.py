"""Smoothing spline ANOVA models for large data. The names in `__all__` are the library's public surface."""

from ssanova.diagnostics import Diagnostics
from ssanova.errors import InputError, LimitError, Notice
from ssanova.fitting import fit
from ssanova.model import Model, Prediction, load
from ssanova.options import AspRefined, AspUniform, SplineBasis, Variable

__all__ = [
    "AspRefined",
    "AspUniform",
    "Diagnostics",
    "InputError",
    "LimitError",
    "Model",
    "Notice",
    "Prediction",
    "SplineBasis",
    "Variable",
    "fit",
    "load",
]
