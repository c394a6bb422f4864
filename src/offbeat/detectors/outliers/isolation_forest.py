"""Isolation Forest (Liu, Ting and Zhou, 2008) on windows.

scikit-learn grows the trees. They are kept as plain arrays and walked here, so that a model file
needs no pickle and scoring needs no scikit-learn.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from offbeat.detectors.contract import Detector, Fit, Reference, whole_setting
from offbeat.detectors.folds import cross_fit
from offbeat.detectors.outliers.window_vectors import (
    DONORS,
    WindowScorer,
    channels_with_values,
    choose_span,
    sample_windows,
)
from offbeat.kernel import kernel
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import require

_MOST_WINDOWS = 4096


@dataclass(frozen=True)
class IsolationForest(Detector, tag="isolation-forest"):
    """Finds windows that a few random cuts set apart from all others.

    Args:
        window: The rows in a window. By default it follows the main period.
        trees: More give steadier scores, and take longer.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import IsolationForest
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700:720] += 8
        >>> result = offbeat.detect(values, method=IsolationForest(window=10, trees=50))
        >>> 700 <= int(result.scores.argmax()) < 720
        True
    """

    name = "isolation-forest"
    window: int | None = None
    trees: int = 100

    def fit(self, reference: Reference) -> Fit:
        span, trees = choose_span(self.window, reference), whole_setting("trees", self.trees)
        # A path cannot be shorter than one cut, so even a gross fault scores only so high.
        return cross_fit(partial(_learn, span, trees), reference)._replace(weight=1.8)


def _learn(span: int, trees: int, reference: Reference) -> "Forest":
    from sklearn import ensemble

    grown = ensemble.IsolationForest(n_estimators=trees, random_state=reference.seed % 2**32)
    windows = sample_windows(reference, span, _MOST_WINDOWS)
    return copy_forest(grown.fit(windows), span, channels_with_values(reference), windows[:DONORS])


def copy_forest(grown: Any, span: int, learned: Bools, windows: Floats) -> "Forest":
    """The trees of a fitted scikit-learn forest, one after another."""
    trees = [estimator.tree_ for estimator in grown.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees)])[:-1]
    children, lengths = [], []
    for tree, root in zip(trees, roots, strict=True):
        pairs = np.column_stack((tree.children_left, tree.children_right))
        children.append(np.where(pairs < 0, -1, pairs + root))
        lengths.append(tree.compute_node_depths() - 1 + _mean_path(tree.n_node_samples))
    return Forest(
        span,
        learned,
        windows,
        roots.astype(np.int64),
        np.concatenate(children).astype(np.int64),
        np.concatenate([np.maximum(tree.feature, 0) for tree in trees]).astype(np.int64),
        np.concatenate([tree.threshold for tree in trees]),
        np.concatenate(lengths) / _mean_path(np.array(grown.max_samples_)),
    )


def _mean_path(count: Ints) -> Floats:
    """The mean number of further cuts that would isolate one of `count` points."""
    many = 2 * (np.log(np.maximum(count - 1, 1)) + np.euler_gamma) - 2 * (count - 1) / count
    return np.where(count > 2, many, count - 1.0)


@dataclass(frozen=True, eq=False)
class Forest(WindowScorer, tag="isolation-forest.scorer"):
    span: int
    learned: Bools
    windows: Floats
    roots: Ints
    children: Ints
    """Nodes x (left, right), or -1 at a leaf."""
    features: Ints
    cuts: Floats
    lengths: Floats
    """The length of a path that ends at each node, as a share of the usual length."""

    def check(self) -> None:
        super().check()
        nodes = len(self.children)
        require(self.children.shape == (nodes, 2) and self.roots.ndim == 1, "forest")
        require(self.features.shape == self.cuts.shape == self.lengths.shape == (nodes,), "forest")
        require(len(self.roots) and np.all((self.roots >= 0) & (self.roots < nodes)), "tree")
        require(np.all((self.features >= 0) & (self.features < self.windows.shape[1])), "tree")
        # Every step must lead onward, or a walk could loop or leave the arrays.
        onward = (self.children > np.arange(nodes)[:, None]) & (self.children < nodes)
        require(np.all(onward.all(axis=1) | (self.children[:, 0] == -1)), "tree")

    def judge(self, vectors: Floats) -> tuple[Floats, Floats]:
        paths, parts = _walk(
            vectors, self.roots, self.children, self.features, self.cuts, self.lengths
        )
        return np.exp2(-paths / len(self.roots)), parts


@kernel
def _walk(
    vectors: Floats, roots: Ints, children: Ints, features: Ints, cuts: Floats, lengths: Floats
) -> tuple[Floats, Floats]:
    """Each vector's summed path length. A cut that shortens the path is credited to its feature."""
    paths, parts = np.zeros(len(vectors)), np.zeros(vectors.shape)
    for root in roots:
        for row in range(len(vectors)):
            node = root
            while children[node, 0] >= 0:
                feature = features[node]
                child = children[node, int(vectors[row, feature] > cuts[node])]
                parts[row, feature] += max(lengths[node] - lengths[child], 0.0) ** 2
                node = child
            paths[row] += lengths[node]
    return paths, parts
