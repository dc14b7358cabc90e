"""A scikit-learn regressor. It needs ssanova's extra `sklearn`."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, column_or_1d, validate_data

from ssanova.fitting import fit
from ssanova.options import Autocorrelation, Basis, Extrapolation, Selector, Unseen, Variable
from ssanova.runtime.arrays import Floats


class SSANOVARegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A smoothing spline ANOVA model. After `fit`, `model_` is the `ssanova.Model`.

    `formula` holds the terms, such as `a * b + c`, and anything before a `~` is ignored. A frame's columns go by their
    names and may be text or dates. An array's are x0, x1 and so on. `weights` and `offset` name columns of X: a weight
    is a precision, and not the count of repeats that scikit-learn's `sample_weight` is.
    """

    # For an estimator that was pickled before it had this parameter.
    autocorrelation: Autocorrelation | bool | None = None

    def __init__(
        self,
        formula: str = ".",
        *,
        variables: Mapping[str, Variable] | None = None,
        weights: str | None = None,
        offset: str | None = None,
        selector: Selector | None = None,
        basis: Basis | None = None,
        autocorrelation: Autocorrelation | bool | None = None,
        seed: int = 0,
        extrapolation: Extrapolation = "clip",
        unseen: Unseen = "mean",
    ) -> None:
        self.formula = formula
        self.variables = variables
        self.weights = weights
        self.offset = offset
        self.selector = selector
        self.basis = basis
        self.autocorrelation = autocorrelation
        self.seed = seed
        self.extrapolation = extrapolation
        self.unseen = unseen

    def fit(self, X: Any, y: Any) -> Self:
        columns = self._columns(X, reset=True)
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=np.float64, input_name="y")
        check_consistent_length(X, y)
        response = "y"
        while response in columns:
            response += "_"
        self.model_ = fit(
            {**columns, response: y},
            f"{response} ~ {self.formula.rpartition('~')[2].strip()}",
            variables=self.variables,
            weights=self.weights,
            offset=self.offset,
            selector=self.selector,
            basis=self.basis,
            autocorrelation=self.autocorrelation,
            seed=self.seed,
        )
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self.model_.predict(self._columns(X, reset=False), extrapolation=self.extrapolation, unseen=self.unseen)

    def _columns(self, X: Any, reset: bool) -> dict[str, Any]:
        if hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns):
            validate_data(self, X, reset=reset, skip_check_array=True)
            columns = [X[name] for name in X.columns]
        else:
            columns = list(validate_data(self, X, reset=reset, dtype=np.float64, ensure_min_samples=1 + reset).T)
        names = getattr(self, "feature_names_in_", [f"x{index}" for index in range(len(columns))])
        return dict(zip(names, columns, strict=True))
