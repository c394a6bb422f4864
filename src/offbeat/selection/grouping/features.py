"""What a source looks like, as a few numbers that a stream can afford to compute again."""

import numpy as np

from offbeat.errors import UnsuitableError
from offbeat.series import Floats

_MIN_ROWS = 32
_MOST_ROWS = 1 << 17
_MOST_CHANNELS = 32

WEIGHTS = {
    # Listing 1 of the thesis. Size says little about which method suits, so it weighs little.
    "variance_larger_than_standard_deviation": 0.01,
    "ratio_beyond_r_sigma": 0.2,
    "large_standard_deviation": 0.02,
    "has_duplicate": 0.02,
    "median": 0.02,
    "mean": 0.02,
    "standard_deviation": 0.02,
    "variance": 0.02,
    # Shape and rhythm, each from 0 to 1 and without units.
    "roughness": 1.0,
    "memory": 0.5,
    "rhythm": 1.0,
    "skew": 0.5,
    "two_levels": 0.7,
    "jumps": 0.8,
    "repeats": 0.5,
    "one_way": 0.5,
    "coupling": 0.5,
}
"""Each feature's weight in the distance between sources. The scales are fixed, not learned from a
fleet, so that a distance means the same whichever sources come later."""


def describe(values: Floats) -> Floats:
    """The weighted features of `values` (rows, or rows x channels), averaged over channels."""
    table = np.asarray(values, float)
    table = table[:, None] if table.ndim == 1 else table
    table = table[np.isfinite(table).any(axis=1)][-_MOST_ROWS:]
    known = np.isfinite(table)
    usable = np.flatnonzero(known.sum(axis=0) >= _MIN_ROWS)
    if not len(usable):
        raise UnsuitableError(
            f"Grouping needs at least {_MIN_ROWS} values in one channel, and there are "
            f"{known.sum(axis=0).max(initial=0)}. Give a longer recording."
        )
    usable = usable[:: -(-len(usable) // _MOST_CHANNELS)]
    columns = [table[known[:, channel], channel] for channel in usable]
    found = [{**_bounded(thesis_features(column)), **shape_features(column)} for column in columns]
    # A channel that stands still, or nearly, says little about a source that has livelier ones.
    say = np.array([(1 - features["repeats"]) ** 2 + 1e-12 for features in found])
    say /= say.sum()
    means = {name: say @ [features[name] for features in found] for name in found[0]}
    means["coupling"] = say @ couplings(table[:, usable])
    return np.array([weight * means[name] for name, weight in WEIGHTS.items()])


def thesis_features(column: Floats) -> dict[str, float]:
    """The eight features of the thesis's Listing 1, as tsfresh defines and names them."""
    with np.errstate(over="ignore", invalid="ignore"):
        ordered = np.sort(column)
        mean, variance = float(column.mean()), float(column.var())
        deviation = variance**0.5
        return {
            "variance_larger_than_standard_deviation": float(variance > deviation),
            "ratio_beyond_r_sigma": float(np.mean(np.abs(column - mean) > 2.5 * deviation)),
            "large_standard_deviation": float(deviation > 0.1 * (ordered[-1] - ordered[0])),
            "has_duplicate": float((ordered[1:] == ordered[:-1]).any()),
            "median": float(ordered[len(column) // 2] + ordered[(len(column) - 1) // 2]) / 2,
            "mean": mean,
            "standard_deviation": deviation,
            "variance": variance,
        }


def _bounded(features: dict[str, float]) -> dict[str, float]:
    """Squeeze the features that have units between -1 and 1, by their order of magnitude."""
    reaches = {"median": 8, "mean": 8, "standard_deviation": 8, "variance": 16}
    return features | {
        name: float(np.tanh(np.arcsinh(np.nan_to_num(features[name])) / reach))
        for name, reach in reaches.items()
    }


def shape_features(column: Floats) -> dict[str, float]:
    """Features that `a*x + b` leaves unchanged, and that a few faults hardly move."""
    tamed = _tamed(column)
    steps = np.diff(tamed)
    repeats = float(np.mean(column[1:] == column[:-1]))
    if not steps.any():
        still = ("roughness", "memory", "rhythm", "skew", "two_levels", "jumps", "one_way")
        return dict.fromkeys(still, 0.0) | {"repeats": 1.0}
    squares = tamed * tamed
    skew, kurtosis = float(np.mean(squares * tamed)), float(np.mean(squares * squares))
    step_size = float(np.sqrt(np.mean(steps * steps)))
    likeness = _autocorrelation(tamed)
    forgotten = np.argmax(np.append(likeness, 0.0) < 0.5)
    return {
        "roughness": min(step_size / 2**0.5, 1.0),
        "memory": float(np.tanh(np.log(forgotten) / 4)),
        "rhythm": _rebound(likeness),
        "skew": float(np.tanh(abs(skew) / 3)),
        "two_levels": (skew**2 + 1) / kurtosis,
        "jumps": 1 - float(np.mean(np.abs(steps))) / step_size,
        "repeats": repeats,
        "one_way": abs(float(np.mean(np.sign(steps)))),
    }


def _tamed(column: Floats) -> Floats:
    """Standardised, with the outermost values pulled in, unless they are all that moves."""
    outer = max(1, len(column) // 200)
    low, high = np.partition(column, (outer, -outer - 1))[[outer, -outer - 1]]
    if low == high:
        low, high = column.min(), column.max()
    if low == high:
        return np.zeros(len(column))
    unit = (np.clip(column, low, high) - low) / (high - low)
    return (unit - unit.mean()) / unit.std()


def _autocorrelation(tamed: Floats) -> Floats:
    """Up to a lag of two fifths of the rows."""
    rows = len(tamed)
    lags = 2 * rows // 5
    size = 1 << (rows + lags).bit_length()
    sums = np.fft.irfft(np.abs(np.fft.rfft(tamed, size)) ** 2, size)[:lags]
    return sums / (rows - np.arange(lags))


def _rebound(likeness: Floats) -> float:
    """How far the autocorrelation climbs back above zero after it has fallen."""
    fallen = np.maximum(np.minimum.accumulate(likeness), 0.0)
    return float(np.clip(np.max(likeness - fallen), 0.0, 1.0))


def couplings(table: Floats) -> Floats:
    """For each channel, its strongest correlation with another, without the sign."""
    if table.shape[1] < 2:
        return np.zeros(table.shape[1])
    standard = np.zeros(table.shape)
    for channel, column in enumerate(table.T):
        known = np.isfinite(column)
        if known.sum() > 2:
            standard[known, channel] = _tamed(column[known])
    together = np.abs(standard.T @ standard) / len(table)
    np.fill_diagonal(together, 0.0)
    return together.max(axis=1)
