"""Learn how a channel responds to the inputs, at once or later."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from offbeat.baseline.robust import median, quantiles, sample, spread
from offbeat.knowledge.inputs import LONGEST_LAG, Cause, Response, wave
from offbeat.series import Floats, Ints

_MOST_ROWS, _FEWEST_ROWS = 4096, 24
_ROWS_FOR_A_WEIGHT = 16
_MOST_KNOTS, _NOISE_KNOTS, _HARMONICS = 14, 12, 6
_LAGS = (*range(13), *range(14, LONGEST_LAG + 1, 2))
_WIDTHS = (4, 12, LONGEST_LAG)
_WORTH = 0.93
"""A further cause, or any other part, must leave no more than this share of the error."""
_MOST_CAUSES = 8
_LEAST_ERROR = 0.003
"""Share of the channel's range. No response is exact, and nobody would see a smaller miss."""
_TRUSTED_SIGMAS = 6.0


def learn_response(
    readings: Floats, positions: Ints, channel: int, inputs: Sequence[int], periods: Sequence[float]
) -> Response | None:
    """None if the inputs explain nothing. `readings` come `with_past`.

    `periods` are those of the clock. Without them, an input would take the credit for the day's
    own rhythm.
    """
    target = readings[LONGEST_LAG:, channel]
    rows = np.flatnonzero(np.isfinite(target))
    rows = np.sort(sample(rows.astype(float), _MOST_ROWS)).astype(np.int64)
    if len(rows) < _FEWEST_ROWS or not 0 < np.ptp(target[rows]) < 1e150:
        return None
    values, harmonics = target[rows], min(_HARMONICS, len(rows) // (8 * _ROWS_FOR_A_WEIGHT))
    cycles = [p for p in periods if 3 * p <= np.ptp(positions)][-2:]
    lengths = [p / k for p in cycles for k in range(1, harmonics + 1) if p > 2 * k]
    waves = _columns(
        [own for length in lengths for own in wave(positions[rows], length)], len(rows)
    )
    chosen = _choose_causes(values, readings, rows, inputs, waves)
    if not chosen:
        return None
    known = np.isfinite(list(chosen.values())).all(axis=0)
    values, waves, seen = values[known], waves[known], [own[known] for own in chosen.values()]
    count = int(np.clip(len(values) // (2 * _ROWS_FOR_A_WEIGHT * len(seen)), 2, _MOST_KNOTS))
    knots = [_knots(own, count) for own in seen]
    shares = [np.interp(own, ends[[0, -1]], (0, 1)) for own, ends in zip(seen, knots, strict=True)]
    pairs = list(combinations(range(len(seen)), 2))
    hats = [_hats(own, ends) for own, ends in zip(seen, knots, strict=True)]
    extras = [_columns([shares[a] * shares[b] for a, b in pairs], len(values)), waves]
    for index in (1, 0):
        without = [own * (k != index) for k, own in enumerate(extras)]
        with_it, alone = (_fit(values, np.hstack((*hats, *own)))[1] for own in (extras, without))
        extras = extras if _size(with_it) < _WORTH * _size(alone) else without
    weights, errors = _fit(values, np.hstack((*hats, *extras)))
    *effects, paired, waved = np.split(weights, np.cumsum([*map(len, knots), len(pairs)]))
    effects[0] += median(values)
    products = np.zeros((len(seen), len(seen)))
    products[np.triu_indices(len(seen), 1)] = paired
    table = np.column_stack((lengths, waved.reshape(-1, 2)))
    curves = tuple(np.array(pair) for pair in zip(knots, effects, strict=True))
    noise = noise_by_level(values - errors, errors)
    table = table[table[:, 1:].any(axis=1)]
    return Response(channel, tuple(chosen), curves, products, table, noise, _usual(values))


def learn_line(readings: Floats, channel: int, cause: int) -> Response | None:
    """A straight line in one input, which holds far beyond the values that it was learned at."""
    pairs = readings[:, [channel, cause]]
    values, seen = pairs[np.isfinite(pairs).all(axis=1)].T
    if len(values) < _FEWEST_ROWS or not 0 < np.ptp(seen) < 1e150 or not np.ptp(values) < 1e150:
        return None
    knots = seen.min() + np.ptp(seen) * np.array([0.0, 1.0])
    effects, errors = _fit(values, _hats(seen, knots))
    line = np.array((knots, effects + median(values)))
    line += 1000 * np.diff(line) * (-1, 1)
    noise, waves = noise_by_level(values - errors, errors), np.empty((0, 3))
    return Response(
        channel, (Cause(cause),), (line,), np.zeros((1, 1)), waves, noise, _usual(values)
    )


def _usual(values: Floats) -> Floats:
    return np.array(quantiles(values, 0.5, 0.001, 0.999))


def _columns(arrays: list[Floats], rows: int) -> Floats:
    return np.array(arrays).reshape(-1, rows).T


def _choose_causes(
    values: Floats, readings: Floats, rows: Ints, inputs: Sequence[int], waves: Floats
) -> dict[Cause, Floats]:
    """One after another, those that explain most of what is left, each with its values."""
    longest = len(readings) // 20
    spans = [*((lag, 1) for lag in _LAGS), *((0, width) for width in _WIDTHS)]
    causes = [Cause(c, *span) for c in inputs for span in spans if span[0] + span[1] <= longest]
    seen = {cause: cause.of(readings)[rows] for cause in causes}
    powers = {cause: _powers(own) for cause, own in seen.items() if _varies(own)}
    chosen: dict[Cause, Floats] = {}
    design = np.column_stack((np.ones(len(rows)), waves))
    errors = _fit(values, design)[1]
    while powers and len(chosen) < min(_MOST_CAUSES, len(rows) // _FEWEST_ROWS):
        best = _most_telling(powers, design, errors)
        # Between two of the lags that were tried, a third may be the true one.
        for lag in (best.lag - 1, best.lag + 1) if 12 < best.lag < LONGEST_LAG else ():
            cause = Cause(best.channel, lag)
            seen[cause] = cause.of(readings)[rows]
            powers[cause] = _powers(seen[cause])
        best = _most_telling(powers, design, errors)
        design = np.hstack((design, powers.pop(best)))
        left = _fit(values, design)[1]
        if not _size(left) < _WORTH * _size(errors):
            break
        chosen[best], errors = seen[best], left
    return chosen


def _most_telling(powers: dict[Cause, Floats], design: Floats, errors: Floats) -> Cause:
    basis = np.linalg.qr(design)[0]
    low, high = quantiles(errors, 0.02, 0.98)
    errors = np.clip(errors, low, high)
    errors -= basis @ (basis.T @ errors)

    def explained(cause: Cause) -> float:
        own = powers[cause] - basis @ (basis.T @ powers[cause])
        moments = own.T @ errors
        ridge = 1e-6 * len(own) * np.eye(own.shape[1])
        return float(moments @ np.linalg.solve(own.T @ own + ridge, moments))

    return max(powers, key=explained)


def _varies(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) >= max(len(values) // 4, _FEWEST_ROWS) and 0 < _range(known) < 1e150


def _range(values: Floats) -> float:
    low, high = quantiles(values, 0.001, 0.999)
    return high - low


def _powers(values: Floats) -> Floats:
    """A rough curve's columns. They are 0 where the input is missing, which has one of its own."""
    known = np.isfinite(values)
    shares = np.where(known, np.interp(values, _knots(values[known], 2), (-1, 1)), 0.0)
    return np.column_stack((shares, shares**2, shares**3, ~known))


def _knots(values: Floats, count: int) -> Floats:
    """Half by rank and half by size, so that both crowded and rare values have some."""
    ranked = np.array(quantiles(values, *np.linspace(0.001, 0.999, count)))
    if ranked[0] == ranked[-1]:
        return ranked[0] + np.array([0, max(abs(ranked[0]), 1.0)])
    return (ranked + np.linspace(ranked[0], ranked[-1], count)) / 2


def _hats(values: Floats, knots: Floats) -> Floats:
    places = np.interp(values, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(places[:, None] - np.arange(len(knots))), 0)


def _fit(values: Floats, design: Floats) -> tuple[Floats, Floats]:
    """Robust least squares for `values` about their median: the weights, and the errors."""
    centred, least = values - median(values), _LEAST_ERROR * _range(values) + 1e-300
    trust, ridge = np.ones(len(values)), 1e-6 * np.eye(design.shape[1])
    for _ in range(6):
        weighted = design.T * trust
        weights: Any = np.linalg.solve(weighted @ design + ridge, weighted @ centred)
        errors = centred - design @ weights
        reach = max(_TRUSTED_SIGMAS * quantiles(np.abs(errors), 0.8)[0] / 2, least)
        trust = 1 / (1 + np.minimum(np.abs(errors) / reach, 1e20) ** 4)
    return weights, errors


def _size(errors: Floats) -> float:
    """A mean size that faults move little."""
    return float(np.minimum(np.abs(errors), quantiles(np.abs(errors), 0.9)[0]).mean())


def noise_by_level(expected: Floats, errors: Floats) -> Floats:
    """2 x knots: expected values, and the size of the errors there."""
    order = np.argsort(expected, kind="stable")
    parts = np.array_split(order, int(np.clip(len(order) // 64, 1, _NOISE_KNOTS)))
    levels = np.array([expected[part[len(part) // 2]] for part in parts])
    sizes = np.array([spread(errors[part]) for part in parts])
    # A few rows say little of the noise, and one long fault must not widen it at its level.
    padded = np.pad(sizes, 1, "edge")
    sizes = np.median((padded[:-2], sizes, padded[2:]), axis=0)
    if sizes.max() < 2 * sizes.min():
        sizes[:] = spread(errors)
    elif sizes[-1] > sizes[len(sizes) // 2] and levels[-1] > levels[len(sizes) // 2]:
        # Noise that grows with the level goes on growing beyond the last knot.
        slope = (sizes[-1] - sizes[len(sizes) // 2]) / (levels[-1] - levels[len(sizes) // 2])
        reach = expected.max() - levels[-1]
        levels, sizes = (
            np.append(levels, expected.max()),
            np.append(sizes, sizes[-1] + slope * reach),
        )
    least = max(_LEAST_ERROR * _range(expected), 1e-300)
    return np.array((levels, sizes if sizes.max() > least else np.full(len(sizes), least)))
