"""The step of a series, found from its timestamps, and each row's place by that step."""

from dataclasses import replace

import numpy as np

from offbeat.series import Floats, Ints
from offbeat.timegrid.clock import DAY, HOUR, MINUTE, MONTH, SECOND, WEEK, Clock

_SAMPLE = 20_000
_SPARSEST = 5
"""Rows that keep a step are, as a rule, at most this many steps apart."""
_MULTIPLES = (1, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 45, 50, 100, 125, 200, 250, 500)
_ROUND_STEPS = np.unique(
    [unit * count for unit in (1, 1000, SECOND, MINUTE, HOUR) for count in _MULTIPLES] + [DAY, WEEK]
)


def find_clock(times: Ints, distinct_repeats: bool) -> Clock:
    """The clock of sorted `times`, of which at least two differ.

    `distinct_repeats` says that rows which share a time are separate readings, not copies.
    """
    waits = np.diff(times)
    if distinct_repeats and np.mean(waits == 0) >= 0.3:
        return _coarse_clock(times)
    stamps = times[np.r_[True, waits > 0]]
    gaps = np.diff(stamps)
    waits = waits if distinct_repeats else gaps
    gaps = gaps[:: len(gaps) // _SAMPLE | 1]
    sizes, counts = np.unique(gaps, return_counts=True)
    usual = int(sizes[np.argmax(counts >= counts.max() / 2)])
    typical = float(np.quantile(gaps, 0.5, method="lower"))

    months = round(typical / MONTH)
    if months and np.mean(abs(gaps - months * MONTH) < 4 * DAY) >= 0.5:
        weekly = np.mean(gaps % WEEK == 0) > 0.9 and np.mean(gaps == typical) > 0.8
        if not weekly and np.mean(gaps == 30 * DAY) < 0.9:
            return Clock(months * MONTH / SECOND, months=months)
    # Random waits in whole seconds are all multiples of 1 s, which is no step of theirs.
    is_resolution = typical > _SPARSEST * usual and np.mean(gaps == usual) < 0.15
    on_steps = np.mean(gaps % usual == 0) >= 0.9 and not is_resolution
    if on_steps and (counts.max() > 1 or len(gaps) < 8):
        if usual <= SECOND and _beats(waits, usual):
            return uneven_clock(waits)
        return Clock(usual / SECOND)
    step = _round_step(stamps[:_SAMPLE], typical) or _steady_step(stamps[:_SAMPLE], typical)
    return Clock(step / SECOND) if step else uneven_clock(waits)


def _coarse_clock(times: Ints) -> Clock:
    """For rows that come faster than their timestamps can show."""
    stamps, counts = np.unique(times, return_counts=True)
    resolution = float(np.quantile(np.diff(stamps), 0.5, method="lower")) / SECOND
    usual = np.median(counts)
    inner = counts[1:-1] if len(counts) > 2 else counts
    each = usual if np.mean(inner == usual) > 0.8 else inner.mean()
    return Clock(float(resolution / each), silence=resolution * (1.5 if each >= 2 else 3))


def uneven_clock(waits: Ints) -> Clock:
    moving = waits[waits > 0]
    longest = max(3 * np.median(moving), 2.5 * np.quantile(moving, 0.9, method="lower"))
    return Clock(float(waits[waits <= longest].mean()) / SECOND, silence=float(longest) / SECOND)


def _beats(waits: Ints, resolution: int) -> bool:
    """Whether a steady step that is not whole was cut to whole timestamps.

    Rows 1.05 s apart show a wait of 2 s at every twentieth row, though none is missing. Those
    waits are evenly spread, so their sums vary far less than those of rows lost by chance.
    """
    if resolution not in (1000, 10_000, 100_000, SECOND):
        return False
    whole = waits[:_SAMPLE] / resolution
    whole = whole[whole <= 2]
    block = 64
    if len(whole) < 4 * block or abs(whole.mean() - 1) < 0.025:
        return False
    if np.mean(whole == 0) > 0.003 and np.mean(whole == 2) > 0.15:
        return True  # Early and late rows both: the logger keeps no fixed pace.
    total = np.cumsum(whole)
    sums = total[block:] - total[:-block]
    spread = np.mean(abs(sums - np.median(sums)))
    return bool(spread < 0.35 * np.sqrt(block * whole.var()))


def _round_step(stamps: Ints, typical: float) -> float:
    """A round step that the times keep to in the long run, however they jitter."""
    resolution = np.gcd.reduce(np.diff(stamps))
    near = abs(_ROUND_STEPS / typical - 0.92) < 0.38
    best, best_pull = 0.0, max(0.12, 3 / np.sqrt(len(stamps)))
    for step in _ROUND_STEPS[near & (2 * resolution < _ROUND_STEPS)]:
        pull = abs(_mean_phase(stamps % step / step))
        if pull > best_pull:
            best, best_pull = float(step), pull
    return best


def _steady_step(stamps: Ints, typical: float) -> float:
    """A step of which nearly every wait is close to a multiple, or else 0."""
    gaps, step = np.diff(stamps), typical
    for _ in range(6):
        whole = np.rint(gaps / step)
        short = (whole >= 1) & (whole <= 3)
        step = gaps[short].sum() / whole[short].sum() if short.any() else step
    close = (abs(gaps / step - whole) <= 0.25) & (whole >= 1)
    if not short.any():
        return 0.0
    # Jitter upsets each wait twice, but cancels in the long run, which a random pace does not.
    astray = np.cumsum(np.where(whole <= 20, gaps / step - whole, 0))
    keeps_time = len(gaps) > 30 and np.std(astray[30:] - astray[:-30]) < 0.25 and whole.all()
    if close[whole <= 3].mean() < 0.85 and not keeps_time:
        return 0.0
    nearest = _ROUND_STEPS[np.argmin(abs(_ROUND_STEPS - step))]
    error = np.std((gaps - whole * step)[short]) / np.sqrt(short.sum())
    return float(nearest if abs(nearest - step) <= min(2 * error, 0.01 * step) else step)


def _mean_phase(turns: Floats) -> complex:
    return complex(np.exp(2j * np.pi * turns).mean())


def aligned(clock: Clock, local: Ints) -> Clock:
    """`clock`, moved by at most half a step so that these times lie in the middle of its slots."""
    turns = clock.turns(local[:: len(local) // _SAMPLE | 1]) - clock.offset
    shift = round(float(np.angle(_mean_phase(turns % 1))) / (2 * np.pi), 6)
    return replace(clock, offset=clock.offset + (0.5 if shift == -0.5 else shift))


def even_moves(times: Ints, clock: Clock) -> tuple[Ints, bool]:
    """Slots from each row to the next, and whether they were counted from a fixed origin.

    A fixed origin copes with any jitter. Counting from row to row copes with a clock that
    drifts or restarts. The way that leaves fewer rows sharing a slot wins.
    """
    fixed = np.diff(aligned(clock, times).ticks(times))
    if fixed.all():
        return fixed, True
    relative = np.floor(np.diff(clock.turns(times)) + 0.5).astype(np.int64)
    if np.count_nonzero(relative) > np.count_nonzero(fixed):
        return relative, False
    return fixed, True


def unbunch(moves: Ints, changed: np.ndarray) -> Ints:
    """Spread rows that share a slot over the empty slots beside it, where they fit exactly.

    A logger that falls behind stamps the readings that were waiting with one time. `changed`
    says whether each row differs from the one before: copies stay together.
    """
    edges = np.diff(np.r_[False, moves == 0, False].astype(np.int8))
    moves = moves.copy()
    for first, stop in zip(np.flatnonzero(edges == 1), np.flatnonzero(edges == -1), strict=True):
        if changed[first:stop].any():
            for side in (first - 1, stop):
                if 0 <= side < len(moves) and moves[side] == stop - first + 1:
                    moves[side] = moves[first:stop] = 1
                    break
    return moves


def spread_out(times: Ints, clock: Clock) -> Ints:
    """For each row that shares its timestamp with earlier ones, how much later it was taken."""
    rows = np.arange(len(times))
    first = np.maximum.accumulate(np.where(np.r_[True, np.diff(times) > 0], rows, 0))
    return np.rint((rows - first) * clock.seconds * SECOND).astype(np.int64)


def uneven_moves(times: Ints, clock: Clock, distinct_repeats: bool) -> Ints:
    """One slot a row, none for a copy, and more only across a gap."""
    waits = np.diff(times + spread_out(times, clock)) / (clock.seconds * SECOND)
    gap = np.diff(times) > clock.silence * SECOND
    usual = distinct_repeats | (np.diff(times) > 0)
    return np.where(gap, np.maximum(np.rint(waits), 1), usual).astype(np.int64)
