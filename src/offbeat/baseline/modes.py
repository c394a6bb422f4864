"""Modes: a few usual levels, such as off and full load."""

import numpy as np

from offbeat.baseline.robust import median, quantiles, run_lengths, sample, spread
from offbeat.kernel import inlined
from offbeat.series import Floats, Ints

LEVEL, SPREAD = range(2)
"""The columns of a table of modes."""
MOST_MODES = 4
MODE_REACH = 4.5
"""A row is in a mode if it lies within this many of its spreads."""
NO_MODES = np.empty((0, 2))
_BINS = 64
_SHORTEST_STAY, _LONGEST_SWITCH = 4, 8


def learn_modes(values: Floats, least: Floats) -> Floats:
    """The modes, lowest first.

    `least` is the least noise at each row. There are no modes, or at least two.
    """
    low, high = quantiles(values, 0.02, 0.98)
    if high <= low or len(values) < 48:
        return NO_MODES
    bins = np.clip((values - low) / (high - low) * (_BINS - 1) + 0.5, 0, _BINS - 1).astype(int)
    shares = np.bincount(sample(bins), minlength=_BINS) / min(len(bins), len(sample(bins)))
    crowded = shares > 0.7 / _BINS
    crowded[1:-1] |= crowded[:-2] & crowded[2:]
    modes, flat = [], True
    for first, width in zip(*run_lengths(crowded), strict=True):
        if not crowded[first] or shares[first : first + width].sum() < 0.06:
            continue
        inside = (bins >= first - 1) & (bins <= first + width)
        starts, stays = run_lengths(inside)
        states = inside[starts[stays >= _SHORTEST_STAY]]
        visits = np.count_nonzero(np.diff(states.astype(int), prepend=0) > 0)
        lasting = stays[inside[starts] & (stays >= _SHORTEST_STAY)].sum() >= 0.8 * inside.sum()
        if lasting and visits >= (2 if inside.mean() >= 0.2 else 3):
            level = median(values[inside])
            noise = spread(values[inside] - level)
            flat &= noise <= 0.9 * spread(np.diff(values)[inside[1:] & inside[:-1]])
            modes.append((level, noise, median(least[inside])))
    if not 2 <= len(modes) <= MOST_MODES:
        return NO_MODES
    levels, noises, floors = np.array(modes).T
    if (np.diff(levels) < MODE_REACH * (noises[1:] + noises[:-1])).any():
        return NO_MODES
    spreads = np.maximum(noises, np.minimum(floors, np.diff(levels).min() / 10))
    table = np.stack((levels, spreads), axis=1)
    nearest, between = place_in_modes(values, table)
    places = np.where(between, -1, nearest)
    starts, stays = run_lengths(places)
    states = places[starts]
    transits = stays[1:-1][(states[1:-1] < 0) & (states[2:] != states[:-2])]
    changes = np.count_nonzero(np.diff(states[states >= 0]))
    ordered = np.sort(np.pad(transits, (0, max(int(changes) - len(transits), 1))))
    transit = 1 + 1.5 * float(ordered[int(0.8 * (len(ordered) - 1))])
    # The crests of a smooth cycle are crowded too, and so are the limits of a wandering value.
    passing = stays[(states < 0) & (stays <= transit)].sum() / len(values)
    ramps = flat and 0.75 * between.mean() < passing < 0.5
    if not ramps and (between.mean() > 0.1 or transit > _LONGEST_SWITCH):
        return NO_MODES
    return table


@inlined
def nearest_mode(value: float, modes: Floats, count: int) -> int:
    """Among the first `count` rows of `modes`."""
    mode = 0
    while mode + 1 < count and 2 * value > modes[mode, LEVEL] + modes[mode + 1, LEVEL]:
        mode += 1
    return mode


def place_in_modes(values: Floats, modes: Floats) -> tuple[Ints, np.ndarray]:
    """Each row's nearest mode, and whether it lies between the modes and in none."""
    levels = modes[:, LEVEL]
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
    outside = np.abs(values - levels[nearest]) > MODE_REACH * modes[nearest, SPREAD]
    return nearest, outside & (values > levels[0]) & (values < levels[-1])
