"""Ranking and events on series with many channels, beside a plain PCA.

python -m benchmarks.batch.many_channels [check|tune] [METHOD]
"""

import sys

import numpy as np
from sklearn.metrics import average_precision_score

import offbeat
from benchmarks.public_data import indexed, mean_of_sets
from offbeat.metrics.labels import runs

NEAR = 30


def pca_scores(case):
    """What the components that hold 90% of the training variance leave."""
    values = np.nan_to_num(np.clip(case.values, -1e30, 1e30))
    train = values[: case.train]
    scaled = (values - train.mean(axis=0)) / (train.std(axis=0) + 1e-9)
    _, sizes, axes = np.linalg.svd(scaled[: case.train], full_matrices=False)
    kept = axes[: 1 + np.searchsorted(np.cumsum(sizes**2), 0.9 * np.sum(sizes**2))]
    return np.square(scaled - scaled @ kept.T @ kept).sum(axis=1)


def figures(case, method):
    """An event is true if a tenth of it lies within NEAR rows of a label."""
    result, later = offbeat.detect(case.values, case.train, method), slice(case.train, None)
    near = np.convolve(case.labels, np.ones(2 * NEAR + 1), "same") > 0
    events = [event for event in result.events if event.last >= case.train]
    true = [event for event in events if near[event.first : event.last + 1].mean() >= 0.1]
    faults = [
        (first, stop) for first, stop in zip(*runs(case.labels), strict=True) if stop > case.train
    ]
    recall = np.mean(
        [any(e.first <= stop + 1 and e.last >= first - 2 for e in true) for first, stop in faults]
    )
    precision = len(true) / max(len(events), 1)
    return {
        "AUC-PR": average_precision_score(case.labels[later], result.scores[later]),
        "event F1": 2 * precision * recall / max(precision + recall, 1e-9),
        "normal flagged": result.flags[later][~case.labels[later]].mean(),
        "PCA's AUC-PR": average_precision_score(case.labels[later], pca_scores(case)[later]),
    }


def main(part="check", method="auto"):
    print(
        mean_of_sets({case.name: figures(case, method) for case in indexed("many-channels", part)})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
