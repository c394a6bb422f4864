"""What the baseline and the searches for shapes say of a whole file, on one scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offbeat.baseline import outputs, tracker
from offbeat.baseline.limits import gaussian_limit
from offbeat.baseline.model import BaselineModel
from offbeat.baseline.review import LastingChange, Review, review
from offbeat.baseline.series_model import Decomposition
from offbeat.detectors.contract import Recording
from offbeat.ensemble.combine import from_ratios
from offbeat.ensemble.shapes import Shapes, ShapeScores, score_shapes
from offbeat.events.stretches import backdated, find_stretches
from offbeat.series import Floats

_NO_BREAKS = np.empty(0, np.int64)
_UNDER_LIMIT, _CLEARLY = 0.99, 1.3
_CROWDED_SHARE, _NO_STANDOUT = 0.012, 12.0
_MANY_FAULTS, _SEVERAL = 20, 4
_WITHIN_EVENT = 0.05
"""How much the shapes order the rows of a long event, whose own scores are all alike."""


class Hindsight(NamedTuple):
    """Scores have one entry for each row."""

    baseline: Review
    limit: float
    """The score of a statistic at its limit."""
    scores: Floats
    passing: Floats
    """The baseline's scores, without the lasting changes."""
    shapes: ShapeScores | None = None
    shape_scores: Floats | None = None

    def score_of(self, ratio: float) -> float:
        return float(from_ratios(np.array(ratio), self.limit))


def look_back(
    model: BaselineModel,
    rows: Recording,
    sensitivity: float,
    trusted: int,
    learned: Sequence[Decomposition] | None,
    shapes: Shapes | None,
) -> Hindsight:
    seen = review(model, *rows, sensitivity, trusted, learned)
    parameters, count = model.parameters, len(rows.values)
    limit, ratios = parameters.threshold / sensitivity, np.nan_to_num(seen.overall[outputs.RATIO])
    found = score_shapes(shapes, seen, parameters) if shapes else None
    many = model.channels > parameters.many_channels
    lasting = reported = _lasting_ratios(seen.lasting, count, model.channels)
    if model.channels >= _SEVERAL:
        seen = seen._replace(lasting=_among_many(seen.lasting, count, model))
        reported = _lasting_ratios(seen.lasting, count, model.channels)
    in_change = reported.max(axis=1)
    blank = np.isnan(rows.values).all(axis=1)
    if found is None:
        joint = np.where(blank, 0.0, np.maximum(ratios, in_change))
        return Hindsight(seen, limit, from_ratios(joint, limit), from_ratios(ratios, limit))

    growth = np.median(
        [series.noise.growth[4] for series in model.series if series.driver < 0] or 1
    )
    cycling = bool(model.cycle and growth > parameters.followed_cycle)
    cycling &= not (model.clock and model.cycle in model.clock.hints())  # A day keeps time.
    shape_limit = _shape_limit(found, cycling, model) / sensitivity
    unusual = np.where(blank, 0.0, found.mean / shape_limit)
    sigmas = np.fmax.reduce(np.abs(seen.rows[outputs.SIGMAS]), axis=1, initial=0.0)
    faults = np.count_nonzero(np.diff(ratios > 1)) / 2
    if (
        model.channels == 1
        and growth < parameters.followed_level
        and not model.periods
        and _is_crowded(sigmas, found)
    ):
        unusual = _UNDER_LIMIT * np.tanh(sigmas / parameters.gaussian_limit + unusual / 8)
    elif many or cycling or (faults > _MANY_FAULTS and faults > parameters.restless_share * count):
        ratios = _backed(ratios, unusual, found, seen, model)
    if not many and growth < parameters.followed_level:
        # In plain noise the baseline sees all there is, so an odd window alone is no event.
        for blurred in find_stretches(unusual, 1.0, parameters.event_gap, _NO_BREAKS):
            if max(ratios[blurred].max(), in_change[blurred].max()) <= 1:
                unusual[blurred] *= _UNDER_LIMIT / unusual[blurred].max()
    joint = unusual
    if model.channels > 1:
        joint = (
            unusual
            + parameters.lasting_weight
            * np.log(np.maximum(lasting, 1))
            @ found.weights
            / shape_limit
        )
    if not many:
        # The shapes rank rows best, so the baseline only adds to them. Each event lifts its peak.
        faulty = (ratios > 1) | (in_change > 1)
        joint = joint + parameters.fault_weight * faulty
        if growth < parameters.followed_cycle and faulty.mean() < parameters.rare_share:
            joint[faulty] = np.maximum(joint, 1 + _WITHIN_EVENT * joint)[faulty]
    joint = np.where(blank, 0.0, joint)
    scores, passing, shape_scores = (from_ratios(own, limit) for own in (joint, ratios, unusual))
    return Hindsight(seen, limit, scores, passing, found, shape_scores)


