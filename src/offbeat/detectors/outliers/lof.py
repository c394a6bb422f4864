"""Local Outlier Factor (Breunig, Kriegel, Ng and Sander, 2000) on windows.

A model file holds the reference windows. scikit-learn's search is built from them on first use.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from offbeat.detectors.contract import Detector, Fit, Reference, whole_setting
from offbeat.detectors.folds import cross_fit
from offbeat.detectors.outliers.window_vectors import (
    LEAST_WINDOWS,
    WindowScorer,
    channels_with_values,
    choose_span,
    sample_windows,
)
from offbeat.series import Bools, Floats
from offbeat.stored import require

_JITTER = 0.01
"""In spreads. Exact repeats would be infinitely dense, and anything beside them infinitely odd."""


@dataclass(frozen=True)
class Lof(Detector, tag="lof"):
    """Scores the local outlier factor: how much sparser a window's surroundings are than usual.

    Args:
        window: The rows in a window. By default it follows the main period.
        neighbours: The nearest training windows with whose density a window's is compared.
        references: The most training windows that are kept, which makes the cost linear.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Lof
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1500:1550] *= -1
        >>> result = offbeat.detect(values, 1000, method=Lof(window=25))
        >>> bool(result.flags[1500:1550].any())
        True
    """

    name = "lof"
    window: int | None = None
    neighbours: int = 30
    references: int = 2048

    def fit(self, reference: Reference) -> Fit:
        span = choose_span(self.window, reference)
        neighbours = whole_setting("neighbours", self.neighbours)
        most = whole_setting("references", self.references, LEAST_WINDOWS)
        return cross_fit(partial(_learn, span, neighbours, most), reference)


def _learn(span: int, neighbours: int, most: int, reference: Reference) -> "LofScorer":
    windows = sample_windows(reference, span, most)
    windows += np.random.default_rng(reference.seed).normal(0, _JITTER, windows.shape)
    return LofScorer(
        span, channels_with_values(reference), windows, min(neighbours, len(windows) // 2)
    )


@dataclass(frozen=True, eq=False)
class LofScorer(WindowScorer, tag="lof.scorer"):
    least_unit = 0.02
    span: int
    learned: Bools
    windows: Floats
    neighbours: int

    def check(self) -> None:
        super().check()
        require(1 <= self.neighbours < len(self.windows), "number of neighbours")

    @cached_property
    def _neighbourhoods(self) -> tuple[Any, Floats, Floats]:
        """The search, and each window's distance to its last neighbour and its local density."""
        from sklearn.neighbors import NearestNeighbors

        search = NearestNeighbors(n_neighbors=self.neighbours, algorithm="brute").fit(self.windows)
        distances, nearest = search.kneighbors()
        radii = np.maximum(distances[:, -1], 1e-10)
        return search, radii, 1 / np.maximum(distances, radii[nearest]).mean(axis=1)

    def judge(self, vectors: Floats) -> tuple[Floats, Floats]:
        # LocalOutlierFactor would give the scores alone. The neighbours also name the channel.
        search, radii, densities = self._neighbourhoods
        distances, nearest = search.kneighbors(vectors)
        reach = np.maximum(distances, radii[nearest]).mean(axis=1)
        factors = reach * densities[nearest].mean(axis=1)
        return factors, np.square(vectors - self.windows[nearest[:, :3]].mean(axis=1))
