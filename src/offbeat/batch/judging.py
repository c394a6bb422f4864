"""Score the rows of a grid, and find the stretches that make events."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from offbeat.baseline import outputs
from offbeat.batch.baseline_events import baseline_stretches, passing_stretch, shape_stretch
from offbeat.batch.member_events import member_stretch, member_stretches
from offbeat.batch.scoring import BatchScores, score_runs
from offbeat.batch.stretch import EventStretch
from offbeat.detectors.contract import Recording
from offbeat.ensemble.combine import from_ratios
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.ensemble.fitting import error_range
from offbeat.ensemble.hindsight import Hindsight, look_back
from offbeat.ensemble.learning import TrainingEvidence, joined
from offbeat.ensemble.shapes import Shapes
from offbeat.progress import advance
from offbeat.quantiles import column_quantile
from offbeat.series import Floats, Ints

_BLOCK_VALUES = 1 << 22
_SHORTEST_BLOCK, _LONGEST_BLOCK = 1 << 14, 1 << 19


@dataclass
class Judgement:
    """Arrays have an entry for each grid row."""

    scores: Floats
    threshold: float
    expected: Floats
    lower: Floats
    upper: Floats
    stretches: list[EventStretch] = field(default_factory=list)
    closest: EventStretch | None = None
    probability: Floats | None = None


def judge(
    runs: Sequence[Recording],
    breaks: Ints,
    model: FittedModel,
    training: TrainingEvidence | None,
    trained: int,
) -> Judgement:
    """The first `trained` rows of `runs` were learned from, which found `training`."""
    ensemble, rows = model.ensemble, joined(runs)
    threshold = ensemble.threshold / model.plan.policy.sensitivity
    found = None
    if ensemble.members:
        found = score_runs(runs, model.scaling, ensemble, training.pieces if training else ())
        found.scores[np.isnan(found.scores) | np.isnan(rows.values).all(axis=1)] = 0.0
    if found and not ensemble.baseline:
        return _by_members(rows.values, breaks, found, model, threshold)
    judged = _by_baseline(runs, rows, breaks, model, training, trained, threshold)
    if found:
        _add_cycles(
            judged,
            member_stretches(rows.values, breaks, found, ensemble, judged.threshold),
            found.by_cycle,
            model,
        )
    return judged


def _add_cycles(
    judged: Judgement, cycles: list[EventStretch], whole_beats: bool, model: FittedModel
) -> None:
    """An odd beat takes the place of the faults inside it. A window of a cycle needs backing."""
    threshold, scores, parameters = judged.threshold, judged.scores, model.plan.parameters
    if not whole_beats:
        least = parameters.backing * threshold
        cycles = [stretch for stretch in cycles if scores[stretch.rows].max() > least]
    in_cycle, in_other = np.zeros((2, len(scores)), bool)
    for stretch in cycles:
        in_cycle[stretch.rows] = True
        own = scores[stretch.rows]
        own += threshold * parameters.fault_weight / 2
        lift = (from_ratios(np.array(stretch.score / threshold), threshold) - threshold) / 4
        own[np.argmax(own)] = max(own.max(), threshold + lift)
    if whole_beats:
        judged.stretches = [s for s in judged.stretches if not in_cycle[s.rows].all()]
    for stretch in judged.stretches:
        in_other[stretch.rows] = True
    judged.stretches += [stretch for stretch in cycles if not in_other[stretch.rows].any()]


def _by_members(
    observed: Floats, breaks: Ints, found: BatchScores, model: FittedModel, threshold: float
) -> Judgement:
    stretches = member_stretches(observed, breaks, found, model.ensemble, threshold)
    calm = found.scores <= threshold
    low, high = np.nan_to_num(error_range((observed - found.expected)[calm]))
    peak = int(np.argmax(found.scores))
    closest = member_stretch(slice(peak, peak + 1), observed, found, model.ensemble)
    arrays = found.expected, found.expected + low, found.expected + high
    return Judgement(found.scores, threshold, *arrays, stretches, closest, found.probability)


def _by_baseline(
    runs: Sequence[Recording],
    rows: Recording,
    breaks: Ints,
    model: FittedModel,
    training: TrainingEvidence | None,
    trained: int,
    threshold: float,
) -> Judgement:
    """A very long file is judged block by block, so that memory stays bounded."""
    (count, channels), ensemble, policy = rows.values.shape, model.ensemble, model.plan.policy
    assert ensemble.baseline
    judged = Judgement(np.empty(count), threshold, *np.empty((3, count, channels)))
    longest = int(np.clip(_BLOCK_VALUES // channels, _SHORTEST_BLOCK, _LONGEST_BLOCK))
    size = -(-count // -(-count // longest))
    learned = training.learned if training and trained == count == size else None
    scaled = None
    if ensemble.searches:
        scaled = np.concatenate([model.scaling.apply_afresh(run.values)[0] for run in runs])
    for first in range(0, count, size):
        advance("Scoring", first, count)
        block, trusted = slice(first, min(first + size, count)), min(trained, size) * (first == 0)
        own = Recording(rows.values[block], rows.positions[block])
        own_breaks = breaks[(breaks > first) & (breaks < block.stop)] - first
        shapes = None if scaled is None else _shapes(scaled[block], own_breaks, trusted, model)
        seen = look_back(ensemble.baseline, own, policy.sensitivity, trusted, learned, shapes)
        judged.scores[block] = seen.scores
        if trusted and (level := policy.plain_level(seen.scores[:trusted])):
            judged.threshold = level / policy.sensitivity
        judged.expected[block], judged.lower[block], judged.upper[block] = seen.baseline.normal
        _narrow(judged, block, own.values)
        gap = model.plan.parameters.event_gap
        for stretch in baseline_stretches(own.values, own_breaks, seen, judged.threshold, gap):
            own_scores = judged.scores[block][stretch.rows]
            if policy.rule == "pot":
                _lift_peak(own_scores, seen.passing[stretch.rows], stretch.score, judged.threshold)
            elif own_scores.max() <= judged.threshold:  # The plain rules go by the scores alone.
                continue
            _add(judged.stretches, _moved(stretch, first), rows.values, judged.expected)
        closest = _moved(_closest(own.values, seen), first)
        judged.closest = max(closest, judged.closest or closest, key=lambda stretch: stretch.score)
    return judged


def _narrow(judged: Judgement, rows: slice, observed: Floats) -> None:
    """After a long fault the range can grow so wide that it would flatten a chart of the data."""
    expected, lower, upper = judged.expected[rows], judged.lower[rows], judged.upper[rows]
    some = slice(None, None, 1 + len(observed) // 1000)
    with np.errstate(over="ignore", invalid="ignore"):
        usual = column_quantile(upper[some] - lower[some], 0.5)
        reach = np.fmax(np.fmax.reduce(observed) - np.fmin.reduce(observed), 3 * usual)
        np.fmax(lower, expected - reach, out=lower)
        np.fmin(upper, expected + reach, out=upper)


def _lift_peak(scores: Floats, passing: Floats, score: float, threshold: float) -> None:
    """The row that departs most takes the event's score, and stands above the windows about it."""
    if passing.max() > threshold:
        scores[np.argmax(passing)] = max(score, scores.max()) + (score - threshold) / 4
    elif scores.max() <= threshold:
        scores[np.argmax(scores)] = score


