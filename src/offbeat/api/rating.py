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

    `data` is one recording or a list of them, in the forms that `detect` takes. `train` is normal
    recordings, or a model already fitted to them. `method` is "phase", "phase-distance" or
    "self-similarity". By default the threshold comes from the ratings of the normal recordings.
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
