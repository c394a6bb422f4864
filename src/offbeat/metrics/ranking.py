"""How well scores rank the labelled rows above the others, row by row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from offbeat.metrics.labels import aligned
from offbeat.series import Floats, Ints


class Curves(NamedTuple):
    """One point for each distinct score taken as the threshold, from the highest down."""

    false_alarm_rate: Floats
    recall: Floats
    precision: Floats


def curves(labels: ArrayLike, scores: ArrayLike) -> Curves:
    """The ROC and precision-recall curves. A rate is NaN if its class has no rows."""
    marked, values = aligned(labels, scores)
    thresholds, counts = np.unique(values, return_counts=True)
    flagged = np.cumsum(counts[::-1])
    labelled = np.sort(values[marked])
    hits = len(labelled) - np.searchsorted(labelled, thresholds[::-1])
    with np.errstate(invalid="ignore"):
        return Curves((flagged - hits) / (~marked).sum(), hits / len(labelled), hits / flagged)


def _ranks(scores: Floats) -> Ints:
    """The same order with no infinite score, which scikit-learn would refuse."""
    return np.unique(scores, return_inverse=True)[1]


def auc_roc(labels: ArrayLike, scores: ArrayLike) -> float:
    """The chance that a labelled row scores above an unlabelled one. Ties count half.

    Args:
        labels: For each row, 0 if it is normal and any other number if it is an anomaly.
        scores: For each row, a number that is higher where the row is stranger.

    Example:
        >>> from offbeat import metrics
        >>> metrics.auc_roc([0, 0, 1, 1], [1, 3, 2, 4])
        0.75
    """
    from sklearn.metrics import roc_auc_score  # Slow to import, and most commands need none of it.

    marked, values = aligned(labels, scores)
    if marked.all() or not marked.any():
        return np.nan
    return float(roc_auc_score(marked, _ranks(values)))


def auc_pr(labels: ArrayLike, scores: ArrayLike) -> float:
    """Average precision: the area under the precision-recall curve, taken in steps.

    Args:
        labels: For each row, 0 if it is normal and any other number if it is an anomaly.
        scores: For each row, a number that is higher where the row is stranger.

    Example:
        >>> from offbeat import metrics
        >>> round(metrics.auc_pr([0, 0, 1, 1], [1, 3, 2, 4]), 3)
        0.833
    """
    from sklearn.metrics import average_precision_score

    marked, values = aligned(labels, scores)
    return float(average_precision_score(marked, _ranks(values))) if marked.any() else np.nan


def best_f1(labels: ArrayLike, scores: ArrayLike) -> float:
    """The F1 over rows at the best threshold, which is chosen with the labels.

    Args:
        labels: For each row, 0 if it is normal and any other number if it is an anomaly.
        scores: For each row, a number that is higher where the row is stranger.

    Example:
        >>> from offbeat import metrics
        >>> round(metrics.best_f1([0, 0, 1, 1], [1, 3, 2, 4]), 3)
        0.8
    """
    _, recall, precision = curves(labels, scores)
    f1 = 2 * recall * precision / np.maximum(recall + precision, np.finfo(float).tiny)
    return float(f1.max()) if len(f1) else np.nan
