"""Where each cycle starts, in a signal whose period may wander."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from offbeat.errors import UnsuitableError
from offbeat.periodicity.cycles.beats import Beats, beat_period, prime_beats
from offbeat.periodicity.cycles.period import shape_period
from offbeat.periodicity.cycles.shape import Shape, prime_shape
from offbeat.periodicity.cycles.tracker import (
    FEWEST_CYCLES,
    SHORTEST_PERIOD,
    WANDER,
    Cycles,
    excerpts,
)
from offbeat.series import Floats

__all__ = ["Cycles", "find_beats", "find_cycles", "tuned"]

_RECORDINGS_ASKED = 9


def find_cycles(recordings: Sequence[Floats], period: float | None = None) -> Cycles:
    """Prime a cycle detector on `recordings`, each rows x channels with a spread of about 1.

    Their periods may differ. With `period`, cycles have that fixed length, and only their phase is
    taken from the data. Raises UnsuitableError if nothing repeats.
    """
    recordings = [np.asarray(r, np.float64).reshape(len(r), -1) for r in recordings if len(r)]
    if period is not None:
        return _fixed(recordings, period)
    if beats := find_beats(recordings):
        return beats
    if periods := _periods(recordings, shape_period):
        typical = sorted(periods)[len(periods) // 2]
        alike = max(periods) < 1.05 * min(periods)
        if shape := prime_shape(recordings if alike else [periods[typical]], typical):
            shape = replace(shape, shortest=min(periods) / WANDER, longest=max(periods) * WANDER)
            return _measured(shape, recordings) if alike else shape
    raise UnsuitableError(
        f"No period was found, and this method needs a signal that repeats at least "
        f"{FEWEST_CYCLES} times. If you know the period, give it in rows (--set period=ROWS). "
        "Otherwise use the method 'auto'."
    )


def find_beats(recordings: Sequence[Floats]) -> Cycles | None:
    """The detector of sharp pulses, if each cycle of `recordings` has one."""
    periods = _periods(recordings, beat_period)
    return prime_beats(list(periods.values()), list(periods)) if periods else None


def tuned(cycles: Cycles, values: Floats) -> Cycles:
    """`cycles`, set to the period of one whole recording. It marks the same point of the cycle."""
    if isinstance(cycles, Shape) and cycles.fixed:
        return cycles
    find = beat_period if isinstance(cycles, Beats) else shape_period
    period = find(values, cycles.shortest / 1.2, cycles.longest * 1.2)
    if period is None:
        return cycles
    return replace(cycles, period=period, shortest=period / WANDER, longest=period * WANDER)


def _periods(
    recordings: Sequence[Floats], find: Callable[[Floats, float, float], float | None]
) -> dict[float, Floats]:
    """Some of the recordings, by their periods. Empty unless at least half have one."""
    longest = max(map(len, recordings), default=0)
    long = [recording for recording in recordings if 4 * len(recording) >= longest]
    asked = long[:: -(-len(long) // _RECORDINGS_ASKED) or 1]
    found = [(period, r) for r in asked if (period := find(r, SHORTEST_PERIOD, np.inf))]
    if not found or 2 * len(found) < len(asked):
        # Each may be too short to show the period that they show together.
        return _periods([np.concatenate(recordings)], find) if len(recordings) > 1 else {}
    middle = sorted(period for period, _ in found)[(len(found) - 1) // 2]
    return {period: r for period, r in found if middle / 1.9 < period < middle * 1.9}


def _fixed(recordings: Sequence[Floats], period: float) -> Shape:
    period = float(period)
    long = [recording for recording in recordings if len(recording) >= 3 * period]
    shape = prime_shape(long, period) if long else None
    if shape is None or not np.abs(shape.reference).max() > 1e-9:
        raise UnsuitableError(
            f"A period of {period:g} rows needs at least {3 * period:,.0f} rows in one run, with "
            "values that vary. Give more data, or a shorter period."
        )
    return replace(shape, shortest=period, longest=period, fixed=True)


def _measured(shape: Shape, recordings: Sequence[Floats]) -> Shape:
    """Take the period from the marks, and fix it if a clock evidently drives the signal."""
    runs = [shape.marks(piece)[1:-1] for piece in excerpts(recordings, 800 * shape.period)]
    if max(map(len, runs)) < 12:
        gaps = np.concatenate([np.diff(marks) for marks in runs])
        usual = gaps[np.abs(gaps / shape.period - 1) < 0.2]
        return replace(shape, period=float(usual.mean())) if len(usual) else shape
    # Wander adds up from cycle to cycle. Noise in the marks does not.
    near, far = (np.concatenate([marks[n:] - marks[:-n] for marks in runs]) for n in (1, 8))
    scatter = [np.subtract(*np.percentile(spans, [80, 20])) for spans in (near, far)]
    usual = far[np.abs(far - np.median(far)) <= scatter[1] + 1]
    period = float(np.clip(usual.mean() / 8, max(shape.shortest, SHORTEST_PERIOD), shape.longest))
    if scatter[1] > min(1.2 * scatter[0] + 1, 0.15 * period):
        return replace(shape, period=period)
    period = float(round(period)) if abs(period - round(period)) < 0.002 * period else period
    return replace(shape, period=period, shortest=period, longest=period, fixed=True)
