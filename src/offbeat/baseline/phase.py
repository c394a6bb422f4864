"""Where in the seasons some rows begin, if no clock says so."""

import numpy as np

from offbeat.baseline.model import BaselineModel
from offbeat.baseline.scale import increases
from offbeat.baseline.terms import PHASE
from offbeat.periodicity.profile import best_shift
from offbeat.quantiles import column_quantile
from offbeat.series import Floats


def first_position(model: BaselineModel, readings: Floats) -> int:
    """Where in the seasons rows with no clock seem to begin, just after the training rows."""
    seasonal = [series for series in model.series if series.periods]
    start = max((series.settled for series in model.series), default=0)
    if not seasonal:
        return start
    lap = max(model.periods)
    shifts = round(lap) if lap == round(lap) else int(min(8 * lap, lap + 4096))
    readings = readings[: max(4096, 8 * round(lap))]
    places = start + np.arange(shifts + len(readings))
    values = [
        series.scale.forward(increases(readings[:, series.channel], series.scale.restart))
        for series in seasonal
    ]
    usual = [
        sum(term.at(places) for term in series.terms if term.kind == PHASE) for series in seasonal
    ]
    centred = np.array(values).T - column_quantile(np.array(values).T, 0.5)
    return start + best_shift(centred, np.array(usual).T)
