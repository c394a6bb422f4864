"""Drivers: a channel as a smooth function of another, such as power from wind."""

from typing import NamedTuple

import numpy as np

from offbeat.baseline.robust import group_medians, quantiles, run_lengths, sample, spread
from offbeat.baseline.terms import DRIVER, Term, table_of
from offbeat.quantiles import column_quantile
from offbeat.series import Floats

_GROUP = 64
"""Drivers are sought among this many neighbouring channels, which keeps the time linear."""
_BINS, _KNOTS, _TABLE_ROWS = 16, 24, 128
_ROWS_OF_A_VISIT = 4
_FEWEST_ROWS = 96
_MOST_UNEXPLAINED = 0.3
"""Of a channel's mean distance from its median."""
_UNBOUNDED = 1e9


class Relation(NamedTuple):
    target: int
    driver: int


def find_relations(readings: Floats) -> list[Relation]:
    """For each channel, up to two others that tell its value. No two channels drive each other."""
    if len(readings) < _FEWEST_ROWS or readings.shape[1] < 2:
        return []
    return [
        Relation(first + target, first + driver)
        for first in range(0, readings.shape[1], _GROUP)
        for target, driver in _relations_among(readings[:, first : first + _GROUP])
    ]


@np.errstate(over="ignore")
def _relations_among(readings: Floats) -> list[Relation]:
    rows = sample(np.arange(1.0, len(readings)), 1024).astype(np.int64)
    low, centre, high = (column_quantile(readings[rows], share, 0.0) for share in (0.01, 0.5, 0.99))
    width = np.maximum(high - low, 1e-300)
    values, before = (
        np.nan_to_num((np.clip(readings[at], low, high) - centre) / width)
        for at in (rows, rows - 1)
    )
    sizes = np.abs(values).mean(axis=0)
    roughness = np.abs(values - before).mean(axis=0) / np.maximum(sizes, 1e-9)
    channels, spreads = values.shape[1], np.maximum(_size(values), 1e-9)
    unexplained = np.ones((channels, channels))  # Drivers x targets.
    for driver in np.flatnonzero(sizes > 0.02):
        # Equal readings of a driver come in the sample's order, which says nothing of the time.
        order = np.argsort(values[:, driver], kind="stable")
        bins = values[order[: len(order) // _BINS * _BINS]].reshape(_BINS, -1, channels)
        middles = np.sort(bins[:, :: 1 + bins.shape[1] // 24], axis=1)
        middles = middles[:, middles.shape[1] // 2]
        places = np.interp(
            values[:, driver], middles[:, driver] + 1e-9 * np.arange(_BINS), np.arange(_BINS)
        )
        below = np.minimum(places.astype(np.int64), _BINS - 2)
        curve = middles[below] + (places - below)[:, None] * (middles[below + 1] - middles[below])
        unexplained[driver] = _size(values - curve) / spreads
    unexplained[:, sizes <= 0.02] = 1
    np.fill_diagonal(unexplained, 1)
    relations: list[Relation] = []
    for pair in np.argsort(unexplained, axis=None)[: (unexplained < _MOST_UNEXPLAINED).sum()]:
        driver, target = divmod(int(pair), channels)
        # Where either tells the other, the smoother one is taken for the cause.
        either = unexplained[target, driver] < min(
            1.8 * unexplained[driver, target], _MOST_UNEXPLAINED
        )
        if either and roughness[target] < 0.8 * roughness[driver]:
            continue
        if either and roughness[target] < 1.25 * roughness[driver] and target < driver:
            continue  # They are alike, and causes mostly stand before their effects.
        taken = sum(relation.target == target for relation in relations)
        if taken < 2 and Relation(driver, target) not in relations:
            relations.append(Relation(target, driver))
    return relations


def _size(deviations: Floats) -> Floats:
    """A mean size that faults move little."""
    return np.sqrt(np.abs(deviations)).mean(axis=0) ** 2


def learn_curve(values: Floats, driver: Floats, channel: int, least: float) -> Term | None:
    """`values` as a broken line in `driver`, with the noise at each part. Neither has NaN."""
    count = min(_KNOTS, len(values) // 24)
    knots = np.unique(quantiles(driver, *np.linspace(0.002, 0.998, max(count, 2))))
    if len(knots) < 2 or not np.ptp(knots) < 1e150:
        return None
    places = np.interp(driver, knots, np.arange(len(knots)))
    # Only the first rows of each visit to a knot count, so that one long fault cannot outvote them.
    starts, lengths = run_lengths(np.rint(places))
    rows = np.flatnonzero(np.arange(len(values)) - np.repeat(starts, lengths) < _ROWS_OF_A_VISIT)
    rows = (
        sample(rows.astype(float)).astype(np.int64)
        if len(rows) > 12 * len(knots)
        else np.arange(len(values))
    )
    values, places = values[rows], places[rows]
    nearest = np.rint(places).astype(np.int64)
    hats = np.maximum(1 - np.abs(places[:, None] - np.arange(len(knots))), 0)
    curve = np.nan_to_num(group_medians(values, nearest, len(knots))[0])
    for _ in range(4):
        _straighten_ends(curve)
        errors = values - hats @ curve
        floor = max(least, 0.25 * spread(errors), 0.008 * np.ptp(curve))
        noise = np.fmax(1.5 * group_medians(np.abs(errors), nearest, len(knots))[0], floor)
        noise[[0, -1]] = np.minimum(
            noise[[0, -1]], 2 * noise[[min(2, len(knots) - 1), max(-3, -len(knots))]]
        )
        trust = hats.T * np.maximum(1 - (errors / (5 * hats @ noise)) ** 2, 0) ** 2
        curve += np.linalg.solve(trust @ hats + 0.1 * np.eye(len(knots)), trust @ errors)
    _straighten_ends(curve)
    step = np.ptp(knots) / (_TABLE_ROWS - 3)
    grid = knots[0] + step * np.arange(-1, _TABLE_ROWS - 1)
    # Noise in the driver shows where the curve is steep, and a few rows say little of the noise.
    noise = np.maximum(noise, (np.append(noise[1:], 0) + np.append(0, noise[:-1]) + noise) / 3)
    table = table_of(np.interp(grid, knots, curve), noise=np.interp(grid, knots, noise))
    # Beyond the driver's known range, the curve may go on as it went, by any amount.
    for end in (0, -1):
        rising = table[end, 0] > table[_TABLE_ROWS // 2, 0]
        table[end, 2 if rising else 1] = _UNBOUNDED
    return Term(DRIVER, table, float(grid[-1] - grid[0]), float(grid[0]), channel)


def _straighten_ends(curve: Floats) -> None:
    """Keep the last knots from turning back. Few rows lie there, so one fault could bend them."""
    for ends in (curve, curve[::-1]) if len(curve) >= 8 else ():
        way = np.sign(ends[-3] - ends[len(ends) // 2])
        ends[-3:] = way * np.maximum.accumulate(way * ends[-3:]) if way else ends[-3:]
