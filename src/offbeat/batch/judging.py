"""Score the rows of a grid, and find the stretches that make events."""

from collections.abc import Sequence

import numpy as np

from offbeat.batch.member_events import member_stretch, member_stretches
from offbeat.batch.scored_events import judge_by_scorer
from offbeat.batch.scoring import score_runs
from offbeat.batch.stretch import EventStretch, Judgement
from offbeat.detectors.contract import Recording
from offbeat.ensemble.adjustment import split_like
from offbeat.ensemble.fitted_model import FittedModel, adjusted_by
from offbeat.ensemble.fitting import error_range
from offbeat.ensemble.learning import Piece, joined
from offbeat.knowledge.adjusted import Adjusted
from offbeat.series import Floats, Ints

PEERS_REMARK = "its peers did not"


def judge(
    runs: Sequence[Recording],
    breaks: Ints,
    model: FittedModel,
    training: Sequence[Piece],
    trained: int,
) -> Judgement:
    """The first `trained` rows of `runs` were learned from, which found `training`."""
    rows = joined(runs) if model.adjustment else runs[0]
    adjusted = adjusted_by(model, rows, hindsight=trained > 0)
    if adjusted is None:
        return _judge_values(runs, breaks, model, training, trained)
    judged = _judge_values(split_like(runs, adjusted.values), breaks, model, training, trained)
    return _in_own_units(judged, adjusted, rows.values, model)


def _in_own_units(
    judged: Judgement, adjusted: Adjusted, readings: Floats, model: FittedModel
) -> Judgement:
    band = adjusted.restore(np.array((judged.expected, judged.lower, judged.upper)), readings)
    observed = np.where(np.isnan(adjusted.values), np.nan, readings)

    def restored(stretch: EventStretch) -> EventStretch:
        rows = slice(stretch.rows.start - stretch.context.lead, stretch.rows.stop)
        context = stretch.context._replace(observed=observed[rows], expected=band[0, rows])
        if model.plan.policy.peers and not context.remark:
            context = context._replace(remark=PEERS_REMARK)
        return stretch._replace(context=context)

    judged.expected, judged.lower, judged.upper = band
    judged.stretches = list(map(restored, judged.stretches))
    judged.closest = judged.closest and restored(judged.closest)
    judged.unsure = adjusted.unsure & np.isfinite(np.delete(readings, model.plan.inputs, 1)).any(1)
    return judged


def _judge_values(
    runs: Sequence[Recording],
    breaks: Ints,
    model: FittedModel,
    training: Sequence[Piece],
    trained: int,
) -> Judgement:
    ensemble, rows, threshold = model.ensemble, joined(runs), model.threshold
    if ensemble.baseline:
        return judge_by_scorer(rows, breaks, model, trained)
    observed, found = rows.values, score_runs(runs, model.scaling, ensemble, training)
    found.scores[np.isnan(found.scores) | np.isnan(observed).all(axis=1)] = 0.0
    stretches = member_stretches(observed, breaks, found, ensemble, threshold)
    calm = found.scores <= threshold
    low, high = np.nan_to_num(error_range((observed - found.expected)[calm]))
    peak = int(np.argmax(found.scores))
    closest = member_stretch(slice(peak, peak + 1), observed, found, ensemble)
    arrays = found.expected, found.expected + low, found.expected + high
    return Judgement(found.scores, threshold, *arrays, stretches, closest, found.probability)
