"""Phase classification: a network learns where in the cycle a segment belongs, and a segment that
it misplaces is an anomaly.

Ahrens, Ahrens and Schotten, "A machine-learning phase classification scheme for anomaly detection
in signals with periodic characteristics", 2019.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import ClassVar

import numpy as np
import torch

from offbeat.detectors.contract import Detector, Fit, Reference, whole_setting
from offbeat.detectors.neural.phase.network import build_network
from offbeat.detectors.neural.phase.search import (
    FEWEST_CLASSES,
    LARGEST_ALPHA,
    Labels,
    Trained,
    search,
)
from offbeat.detectors.neural.phase.training import train_classifier
from offbeat.detectors.neural.trainer import Weights, infer, restore, seeded
from offbeat.detectors.phase.scorer import NO_PHASE, PhaseScorer, Verdicts
from offbeat.detectors.phase.segments import Segmenter, cycles_of, spreads
from offbeat.detectors.phase.templates import PhaseTemplates, Prepared, cut_lessons
from offbeat.detectors.setting_checks import number_setting, rate_setting
from offbeat.errors import UnsuitableError
from offbeat.series import Floats, Ints
from offbeat.stored import require

_FOLDS = 5
_POINTS_PER_CYCLE = 120
"""For one channel. More channels get fewer, to keep the network small."""
_MOST_CHANNELS = 64
_FLAT = 0.02
"""A segment counts as flat if its spread is well below this share of its channel's."""
_UNLIKE_ANY = 4.0
"""A segment that departs from its phase by this many times the usual scatter is like no phase."""
_ODDS_PER_EXCESS = 10.0
_ALLOWED_SPREADS = 4.0
_SURE = 2.5
"""A misclassification with higher log odds is an event, however often normal data has them."""


@dataclass(frozen=True)
class Phase(Detector, tag="phase"):
    """Finds stretches that a network takes for another part of the cycle.

    Args:
        period: A fixed period in rows. By default it is found from the data, and may wander.
        phases: The most segments to a cycle. It is the paper's n0*.
        alpha: The share of a class that may be misclassified in training. By default 1/64, or three
            cycles' worth if that is more.
        epochs: The most passes over the training data, for each network.
        learning_rate: The step size of Adam, the optimiser.
        device: Where to train: "auto", "cpu" or "cuda".

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Phase
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> model = offbeat.fit(values, Phase(period=50, phases=4, epochs=4))
        >>> model.method.name
        'phase'
    """

    name: ClassVar[str] = "phase"
    relearns: ClassVar[bool] = False
    period: float | None = None
    phases: int = 10
    alpha: float | None = None
    epochs: int = 40
    learning_rate: float = 0.01
    device: str = "auto"

    def fit(self, reference: Reference) -> Fit:
        self._check(reference)
        recordings = [recording.values for recording in reference.recordings]
        cycles = cycles_of(reference, self.period)
        stride = max(1, int(cycles.period * math.sqrt(reference.channels) / _POINTS_PER_CYCLE))
        floor = _FLAT * spreads(recordings)

        @cache
        def lessons(phases: int) -> PhaseTemplates:
            return cut_lessons(Segmenter(cycles, phases, stride, floor), recordings)

        most = max(FEWEST_CLASSES, min(self.phases, round(cycles.period / stride)))
        alpha = self.alpha
        if alpha is None:
            alpha = min(max(2**-6, 3 * most / (_folds(lessons(most)) != 0).sum()), 0.25)
        with seeded(reference.seed, self.device) as device:

            def train(labels: Labels, held_out: Sequence[int] = (0,)) -> Trained[Weights]:
                data = lessons(len(labels))
                task = f"Learning {len(labels)} phases as {max(labels) + 1} classes"
                classes, unseen = np.array(labels)[data.cut.phases], np.isin(_folds(data), held_out)
                return train_classifier(
                    data.prepared.shapes,
                    classes,
                    unseen,
                    device,
                    task,
                    self.epochs,
                    self.learning_rate,
                )

            weights, labels, alpha = search(train, most, alpha)
            # Two more networks judge the segments that the first one learned from.
            judges: dict[tuple[int, ...], Weights] = {(0,): weights}
            judges |= {folds: train(labels, folds).net for folds in ((1, 3), (2, 4))}
        return _examine(lessons(len(labels)), labels, alpha, judges)

    def _check(self, reference: Reference) -> None:
        whole_setting("phases", self.phases, FEWEST_CLASSES)
        whole_setting("epochs", self.epochs)
        if self.alpha is not None:
            number_setting("alpha", self.alpha, 0, LARGEST_ALPHA)
        rate_setting(self.learning_rate)
        if reference.channels > _MOST_CHANNELS:
            raise UnsuitableError(
                f"The method 'phase' takes up to {_MOST_CHANNELS} channels, not "
                f"{reference.channels}. Choose fewer columns, or use 'phase-distance'."
            )


