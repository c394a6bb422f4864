"""What the other groups did at the same times, as an input to each group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from offbeat.api import frames
from offbeat.api.groups.splitting import Key
from offbeat.api.result import Result
from offbeat.baseline.robust import group_medians, quantiles, sample
from offbeat.errors import OffbeatError
from offbeat.phrases import counted
from offbeat.series import Bools, Floats, Ints, TimeSeries
from offbeat.timegrid.clock import microseconds

FEWEST_GROUPS = 3
_LEVELS = 8
_TABLES_APART = 1 << 56
_TRUSTED = 3.0
"""A group has left its peers at so many times the distance that four in five values keep."""


def with_peers(tables: Sequence[Mapping[Key, TimeSeries]]) -> list[dict[Key, TimeSeries]]:
    """Each series with its channels twice: as they are, and then as its peers had them.

    The `tables` are the data and any to learn from. Their peers' values share one scale.
    """
    if (count := min(map(len, tables))) < FEWEST_GROUPS:
        raise OffbeatError(
            f"Peers need at least {FEWEST_GROUPS} groups, and the table has "
            f"{counted(count, 'group')} with readings. Add groups, or leave peers out."
        )
    doubled = [{key: _doubled(series) for key, series in table.items()} for table in tables]
    members: dict[str, dict[Key, list[tuple[Floats, Ints]]]] = {}
    for number, table in enumerate(doubled):
        for (key, series), moments in zip(
            table.items(), _moments(list(table.values())), strict=True
        ):
            half = len(series.channels) // 2
            for channel, name in enumerate(series.channels[:half]):
                pair = series.values[:, channel::half], moments + number * _TABLES_APART
                members.setdefault(name, {}).setdefault(key, []).append(pair)
    for sharing in members.values():
        values = [np.concatenate([both[:, 0] for both, _ in own]) for own in sharing.values()]
        times = [np.concatenate([moments for _, moments in own]) for own in sharing.values()]
        for own, profile in zip(sharing.values(), peer_profiles(values, times), strict=True):
            for both, _ in own:
                both[:, 1], profile = profile[: len(both)], profile[len(both) :]
    return doubled


def _doubled(series: TimeSeries) -> TimeSeries:
    names = [frames.free_name(f"{name} of the peers", series.channels) for name in series.channels]
    return replace(series, values=np.tile(series.values, 2), channels=(*series.channels, *names))


def without_peers(result: Result) -> Result:
    """The result for a series `with_peers`, in the group's own channels."""
    series = result.series
    own = slice(len(series.channels) // 2)
    bands = {name: getattr(result, name)[:, own].copy() for name in ("expected", "lower", "upper")}
    series = replace(series, values=series.values[:, own].copy(), channels=series.channels[own])
    return replace(result, series=series, **bands)


def _moments(groups: list[TimeSeries]) -> list[Ints]:
    """Numbers that the rows of one time step share. Without times, the rows count."""
    if any(series.times is None for series in groups):
        return [np.arange(len(series)) for series in groups]
    instants = [microseconds(series.times) for series in groups]
    waits: Ints = np.concatenate([np.diff(np.sort(own))[:256] for own in instants])
    step = float(np.median(waits[waits > 0])) if waits.any() else 1.0
    # Loggers that are a little early or late must not fall on either side of an edge.
    start = min(int(own.min()) for own in instants)
    turns = sample((np.concatenate(instants) - start) / step)
    offset = np.angle(np.exp(2j * np.pi * turns).mean()) / (2 * np.pi)
    return [np.rint((own - start) / step - offset).astype(np.int64) for own in instants]


def peer_profiles(values: list[Floats], moments: list[Ints]) -> list[Floats]:
    """For each group, the mean of the others at its `moments`, each on a common scale.

    One that has left the rest does not count. NaN where fewer than three groups have a value.
    """
    lengths, flat = list(map(len, values)), np.concatenate(values)
    groups = np.repeat(np.arange(len(values)), lengths)
    distinct, times = np.unique(np.concatenate(moments), return_inverse=True)
    ends = np.array([_ends(own) for own in values])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scaled = (flat - ends[groups, 0]) / (ends[:, 1] - ends[:, 0])[groups]
    known, profile = np.abs(scaled) < 1e100, np.full(len(flat), np.nan)
    if known.any():
        scaled, owners, own_times = scaled[known], groups[known], times[known]
        middle, trusted = _consensus(scaled, own_times, len(distinct))
        scaled = _rescaled(scaled, middle, owners, trusted)
        trusted = _consensus(scaled, own_times, len(distinct))[1]
        shares = np.zeros((3, len(flat)))
        shares[:, known] = scaled * trusted, trusted, np.ones(len(scaled))
        sums, counts, present = (np.bincount(times, own)[times] - own for own in shares)
        enough = (counts > 0) & (present >= FEWEST_GROUPS - 1)
        profile[enough] = sums[enough] / counts[enough]
    return np.split(profile, np.cumsum(lengths)[:-1])


def _ends(values: Floats) -> list[float]:
    known = values[np.isfinite(values)]
    return quantiles(known, 0.05, 0.95) if len(known) else [np.nan, np.nan]


def _consensus(scaled: Floats, times: Ints, count: int) -> tuple[Floats, Bools]:
    """For each value, the median at its time, and whether it lies near that."""
    middle = group_medians(scaled, times, count)[0][times]
    distances = np.abs(scaled - middle)
    rows = sample(np.arange(len(scaled), dtype=float), 1 << 15).astype(np.int64)
    parts = np.array_split(rows[np.argsort(middle[rows])], min(_LEVELS, len(rows)))
    levels = [middle[part].mean() for part in parts]
    reach = [_TRUSTED * np.quantile(distances[part], 0.8) + 1e-3 for part in parts]
    return middle, distances <= np.interp(middle, levels, reach)


def _rescaled(scaled: Floats, middle: Floats, groups: Ints, trusted: Bools) -> Floats:
    """Without each group's size and offset, which its line against the median shows."""
    weights = trusted + 1e-3

    def mean(values: Floats) -> Floats:
        return np.bincount(groups, weights * values) / np.fmax(np.bincount(groups, weights), 1e-9)

    x, y = middle - mean(middle)[groups], np.clip(scaled, -10, 10)
    slopes = np.clip(mean(x * y) / np.fmax(mean(x * x), 1e-12), 0.5, 2)
    return (scaled - mean(y)[groups]) / slopes[groups] + mean(middle)[groups]
