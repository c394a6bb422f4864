"""Offbeat as an outlier detector of scikit-learn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import joblib
import numpy as np
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from offbeat.api import frames
from offbeat.api.choices import Direction, Rule
from offbeat.api.functions import detect, fit
from offbeat.api.result import Result, in_callers_order
from offbeat.detectors.contract import Method
from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.series import Floats, Ints, TimeSeries

# scikit-learn calls the samples X.
# ruff: noqa: N803

__all__ = ["OffbeatDetector"]


class EstimatorError(OffbeatError, ValueError):
    """scikit-learn expects bad data and bad parameters to raise a ValueError."""


class OffbeatDetector(OutlierMixin, BaseEstimator):
    """Find events in rows that are in time order. `predict` gives -1 in an event, and 1 elsewhere.

    A row is judged together with its neighbours, so the rows must not be shuffled or sampled.
    Validate with `TimeSeriesSplit`. `X` is an array of rows x channels, or a frame, whose time
    index or time column is used.

    Args:
        method, seed, sensitivity, direction, threshold, min_change, ignore: As for
            `offbeat.detect`.

    Attributes:
        model_: The fitted `offbeat.Model`.
        offset_: Minus the threshold.

    Example:
        >>> import numpy as np
        >>> from offbeat.sklearn import OffbeatDetector
        >>> X = np.random.default_rng(0).normal(size=(1500, 1))
        >>> X[1200] = 12
        >>> np.flatnonzero(OffbeatDetector().fit(X[:1000]).predict(X[1000:]) == -1).tolist()
        [200]
    """

    def __init__(
        self,
        method: str | Method = "auto",
        seed: int = 0,
        *,
        sensitivity: float = 1.0,
        direction: Direction = "both",
        threshold: Rule = "pot",
        min_change: float | str = 0.0,
        ignore: str | Sequence[str] = (),
    ) -> None:
        self.method = method
        self.seed = seed
        self.sensitivity = sensitivity
        self.direction = direction
        self.threshold = threshold
        self.min_change = min_change
        self.ignore = ignore

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn what is normal from the mostly normal rows `X`. `y` is ignored."""
        self._options = self.get_params(deep=False)
        try:
            series = read(self._checked(X, reset=True))
            self.model_ = fit(series, **self._options)
        except OffbeatError as error:
            raise EstimatorError(str(error)) from error
        self.offset_ = -self.model_.threshold
        self._training_hash = _hash(series)
        return self

    def detect(self, X: Any) -> Result:
        """The whole `offbeat.Result` for the rows `X`, with its events and their explanations."""
        check_is_fitted(self, "model_")
        data = self._checked(X, reset=False)
        try:
            # A model would find each of its own training windows normal, since it has seen it.
            if _hash(read(data)) == self._training_hash:
                return detect(data, **self._options)
            return self.model_.detect(data)
        except OffbeatError as error:
            raise EstimatorError(str(error)) from error

    def predict(self, X: Any) -> Ints:
        """For each row of `X`, -1 if it lies in an event and otherwise 1."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def decision_function(self, X: Any) -> Floats:
        """For each row of `X`, how far its score is from the threshold: negative in an event."""
        scores, flags = in_callers_order(self.detect(X))
        distances = np.abs(scores + self.offset_)
        return np.where(flags, -np.maximum(distances, np.finfo(float).tiny), distances)

    def score_samples(self, X: Any) -> Floats:
        """For each row of `X`, minus its score: the lower, the stranger."""
        return -in_callers_order(self.detect(X))[0]

    def _checked(self, X: Any, reset: bool) -> Any:
        """A frame stays a frame, since an array would lose its times."""
        if frames.column_names(X):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        rules = {"dtype": np.float64, "ensure_all_finite": False, "ensure_min_samples": 1 + reset}
        return validate_data(self, X, reset=reset, **rules)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _hash(series: TimeSeries) -> str | None:
    return joblib.hash(np.ascontiguousarray(series.values))
