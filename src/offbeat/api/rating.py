"""`rate`: judge whole recordings against normal ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from offbeat.api.functions import fit
from offbeat.api.model import Model, lay_out
from offbeat.api.training import recordings_in
from offbeat.detectors.contract import Method
from offbeat.detectors.phase.scorer import Rater
from offbeat.detectors.registry import resolve
from offbeat.ensemble.learning import runs_of
from offbeat.errors import OffbeatError
from offbeat.io.read import read

_METHODS = ("phase", "phase-distance", "self-similarity")


@dataclass(frozen=True)
class Rating:
    """The verdict on one recording."""

    name: str
    rating: float
    """From 0 to 1: the share of segments that look like their own phase of the cycle. For
    self-similarity, the mean similarity of each window to the cycles before it."""
    threshold: float
    abnormal: bool
    """True if the rating is below the threshold."""
    segments: int


def rate(
    data: Any,
    train: Any,
    method: str | Method = "phase",
    seed: int = 0,
    *,
    threshold: float | None = None,
) -> list[Rating]:
    """Rate each recording in `data` as a whole. Every recording may have a period of its own.

    Args:
        data: One recording or a list of them, in the forms that `detect` takes.
        train: Normal recordings, or a model that was fitted to them.
        method: "phase", "phase-distance" or "self-similarity", or an object of one of them.
        seed: The same seed gives the same result.
        threshold: The least normal rating, from 0 to 1. By default it comes from the ratings of
            the normal recordings.

    Returns:
        A `Rating` for each recording, with `name`, `rating`, `threshold` and `abnormal`.

    Example:
        >>> import numpy as np, offbeat
        >>> noise = np.random.default_rng(0).normal(0, 0.05, 3000)
        >>> wave = np.sin(np.arange(3000) * np.pi / 25) + noise
        >>> recordings = [wave[2000:], np.minimum(wave[2000:], 0)]
        >>> ratings = offbeat.rate(recordings, train=wave[:2000], method="phase-distance")
        >>> [rating.abnormal for rating in ratings]
        [False, True]
    """
    check_rating((train.method if isinstance(train, Model) else resolve(method)).name, threshold)
    recordings = [read(recording) for recording in recordings_in(data)]
    model = train if isinstance(train, Model) else fit(train, method, seed)
    scorer = model.ensemble.members[0].scorer
    if not isinstance(scorer, Rater):
        raise OffbeatError("This model cannot rate a whole recording. Fit it again.")
    needed = scorer.pass_mark if threshold is None else threshold
    ratings = []
    for number, series in enumerate(recordings, 1):
        name = series.name or f"recording {number}"
        scaled = [
            model.scaling.apply_afresh(run.values)[0]
            for run in runs_of(lay_out(series, model.plan)[1])
        ]
        marks, counts = np.transpose([scorer.rating(values) for values in scaled])
        if not counts.sum():
            raise OffbeatError(
                f"{name} is too short to rate. Give at least four cycles in one run."
            )
        rating = float(np.average(marks, weights=counts))
        ratings.append(Rating(name, rating, needed, rating < needed, int(counts.sum())))
    return ratings


def check_rating(method: str, threshold: float | None) -> None:
    """Refuse what cannot give a rating, before any training."""
    if method not in _METHODS:
        raise OffbeatError(
            f"The method {method!r} cannot rate a whole recording. "
            f"Use one of: {', '.join(_METHODS)}."
        )
    if threshold is not None and not 0 <= threshold <= 1:
        raise OffbeatError(f"The least normal rating must be from 0 to 1, not {threshold}.")
