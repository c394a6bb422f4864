"""What a stream's evidence takes from the model, and from the rows that the model learned from."""

import numpy as np

from offbeat.baseline import lookup
from offbeat.baseline.forecast import forecast
from offbeat.baseline.model import BaselineModel
from offbeat.baseline.parts import left_by_seasons
from offbeat.baseline.robust import median, quantiles, spread
from offbeat.baseline.series_model import SeriesModel
from offbeat.detectors.contract import Recording
from offbeat.evidence.live.state import BLOCKS, KNOWN, NEIGHBOURS
from offbeat.evidence.relations import DRIVER_PREFERENCE, regress
from offbeat.evidence.seasons import periods_of
from offbeat.kernel import Record
from offbeat.periodicity.periods import Rhythm
from offbeat.series import Floats, Ints

_SHORT_WINDOW, _MIDDLE_WINDOW, _LONG_WINDOW, _LONGEST_WINDOW = 12, 48, 192, 600
_LONGEST_BLOCK = 64


def known_of(
    model: BaselineModel, rhythm: Rhythm, searches: bool, rows: Recording
) -> tuple[np.ndarray, Floats]:
    """A record for each channel, and its regression on the others of its group."""
    known, inputs = np.zeros(model.channels, KNOWN), model.inputs(*rows)
    known["series"] = known["driven"] = -1
    for index, series in enumerate(model.series):
        seen = np.isfinite(inputs[lookup.VALUE, index])
        if series.driver < 0 and seen.sum() >= 2:
            record = known[series.channel]
            record["series"] = index
            _describe(record, series, inputs[:, index, seen], rows.positions[seen])
            _set_rhythm(record, series, rhythm, model, searches)
    regression, left = _regression(known, inputs)
    for index, series in enumerate(model.series):
        seen, record = np.isfinite(inputs[lookup.VALUE, index]), known[series.channel]
        if series.driver >= 0 and seen.sum() >= 2:
            away, factors = (own[seen] for own in left_by_seasons(series, inputs[:, index]))
            values = inputs[lookup.VALUE, index, seen]
            share = spread(away) / spread(values - median(values), 1e-9)
            if share < left[series.channel] * (DRIVER_PREFERENCE if record["driven"] < 0 else 1):
                record["driven"], record["driven_size"] = index, spread(away / factors)
                left[series.channel] = share
    related = np.isfinite(left)
    known["setting"][:, -3] = np.where(related, np.log(np.minimum(left, 100) + 1e-3) / 4, 0)
    known["setting"][:, -2], known["setting"][:, -1] = known["driven"] >= 0, related
    return known, regression


def _describe(record: Record, series: SeriesModel, inputs: Floats, positions: Ints) -> None:
    scale, noise, count = series.scale, series.noise, len(positions)
    reading, (left, factors) = inputs[lookup.READING], left_by_seasons(series, inputs)
    slope = 0.0 if len(series.modes) else series.slope
    level = inputs[lookup.VALUE] - slope * (positions - series.origin)
    (low, high), (bottom, top) = quantiles(reading, 0.01, 0.99), quantiles(level, 0.02, 0.98)
    # The noise is that since the last lasting change.
    since = slice(min(int(np.argmax(positions >= series.settled)), max(count - 32, 0)), None)
    size, least = spread((left / factors)[since]), inputs[lookup.LEAST_NOISE]
    extent = max(top - bottom, 4 * median(least))
    sigmas = np.maximum(size * factors, np.maximum(least, 1e-5 * extent))
    errors = (left - forecast(left, sigmas, noise)[0]) / sigmas
    steps = np.minimum(np.abs(np.diff((left / sigmas)[since])), 6)
    sigma, still = median(sigmas), float(np.mean(reading[1:] == reading[:-1]))
    fields = {
        "centre": median(reading), "width": max(high / 2 - low / 2, 2 * scale.least_noise),
        "origin": scale.origin, "unit": scale.unit, "kind": scale.kind, "least": scale.least_noise,
        "slope": slope, "start": series.origin, "middle": (bottom + top) / 2, "range": extent,
        "size": size, "sigma": sigma, "error_unit": spread(errors[since], 0.01),
        "usual_step": steps.mean() + 0.01, "rows": count, "weights": noise.weights,
        "block": np.clip(round(count * 2.4 / BLOCKS), 1, _LONGEST_BLOCK),
        "mode_count": len(series.modes), **vars(series.repeats),
    }  # fmt: skip
    for name, value in fields.items():
        record[name] = value
    record["modes"][: len(series.modes)] = series.modes
    record["setting"][:10] = (
        np.log(count) / 6 - 1,
        np.log(noise.growth[4]) / 3,
        np.log(noise.growth[8]) / 4,
        np.log1p(abs(slope) * count / sigma) / 6,
        np.log1p(extent / sigma) / 8,
        np.log(median(least) / sigma) / 5,
        bool(series.periods) - (len(series.modes) > 0),
        scale.restart > 0,
        scale.kind / 2,
        still,
    )


def _set_rhythm(
    record: Record, series: SeriesModel, rhythm: Rhythm, model: BaselineModel, searches: bool
) -> None:
    if periods := [rows for rows in periods_of(series, rhythm, model.clock) if rows >= 3]:
        period = min(periods, key=lambda rows: abs(np.log(rows / 100)))
        record["period"] = period
        record["longer"] = max(periods) if max(periods) > period else 7 * period
        record["setting"][10:12] = np.log(period) / 8, np.log(record["rows"] / period) / 6
    if searches:
        lengths = [_SHORT_WINDOW, _MIDDLE_WINDOW, _LONG_WINDOW]
        if rhythm.periods and 2 * _SHORT_WINDOW <= rhythm.window <= _LONGEST_WINDOW:
            lengths[1 + (rhythm.window > 2 * _MIDDLE_WINDOW)] = rhythm.window
        record["lengths"] = [length * (3 * length <= record["rows"]) for length in lengths]
    record["setting"][12] = np.count_nonzero(record["lengths"]) / 3


def _regression(known: np.ndarray, inputs: Floats) -> tuple[Floats, Floats]:
    """The weights that give each channel's residual in sigmas, and the share that it leaves."""
    group = min(len(known), NEIGHBOURS)
    weights, left = np.zeros((len(known), group + 1)), np.full(len(known), np.inf)
    at, columns = np.arange(inputs.shape[2]), {}
    for channel in np.flatnonzero(known["series"] >= 0) if len(known) > 1 else ():
        record = known[channel]
        reading = inputs[lookup.READING, record["series"]]
        seen = np.isfinite(reading)
        if reading[seen].min() < reading[seen].max():
            with np.errstate(over="ignore"):
                charted = (reading[seen] / 2 - record["centre"] / 2) / record["width"]
            columns[channel] = np.interp(at, at[seen], np.clip(charted, -1e6, 1e6))
    for first in range(0, len(known), group):
        members = np.array([c for c in columns if first <= c < first + group], np.int64)
        if found := regress(np.array([columns[channel] for channel in members]).T):
            weights[members[:, None], members - first] = found.weights.T
            weights[members, group], left[members] = -found.centre @ found.weights, found.left
    return weights, left
