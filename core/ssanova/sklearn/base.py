"""What the estimators share: from scikit-learn's X, y and `sample_weight` to a fit and its predictions."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_consistent_length, check_is_fitted, validate_data

from ssanova.options import (
    DEFAULT_SELECTOR,
    Basis,
    Extrapolation,
    FitOptions,
    Missing,
    Scale,
    Search,
    Selector,
    SplineBasis,
    Unseen,
    Variable,
)
from ssanova.runtime.arrays import Floats
from ssanova.sklearn.parameters import NestedOptions
from ssanova.sklearn.wide_tables import fit_any_width, unused_name


class SSANOVAEstimator(NestedOptions):
    formula: str
    variables: Mapping[str, Variable] | None
    weights: str | None
    offset: str | None
    selector: Selector | None
    basis: Basis | None
    seed: int
    extrapolation: Extrapolation
    unseen: Unseen
    # For an estimator that was pickled before it had these parameters.
    missing: Missing = "drop"
    search: Search | bool | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "keep"
        return tags

    def _fit(self, columns: dict[str, Any], y: Floats, sample_weight: Floats | None, **own_options: Any) -> None:
        if "(" in re.sub("`[^`]*`", "", left := self.formula.rpartition("~")[0].strip()):
            raise ValueError(
                f"An estimator's response is y as it is given, so `{left}` cannot stand left of `~`. "
                "Transform y first, or use TransformedTargetRegressor."
            )
        response, weights = unused_name("y", columns), self.weights
        columns = {**columns, response: y}
        if sample_weight is not None:
            if weights is not None:
                raise ValueError(
                    f"Give `sample_weight` or `weights`, not both. `weights` names the column {weights!r}."
                )
            weights = unused_name("sample_weight", columns)
            columns[weights] = sample_weight
        options = FitOptions(
            formula=f"{response} ~ {self.formula.rpartition('~')[2].strip()}",
            variables=dict(self.variables or {}),
            weights=weights,
            offset=self.offset,
            selector=self.selector or DEFAULT_SELECTOR,
            basis=self.basis or SplineBasis(),
            missing=self.missing,
            search=self.search,  # type: ignore[arg-type]
            seed=self.seed,
            **own_options,
        )
        self.model_ = fit_any_width(columns, options)

    def _predict(self, X: Any, scale: Scale) -> Floats:
        check_is_fitted(self, "model_")
        columns = self._columns(X, reset=False)
        return self.model_.predict(columns, scale=scale, extrapolation=self.extrapolation, unseen=self.unseen)

    def _columns(self, X: Any, reset: bool) -> dict[str, Any]:
        if hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns):
            validate_data(self, X, reset=reset, skip_check_array=True)
            columns = [X[name] for name in X.columns]
        else:
            checks = {"ensure_min_samples": 1 + reset, "ensure_all_finite": self.missing != "keep" or "allow-nan"}
            columns = list(validate_data(self, X, reset=reset, dtype=np.float64, **checks).T)
        names = getattr(self, "feature_names_in_", [f"x{index}" for index in range(len(columns))])
        return dict(zip(names, columns, strict=True))


def checked_weights(X: Any, y: Any, sample_weight: Any) -> Floats | None:
    """Also checks that the three have one length."""
    check_consistent_length(X, y)
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(len(y), sample_weight)
    weights: Floats = check_array(sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (len(y),):
        raise ValueError(
            f"`sample_weight` has the shape {weights.shape}, and needs one number for each of {len(y)} rows."
        )
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError("`sample_weight` needs a weight above zero, and none below.")
    return weights