def _is_crowded(sigmas: Floats, found: ShapeScores) -> bool:
    """Whether lone outliers are so many that every window holds some, and none stands out."""
    far = sigmas > 3
    lone = far[1:-1] & ~far[2:] & ~far[:-2]
    return bool(lone.mean() > _CROWDED_SHARE and found.mean.max() < _NO_STANDOUT)


def _lasting_ratios(changes: Sequence[LastingChange], count: int, channels: int) -> np.ndarray:
    ratios = np.zeros((count, channels), np.float32)
    for change in changes:
        own = ratios[change.first : change.last + 1, change.channel]
        np.maximum(own, min(change.ratio, 1e30), out=own)
    return ratios


def _shape_limit(found: ShapeScores, cycling: bool, model: BaselineModel) -> float:
    """An odd shape stands well above the file's other peaks, and is not dwarfed by the highest."""
    parameters, peaks = model.parameters, np.append(found.peaks(), np.zeros(1))
    least = parameters.least_shape_limits[0 if cycling else 1] / model.channels**0.25
    if model.channels > parameters.many_channels:  # A mean of many has no high peak by chance.
        return max(least, parameters.share_of_highest / 1.5 * peaks[0])
    return max(
        least,
        parameters.shape_margin * peaks[min(max(len(peaks) // 2, 3), 6, len(peaks) - 1)],
        parameters.share_of_highest * peaks[0],
    )


def _backed(
    ratios: Floats, unusual: Floats, found: ShapeScores, seen: Review, model: BaselineModel
) -> Floats:
    """Keep the baseline's passing faults only where the windows are unusual too.

    It misses often enough by chance among many channels, and where cycles keep no steady time.
    """
    parameters, ratios = model.parameters, ratios.copy()
    gaussian = parameters.noise_margin * gaussian_limit(len(ratios), parameters, model.channels)
    plain = {
        s.channel for s in model.series if s.noise.limits.max() < 1.2 * gaussian and s.driver < 0
    }
    for rows in backdated(ratios > 1, seen.overall[outputs.LEAD], parameters.event_gap, _NO_BREAKS):
        near = slice(max(rows.start - 4, 0), rows.stop + 4)
        brief = rows.stop - rows.start <= parameters.patience
        causes = seen.overall[outputs.CAUSE, rows]
        if model.channels > parameters.many_channels:
            loudest = np.argmax(seen.rows[outputs.ATTRIBUTION, rows].sum(axis=0))
            alone = found.by_channel[near, loudest].max() > parameters.least_shape_limits[1]
            alone &= found.weights[loudest] == found.weights.max() and unusual.max() < 1
            alone |= loudest in plain and ratios[rows].max() > _CLEARLY
            sure = brief and (
                alone or ((causes >= tracker.RELATION) & (ratios[rows] > 2 * _CLEARLY)).any()
            )
        else:
            sure = bool((causes >= tracker.FLATLINE).any())
        backed = unusual[near] > parameters.backing
        if not sure and not backed.any():
            ratios[rows] = np.minimum(ratios[rows], _UNDER_LIMIT)
        elif not brief and model.channels > parameters.many_channels:
            ratios[rows] = np.where(unusual[rows] > parameters.backing, ratios[rows], _UNDER_LIMIT)
    return ratios


def _among_many(
    changes: list[LastingChange], count: int, model: BaselineModel
) -> list[LastingChange]:
    """Among several channels some always drift, so a change must be larger.

    One that few of many channels make, and that never ends, is marked at its start only. Else it
    would mark the rest of the file, in which all other channels are as they were.
    """
    parameters, many = model.parameters, model.channels > model.parameters.many_channels
    drifting = {
        s.channel
        for s in model.series
        if s.driver < 0 and s.noise.growth[5] > parameters.followed_cycle
    }

    def counts(change: LastingChange) -> bool:
        doubts = many + 2 * (change.channel in drifting) + (change.driver >= 0)
        return change.ratio > parameters.ratio_among_many**doubts and not (
            many and change.driver >= 0
        )

    large = list(filter(counts, changes))
    if (
        not many
        or 3 * len({change.channel for change in large if change.last == count - 1})
        >= model.channels
    ):
        return large
    start_only = model.parameters.patience // 2
    return [
        c._replace(last=min(c.last, c.first + start_only)) if c.last == count - 1 else c
        for c in large
    ]
