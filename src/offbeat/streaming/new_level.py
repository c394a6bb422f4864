"""How a stream takes a lasting change for the new normal."""

from dataclasses import replace

import numpy as np

from offbeat.ensemble.fitted_model import FittedModel, adjusted_by, as_judged
from offbeat.ensemble.learning import joined
from offbeat.ensemble.threshold import Tail
from offbeat.quantiles import column_quantile
from offbeat.series import Floats
from offbeat.streaming.adaptive_threshold import AdaptiveThreshold
from offbeat.streaming.online_scorer import OnlineScorer
from offbeat.streaming.refit_history import READINGS, RefitHistory


def accepted(model: FittedModel, history: RefitHistory, rows: int, lasted: int) -> OnlineScorer:
    """With a baseline: take the level of the last `rows`, in a change that `lasted` so many."""
    if model.method.relearns and model.rows <= len(history.recent.rows):
        model = history.relearn(model)
    assert model.ensemble.baseline
    past = joined(history.runs())
    adjusted, judged = adjusted_by(model, past), as_judged(model, past)
    baseline = model.ensemble.baseline.moved_to(*judged.part(slice(-rows, None)))
    # The evidence sees the past at the new level, or it would go on noticing the change.
    levelled = baseline.levelled(*judged, max(len(past.values) - lasted, 0))
    if adjusted:
        levelled = past.values + adjusted.scale * np.nan_to_num(levelled - judged.values)
    past = past._replace(values=levelled)
    ensemble = replace(model.ensemble, baseline=baseline)
    model = replace(
        model, ensemble=ensemble, last_readings=past.values, last_positions=past.positions
    )
    history.schedule(model)
    return OnlineScorer.after(model, past)


def settled(
    model: FittedModel,
    history: RefitHistory,
    threshold: AdaptiveThreshold,
    lasted: int,
    calm: float,
) -> tuple[OnlineScorer, AdaptiveThreshold]:
    """Without one: move to the new level if that makes the last rows `calm`, or else learn them."""
    readings = history.recent.rows[:, READINGS:]
    change = _level_change(model, readings, lasted)
    scaling = replace(model.scaling, centre=model.scaling.centre + change)
    moved = replace(model, scaling=scaling, last_readings=model.last_readings + change)
    latest = history.runs()[-1].part(slice(-lasted, None))
    trial = OnlineScorer(
        moved, scaling.start(latest.values), OnlineScorer.after(moved, None).states
    )
    scores = trial.score(*latest).scores[len(latest.values) // 2 :]
    if np.mean(scores > calm) < 0.2:
        readings[:-lasted] += change
        history.mark_fault(lasted + model.ensemble.gap, lasted - 1)
        return OnlineScorer.after(moved, latest), threshold
    # The new must outweigh the old, of which some stays so that two modes are both known.
    history.recent.keep_last(lasted * 3 // 2)
    learned = history.relearn(model) if model.method.relearns else model
    if learned is model:
        above = Tail(1.2 * float(np.fmax.reduce(scores)), np.empty(0), 1)
        return OnlineScorer.after(moved, latest), AdaptiveThreshold.above(above, 1)
    history.schedule(learned)
    return OnlineScorer.after(learned, history.runs()[-1]), AdaptiveThreshold.of(
        learned.ensemble, learned.rows
    )


def _level_change(model: FittedModel, readings: Floats, lasted: int) -> Floats:
    """How far each channel has moved, in a change that began `lasted` rows ago."""
    cycle = round(min(model.ensemble.rhythm.periods, default=1))
    width = max(cycle, lasted // 2 // cycle * cycle)
    before = readings[:-lasted][-4 * width :]
    change = column_quantile(readings[-width:], 0.5) - column_quantile(before, 0.5)
    moved = (np.abs(change) > 0.1 * model.scaling.spread) & (model.scaling.pull < 1)
    return np.where(moved, change, 0.0)