def _shapes(values: Floats, breaks: Ints, trusted: int, model: FittedModel) -> Shapes:
    """Rows that hold no training rows are searched together with the model's last ones."""
    rhythm = model.ensemble.rhythm
    cycle = rhythm.window if rhythm.periods else None
    if trusted:
        return Shapes(values, breaks, trusted, cycle)
    known = model.scaling.apply_afresh(model.last_readings)[0]
    return Shapes(
        np.concatenate((known, values)), np.append(0, breaks) + len(known), len(known), cycle
    )


def _closest(observed: Floats, seen: Hindsight) -> EventStretch:
    ratios = np.nan_to_num(seen.baseline.overall[outputs.RATIO])
    peak = int(np.argmax(ratios))
    shapes = seen.shape_scores
    if shapes is not None and shapes.max() > seen.passing[peak]:
        peak = int(np.argmax(shapes))
        return shape_stretch(slice(max(peak - 8, 0), min(peak + 8, len(ratios))), observed, seen)
    first = max(peak - int(seen.baseline.overall[outputs.LEAD, peak]), 0)
    return passing_stretch(slice(first, peak + 1), observed, seen)


def _moved(stretch: EventStretch, rows: int) -> EventStretch:
    return stretch._replace(rows=slice(stretch.rows.start + rows, stretch.rows.stop + rows))


def _add(
    stretches: list[EventStretch], new: EventStretch, observed: Floats, expected: Floats
) -> None:
    """A lasting change that goes on from the block before stays one stretch."""
    for index, old in enumerate(stretches if new.context.kind else ()):
        same = np.argmax(old.context.attribution) == np.argmax(new.context.attribution)
        if old.context.kind and same and old.rows.stop == new.rows.start:
            rows = slice(old.rows.start, new.rows.stop)
            context = old.context._replace(observed=observed[rows], expected=expected[rows], lead=0)
            stretches[index] = EventStretch(rows, context, max(old.score, new.score))
            return
    stretches.append(new)
