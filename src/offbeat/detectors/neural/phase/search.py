"""Algorithm 1 of the paper: merge confused phases until a network can tell the rest apart."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from offbeat.errors import UnsuitableError
from offbeat.series import Floats

Labels = tuple[int, ...]
"""The class of each phase."""
_Net = TypeVar("_Net")

FEWEST_CLASSES = 3
LARGEST_ALPHA = 0.5


class Trained(NamedTuple, Generic[_Net]):
    net: _Net
    final: Floats
    """The confusion matrix of the finished network on the training data: true x predicted."""
    overall: Floats


class _Choice(NamedTuple, Generic[_Net]):
    net: _Net
    labels: Labels
    alpha: float


def overall_confusion(confusions: Sequence[Floats], losses: Sequence[float]) -> Floats:
    """Equation 1: each epoch's matrix, weighted by how far it lowered the training loss.

    An epoch that raised the loss gets no weight, since negative counts would mean nothing.
    """
    gains = np.maximum(-np.diff(losses), 0)
    return np.tensordot(gains, confusions[1:], 1) if gains.any() else confusions[-1]


def _class_accuracies(confusion: Floats) -> Floats:
    return confusion.diagonal() / np.maximum(confusion.sum(axis=1), 1e-300)


def class_weights(counts: Floats) -> Floats:
    """Inversely proportional to each class's examples, and 1 for the average example."""
    return counts.sum() / len(counts) / np.maximum(counts, 1)


def most_confused(overall: Floats) -> tuple[int, int]:
    """The class that fared worst, and the class that it was most often taken for."""
    worst = int(_class_accuracies(overall).argmin())
    return worst, int(np.where(np.arange(len(overall)) == worst, -1, overall[worst]).argmax())


def merged(labels: Labels, source: int, target: int) -> Labels:
    """`source` joins `target`, and the highest class takes the number that fell free."""
    joined = (target if label == source else label for label in labels)
    return tuple(source if label == max(labels) else label for label in joined)


def search(
    train: Callable[[Labels], Trained[_Net]], most_phases: int, alpha: float
) -> _Choice[_Net]:
    """The network with the most classes that gets all but `alpha` of each one right."""
    # Training does not depend on alpha, so a rerun with a larger one repeats none of it.
    train = cache(train)
    while (choice := _search_once(train, most_phases, alpha)) is None:
        if alpha >= LARGEST_ALPHA:
            raise UnsuitableError(
                "The phases of this signal cannot be told apart: it has no clear period, or too "
                "much noise. Use the method 'auto'."
            )
        alpha = min(max(2 * alpha, 2**-7), LARGEST_ALPHA)
    return choice


def _search_once(
    train: Callable[[Labels], Trained[_Net]], most_phases: int, alpha: float
) -> _Choice[_Net] | None:
    best, best_classes = None, 0
    for phases in range(most_phases, FEWEST_CLASSES - 1, -2):
        labels = tuple(range(phases))
        for classes in range(phases, max(FEWEST_CLASSES - 1, best_classes), -1):
            trained = train(labels)
            if _class_accuracies(trained.final).min() >= 1 - alpha:
                best, best_classes = _Choice(trained.net, labels, alpha), classes
                break
            labels = merged(labels, *most_confused(trained.overall))
    return best
