"""A scikit-learn regressor and classifier. They need ssanova's extra `sklearn`."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from ssanova.options import (
    Autocorrelation,
    Basis,
    Binomial,
    Extrapolation,
    Family,
    FamilyName,
    Missing,
    Search,
    Selector,
    Unseen,
    Variable,
)
from ssanova.runtime.arrays import Floats
from ssanova.sklearn.base import SSANOVAEstimator, checked_weights

__all__ = ["SSANOVAClassifier", "SSANOVARegressor"]


class SSANOVARegressor(RegressorMixin, SSANOVAEstimator):  # type: ignore[misc]
    """A smoothing spline ANOVA model of a number. After `fit`, `model_` is the `ssanova.Model`.

    `formula` holds the terms, such as `a * b + c`, and a name before a `~` is ignored. A frame's columns go by their
    names and may be text or dates. An array's are x0, x1 and so on. `weights` and `offset` name columns of X. The
    fields of an option are parameters too, such as `selector__alpha` and `family__power`.
    """

    # For an estimator that was pickled before it had these parameters.
    family: Family | FamilyName = "gaussian"
    spread: str | None = None
    autocorrelation: Autocorrelation | bool | None = None

    def __init__(
        self,
        formula: str = ".",
        *,
        family: Family | FamilyName = "gaussian",
        spread: str | None = None,
        variables: Mapping[str, Variable] | None = None,
        weights: str | None = None,
        offset: str | None = None,
        selector: Selector | None = None,
        basis: Basis | None = None,
        autocorrelation: Autocorrelation | bool | None = None,
        missing: Missing = "drop",
        search: Search | bool | None = None,
        seed: int = 0,
        extrapolation: Extrapolation = "clip",
        unseen: Unseen = "mean",
    ) -> None:
        self.formula = formula
        self.family = family
        self.spread = spread
        self.variables = variables
        self.weights = weights
        self.offset = offset
        self.selector = selector
        self.basis = basis
        self.autocorrelation = autocorrelation
        self.missing = missing
        self.search = search
        self.seed = seed
        self.extrapolation = extrapolation
        self.unseen = unseen

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`sample_weight` is the fit's `weights`: a row's precision, and not how often it is repeated."""
        columns = self._columns(X, reset=True)
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=np.float64, input_name="y")
        weights = checked_weights(X, y, sample_weight)
        self._fit(columns, y, weights, family=self.family, spread=self.spread, autocorrelation=self.autocorrelation)
        return self

    def predict(self, X: Any) -> Floats:
        return self._predict(X, "response")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = getattr(self._option("family"), "link", None) == "log"
        return tags


class SSANOVAClassifier(ClassifierMixin, SSANOVAEstimator):  # type: ignore[misc]
    """A binomial smoothing spline ANOVA model of two classes. `model_` predicts the probability of `classes_[1]`.

    The parameters other than `link` are as for `SSANOVARegressor`.
    """

    def __init__(
        self,
        formula: str = ".",
        *,
        link: Literal["logit", "probit", "cloglog"] = "logit",
        variables: Mapping[str, Variable] | None = None,
        weights: str | None = None,
        offset: str | None = None,
        selector: Selector | None = None,
        basis: Basis | None = None,
        missing: Missing = "drop",
        search: Search | bool | None = None,
        seed: int = 0,
        extrapolation: Extrapolation = "clip",
        unseen: Unseen = "mean",
    ) -> None:
        self.formula = formula
        self.link = link
        self.variables = variables
        self.weights = weights
        self.offset = offset
        self.selector = selector
        self.basis = basis
        self.missing = missing
        self.search = search
        self.seed = seed
        self.extrapolation = extrapolation
        self.unseen = unseen

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`sample_weight` is the fit's `weights`: a row's number of trials."""
        columns = self._columns(X, reset=True)
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        check_classification_targets(y)
        weights = checked_weights(X, y, sample_weight)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) > 2:
            raise ValueError(f"Only binary classification is supported, and y has {len(classes)} classes.")
        if np.ptp(codes if weights is None else codes[weights > 0]) == 0:
            raise ValueError("The rows that have any weight hold only one class, and the classifier needs two.")
        self._fit(columns, codes.astype(np.float64), weights, family=Binomial(link=self.link))
        self.classes_ = classes
        return self

    def decision_function(self, X: Any) -> Floats:
        """The linear predictor, less its value at even odds, which is 0 for any link but `cloglog`."""
        return self._predict(X, "link") - self.model_.description.family.link.forward(np.array([0.5]))

    def predict_proba(self, X: Any) -> Floats:
        """A column for each of `classes_`. A frame's row with a missing value gets NaN, unless `missing` is "keep"."""
        chances = self._predict(X, "response")
        return np.column_stack([1 - chances, chances])

    def predict(self, X: Any) -> Any:
        scores = self.decision_function(X)
        if len(rows := np.flatnonzero(np.isnan(scores))):
            raise ValueError(f"Row {rows[0] + 1:,} of X has a missing value, so it has no class. Impute it or drop it.")
        return self.classes_[(scores > 0).astype(np.intp)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