@dataclass(frozen=True)
class _PhaseNetwork(PhaseScorer, tag="phase.scorer"):
    """The score is the log odds of the likeliest wrong class, or of none, against the right one."""

    least_unit: ClassVar[float] = 0.5
    labels: tuple[int, ...]
    weights: Weights
    allowance: float
    """Narrower misclassifications are no events. It is 0 if normal data seldom has any."""

    @cached_property
    def network(self) -> torch.nn.Module:
        sizes = self.means.shape[1], self.means.shape[2], max(self.labels) + 1
        return restore(partial(build_network, *sizes), self.weights)

    def check(self) -> None:
        super().check()
        require(len(self.labels) == len(self.means) and min(self.labels) == 0, "list of classes")
        require(0 <= self.allowance <= _SURE and self.network, "allowance")

    def limit(self) -> float:
        return self.allowance

    def classify(self, prepared: Prepared, phases: Ints) -> Verdicts:
        labels, each, shapes = np.array(self.labels), np.arange(len(phases)), prepared.shapes
        logits = infer(self.network, shapes)
        own = logits[each, labels[phases]]
        logits[each, labels[phases]] = -np.inf
        odds = logits.max(axis=1) - own
        # A class may hold several phases. Name the one whose mean is nearest.
        distances = self.from_means(shapes)
        distances[labels != logits.argmax(axis=1)[:, None]] = np.inf
        seen = np.where(odds > 0, distances.round(6).argmin(axis=1), phases)
        # A network must name some class even for what it has never seen, and may hit the right one.
        excess = (prepared.departures / self.scatter[phases]).max(axis=1) / _UNLIKE_ANY
        seen[(excess > 1) & (odds <= 0)] = NO_PHASE
        strangeness = _ODDS_PER_EXCESS * np.log(np.maximum(excess, 1e-3))
        strangeness[excess > 1] += self.allowance
        return Verdicts(np.maximum(odds, strangeness), seen)


def _folds(lessons: PhaseTemplates) -> Ints:
    """Each segment's fold: whole recordings if there are enough, or stretches from all over."""
    count, sizes = len(lessons.cut.phases), lessons.counts
    if sizes.max() * _FOLDS <= 1.1 * count:
        folds = ((np.cumsum(sizes) - sizes / 2) * _FOLDS // count).astype(np.int64).repeat(sizes)
    else:
        rounds = np.clip(count // lessons.segmenter.phases // (4 * _FOLDS), 1, 4)
        folds = np.arange(count) * _FOLDS * rounds // count
    # Fold 0 validates. As in the paper, it comes last.
    return (folds + 1) % _FOLDS


def _examine(
    lessons: PhaseTemplates, labels: Labels, alpha: float, judges: dict[tuple[int, ...], Weights]
) -> Fit:
    """The first judge's scorer, with each segment reviewed by the judge that never learned it."""
    phases, count = lessons.cut.phases, len(labels)
    shared = lessons.segmenter.window, 0.0, lessons.segmenter, lessons.usual, lessons.means
    scorers = [
        _PhaseNetwork(*shared, lessons.scatter, labels, weights, 0.0) for weights in judges.values()
    ]
    odds, seen = np.empty(len(phases)), np.empty_like(phases)
    for scorer, folds in zip(scorers, judges, strict=True):
        at = np.isin(_folds(lessons), folds)
        odds[at], seen[at] = scorer.judge(lessons.cut.only(at))
    note = (
        f"Cycles of about {lessons.segmenter.cycles.period:.4g} rows were cut into {count} phases "
        f"in {max(labels) + 1} classes (alpha {alpha:.3g}). The network placed "
        f"{np.mean(seen == phases):.1%} of unseen segments right."
    )
    scorer = replace(scorers[0], allowance=_allowance(odds, phases))
    return scorer.reviewed(lessons, Verdicts(odds, seen), [note])


def _allowance(odds: Floats, phases: Ints) -> float:
    """The log odds that normal cycles reach by chance. Sure mistakes are not chance."""
    worst = np.maximum.reduceat(odds, np.flatnonzero(np.diff(phases, prepend=np.inf) < 0))
    narrow = worst[worst < _SURE]
    if not len(narrow):
        return _SURE
    middle, high, top = np.percentile(narrow, [50, 84, 100])
    return float(np.clip(min(middle + _ALLOWED_SPREADS * (high - middle), top + 0.1), 0, _SURE))
