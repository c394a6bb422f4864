"""Where a statistic's usual peaks end and events begin. Files and streams both ask this."""

import math

import numpy as np

from offbeat.baseline.robust import sample
from offbeat.parameters import Parameters
from offbeat.series import Floats

_GAUSSIAN_RATE = 0.15
"""Peaks above z come this many times exp(-z^2 / 2) a row, in Gaussian noise."""
_FEWEST_PEAKS, _FEWEST_IN_CLUSTER = 3, 12


def separate_peaks(highs: Floats, reach: int) -> list[Floats]:
    """For each row of `highs`, the values that are the highest within `reach`: one a burst."""
    nearby, covered = highs.copy(), 0
    while covered < min(reach, highs.shape[1] - 1):
        step, before = min(covered + 1, reach - covered), nearby.copy()
        np.maximum(nearby[:, step:], before[:, :-step], out=nearby[:, step:])
        np.maximum(nearby[:, :-step], before[:, step:], out=nearby[:, :-step])
        covered += step
    return [row[(row == top) & (row > 0)] for row, top in zip(highs, nearby, strict=True)]


def gaussian_limit(rows: float, parameters: Parameters, channels: int = 1) -> float:
    """The limit in sigmas for Gaussian noise whose spread was learned from `rows`."""
    limit = math.sqrt(parameters.gaussian_limit**2 + 2 * math.log(channels))
    return limit * (1 + parameters.young_rows / max(rows, 4))


def tail_limit(
    peaks: Floats, rows: int, apart: int, parameters: Parameters, channels: int = 1
) -> float:
    """The limit for a statistic that had these `peaks`, in sigmas and `apart` rows apart.

    It walks out along the tail, and widens the limit as far as the tail is wider than a
    Gaussian's. It stops at peaks that stand clear of the limit so far, which are faults unless
    they are so many as to be usual.
    """
    plain = limit = gaussian_limit(rows, parameters, channels)
    ordered, middle = np.sort(peaks)[::-1], rows / (4 * apart + 8)
    for times in (9, 3, 1):
        rank = min(max(times * parameters.tail_share * rows, _FEWEST_PEAKS * times**0.5), middle)
        if not _FEWEST_PEAKS <= rank <= len(ordered):
            continue
        peak = float(ordered[round(rank) - 1])
        if peak > limit and times < 9:
            usual = round(max(parameters.usual_outliers, parameters.tail_share * rows))
            return max(limit, float(ordered[usual - 1])) if usual <= len(ordered) else limit
        width = peak / math.sqrt(2 * math.log(_GAUSSIAN_RATE * rows / rank))
        width /= 1 + parameters.tail_slack / math.sqrt(rank)
        reach = parameters.tail_reach * max(rank / (parameters.tail_share * rows), 1) ** 0.33
        limit = max(
            plain, min(plain * width ** (parameters.tail_power * rank / (rank + 1)), reach * peak)
        )
    return limit


def cycle_limit(peaks: Floats, cycles: float, parameters: Parameters) -> float:
    """A peak that comes in many cycles, as a heartbeat's does, is ordinary however tall it is."""
    rank = round(parameters.cycle_share * cycles)
    if not _FEWEST_PEAKS < rank <= len(peaks):
        return 0.0
    return parameters.cycle_reach * float(np.sort(peaks)[-rank])


def fence(departures: Floats, least_gap: float) -> float:
    """A level between the bulk and many brief outliers that stand clear of it, or infinity.

    The gap must be about as wide as their cluster, which a latency's long tail never leaves.
    """
    top = np.sort(sample(departures, 16_384))
    top = top[-len(top) // 5 :]
    if len(top) < 4 * _FEWEST_IN_CLUSTER:
        return math.inf
    strays = 1 + len(top) // 300  # So many values do not close a gap.
    gaps = top[strays : 1 - _FEWEST_IN_CLUSTER] - top[: 1 - _FEWEST_IN_CLUSTER - strays]
    above = len(top) - strays - np.arange(len(gaps))
    widths = top[len(top) - 1 - above // 5] - top[len(top) - 1 - above * 4 // 5]
    clear = (
        (gaps > np.maximum(widths, least_gap))
        & (above >= 10 * strays)
        & (gaps > 0.4 * (top[-1] - top[strays : 1 - _FEWEST_IN_CLUSTER]) / 2)
    )
    if not clear.any():
        return math.inf
    at = int(np.argmax(clear))
    level = float(top[at] + top[at + strays]) / 2
    outside = departures > level
    return level if (outside[1:] & outside[:-1]).sum() < 0.3 * outside.sum() else math.inf
