"""Evidence from the other channels: how far a channel is from what they say of it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from offbeat.baseline.parts import Parts
from offbeat.baseline.robust import median, run_lengths, sample, spread
from offbeat.evidence.curves import RELATION, Family, Views, bounded, named, squashed
from offbeat.evidence.sliding import sliding_mean, sliding_median
from offbeat.series import Floats, Ints

_GROUP = 64
"""Channels are regressed on this many neighbours, which keeps the time linear."""
_ROWS_FOR_A_CHANNEL = 6
_FEWEST_ROWS = 48
_SHORT_HOLE = 4
_RIDGE = 1e-4
_LEAST_ERROR = 0.004
"""Share of a channel's range. No relation is exact, and nobody would see a smaller miss."""
_TRUSTED_SHARE = 0.9
DRIVER_PREFERENCE = 1.5
"""Factor. A driver's curve also knows where its errors are large, so it may leave more."""


class Residual(NamedTuple):
    """What the other channels leave of one. The arrays have an entry for each of its rows."""

    sigmas: Floats
    left: float
    """The share of the channel's spread that they leave, on rows that were not fitted."""
    driven: bool
    share: Floats
    """The recent size of `sigmas`, as a share of the largest among the channels."""


def residuals(
    views: Mapping[int, Views], driven: Sequence[Parts], count: int
) -> dict[int, Residual]:
    """By a driver's curve or by a regression on the others, whichever leaves less."""
    channels, found = list(views), {}
    for first in range(0, len(channels) - 1, _GROUP):
        found.update(_regressed({c: views[c] for c in channels[first : first + _GROUP]}, count))
    for parts in driven:
        channel, scale = parts.model.channel, parts.model.scale
        if channel not in views:
            continue
        known = parts.reading[: parts.known] / scale.unit
        left = spread(parts.departure[: parts.known]) / spread(known - median(known), 1e-9)
        if channel not in found or left < found[channel][1] * (
            1.0 if found[channel][2] else DRIVER_PREFERENCE
        ):
            sigmas = np.zeros(count)
            sigmas[parts.rows] = bounded(parts.departure / parts.sigma)
            found[channel] = sigmas, left, True
    sizes = {channel: sliding_mean(np.abs(own[0]), 4) for channel, own in found.items()}
    largest = np.max([np.full(count, 1e-9), *sizes.values()], axis=0)
    return {
        channel: Residual(sigmas[rows], left, by_driver, (sizes[channel] / largest)[rows])
        for channel, (sigmas, left, by_driver) in found.items()
        for rows in [views[channel].parts.rows]
    }


def _regressed(views: Mapping[int, Views], count: int) -> dict[int, tuple[Floats, float, bool]]:
    known = min(own.parts.rows[own.parts.known - 1] + 1 for own in views.values())
    table = np.array(
        [np.interp(np.arange(count), own.parts.rows, own.charted) for own in views.values()]
    ).T
    if not (found := regress(table[:known])):
        return {}
    table -= found.centre
    # A straight line through a long hole would put the blame on the other channels.
    holes = {k: _long_holes(own.parts.rows, count) for k, own in enumerate(views.values())}
    for k in [k for k, rows in holes.items() if len(rows)] * 2:
        table[holes[k], k] -= table[holes[k]] @ found.weights[:, k] / found.weights[k, k]
    sigmas = bounded(table @ found.weights)
    return {c: (sigmas[:, k], float(found.left[k]), False) for k, c in enumerate(views)}


def _long_holes(rows: Ints, count: int) -> Ints:
    """The rows of the long stretches that lack one of `rows`."""
    if len(rows) == count:
        return rows[:0]
    missing = np.ones(count, bool)
    missing[rows] = False
    lengths = run_lengths(missing)[1]
    return np.flatnonzero(missing & (np.repeat(lengths, lengths) > _SHORT_HOLE))


class Regression(NamedTuple):
    """(values - centre) @ weights is what the others leave of each channel, in sigmas."""

    centre: Floats
    weights: Floats
    left: Floats
    """The share of each channel's spread that they leave, on rows that were not fitted."""


def regress(table: Floats) -> Regression | None:
    """Each column on the others, robustly. None if the rows or the columns are too few."""
    if table.ndim < 2 or table.shape[1] < 2:
        return None
    if len(table) < max(_FEWEST_ROWS, _ROWS_FOR_A_CHANNEL * table.shape[1]):
        return None
    rows = np.sort(sample(np.arange(len(table), dtype=float), 2048)).astype(np.int64)
    fitted, half, unseen = np.clip(table[rows], -2, 2), len(rows) // 2, []
    for own, other in ((fitted[:half], fitted[half:]), (fitted[half:], fitted[:half])):
        centre, weights = _least_squares(own)
        unseen.append((other - centre) @ weights)
    centre, weights = _least_squares(fitted)
    swings, errors, left = (
        np.array([spread(column, _LEAST_ERROR) for column in own.T])
        for own in (
            fitted - np.median(fitted, axis=0),
            (fitted - centre) @ weights,
            np.vstack(unseen),
        )
    )
    return Regression(centre, weights / errors, left / swings)


def _least_squares(rows: Floats) -> tuple[Floats, Floats]:
    """The centre and the weights, from all but the rows that lie far from the rest."""
    usual = rows
    for _ in range(3):
        centre = usual.mean(axis=0)
        covariance = (usual - centre).T @ (usual - centre) / len(usual)
        precision = np.linalg.inv(covariance + _RIDGE * np.eye(len(centre)))
        distances = ((rows - centre) @ precision * (rows - centre)).sum(axis=1)
        usual = rows[distances <= 1.5 * np.quantile(distances, _TRUSTED_SHARE)]
    return centre, precision / np.diag(precision)


def relations(residual: Residual | None, count: int) -> Family:
    sigmas, share, about = np.zeros(count), np.zeros(count), [0.0] * 3
    sizes = [sigmas] * 3
    if residual:
        sigmas, share = residual.sigmas, residual.share
        sizes = [np.abs(own) for own in (sigmas, *(sliding_median(sigmas, n) for n in (3, 24)))]
        about = [np.log(residual.left + 1e-3) / 4, float(residual.driven), 1.0]
    facts = named(RELATION, *(squashed(2 * size) for size in sizes), share * np.tanh(sizes[1] / 4))
    return Family(named(RELATION, *sizes), [*facts, *named("", *about)])
