"""The curves and facts of each new row of a stream, in one pass."""

import numpy as np

from offbeat.baseline import lookup
from offbeat.baseline.forecast import HORIZON, foresee, take_in
from offbeat.baseline.modes import LEVEL, SPREAD, nearest_mode
from offbeat.baseline.scale import reading_of
from offbeat.evidence.curves import (
    DRIFT,
    FLATLINE,
    LASTING_CHANGE,
    LONG_STAY,
    NOISE,
    OUTLIER,
    RELATION,
    SEASON,
    SHIFT,
)
from offbeat.evidence.live.seasons import cycles_ago, envelope, note_phase
from offbeat.evidence.live.state import (
    BINS,
    CURVES,
    FACTS,
    LENGTHS,
    MEANS,
    MEDIANS,
    PAST_ROWS,
    POINTS,
    STATISTICS,
)
from offbeat.evidence.live.usual import contrast, remember
from offbeat.evidence.live.windows import search_windows
from offbeat.evidence.usual import LEVELS
from offbeat.evidence.windows import SEARCHES
from offbeat.kernel import Record, borrowing_kernel, inlined
from offbeat.series import Floats, Ints, Singles
from offbeat.vectors import on_stack

_CURVE_NAMES = (
    *(OUTLIER,) * 12, *(SHIFT,) * 7, *(DRIFT,) * 3, LASTING_CHANGE, *(NOISE,) * 4,
    *(FLATLINE,) * 2, *(LONG_STAY,) * 2, SHIFT, *(SEASON,) * 7, *(RELATION,) * 3,
    *(SEARCHES[0], SEARCHES[2]) * LENGTHS,
)  # fmt: skip
_FACT_NAMES = (
    *(OUTLIER,) * 7, *(SHIFT,) * 4, *(DRIFT,) * 3, *(LASTING_CHANGE,) * 2, *(NOISE,) * 3,
    *(FLATLINE,) * 2, LONG_STAY, SEASON, *(RELATION,) * 3, *("",) * 22,
)  # fmt: skip
NAMES = (*_CURVE_NAMES * LEVELS, *_FACT_NAMES)
"""For each feature, the evidence that it belongs to."""
_SIZES, _NOISE, _HELD, _STAY, _RARITY = 8, 23, 27, 29, 31
_PHASE, _ENVELOPE, _RELATION, _WINDOWS = 32, 36, 39, 42
_NOISE_FACTS, _STAY_FACTS, _PEAK_FACT = 16, 19, 22
_RELATION_FACTS, _STATE_FACTS, _SETTING = 23, 26, 32
"""Where each group begins, among the curves and among the facts."""
_BRIEF, _LONGER, _LONG, _LATELY, _EARLIER, _ALWAYS = range(6)
_CHARTED, _ROUGHNESS, _LEVEL, _RELATED, _AWAY = range(6, MEDIANS)
_QUICK, _SLOW, _CHARTED_AWAY, _ROUGH_NOW, _ROUGH_BEFORE = range(5)
_MEAN_RELATED, _MEAN_AWAY, _SCATTER = range(5, MEANS)
"""The running medians and means that a channel's memory holds."""
FARTHEST, _CLIPPED = 1e6, 6.0


@inlined
def bounded(value: float, most: float) -> float:
    return min(max(value, -most), most)


@inlined
def _median(memory: Record, which: int, value: float, width: int, stride: int) -> float:
    """The median of `value` and its forerunners: `width` in all, one taken every `stride` rows."""
    if memory.age % stride == 0:
        ring, ordered, taken = memory.rings[which], memory.ordered[which], memory.age // stride
        if taken >= width:
            gone = ring[taken % width]
            for place in range(width):
                ordered[place] = ordered[place] if ordered[place] < gone else ordered[place + 1]
        new, count = np.float32(value), min(taken + 1, width)
        ring[taken % width] = new
        for place in range(count):
            ordered[place], new = min(ordered[place], new), max(ordered[place], new)
        memory.medians[which] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return np.float64(memory.medians[which])


@inlined
def _mean(memory: Record, which: int, value: float, rows: int) -> float:
    memory.means[which] += (value - memory.means[which]) / min(rows, memory.age + 1)
    return np.float64(memory.means[which])


@inlined
def charted_of(known: Record, reading: float) -> float:
    """As a chart shows it: about the median, as a share of the range."""
    return bounded((reading / 2 - known.centre / 2) / known.width, FARTHEST)


@inlined
def departure_of(known: Record, inputs: Floats, row: int) -> tuple[float, float]:
    """What the seasons or the nearest mode leave of a row, and the factor on its noise."""
    value, index = inputs[lookup.VALUE, known.series, row], known.series
    if known.mode_count:
        modes, mode = known.modes, nearest_mode(value, known.modes, known.mode_count)
        return value - modes[mode, LEVEL], modes[mode, SPREAD]
    away = value - inputs[lookup.CENTRE, index, row]
    allowed = min(max(away, -inputs[lookup.BELOW, index, row]), inputs[lookup.ABOVE, index, row])
    return away - allowed, inputs[lookup.NOISE_FACTOR, index, row]


@borrowing_kernel
def observe(
    inputs: Floats,
    positions: Ints,
    related: Floats,
    all_known: np.ndarray,
    memories: np.ndarray,
    features: Singles,
    only_learn: bool,
) -> None:
    """Fill `features`, which is channels x rows x FEATURES. `memories` move on in place.

    `inputs` are the baseline's, and `related` is 2 x rows x channels: see `relate`. The first
    feature of a row without a reading is NaN. With `only_learn`, the features are left unfinished.
    """
    curves, query = on_stack(1, CURVES)[0], on_stack(1, STATISTICS + POINTS)[0]
    for channel in range(len(all_known)):
        known, memory = all_known[channel], memories[channel]
        for row in range(len(positions)):
            out = features[channel, row]
            if known.series < 0 or not abs(inputs[lookup.VALUE, known.series, row]) < np.inf:
                out[0] = np.nan
                memory.waited += 1
                continue
            facts = out[LEVELS * CURVES :]
            _departures(known, memory, inputs, row, curves, facts)
            _rhythm(known, memory, inputs, row, positions[row], curves, facts)
            size = related[0, row, channel]
            brief, long = (
                _median(memory, _RELATED, size, 5, 1),
                _mean(memory, _MEAN_RELATED, bounded(size, 10), 24),
            )
            curves[_RELATION], curves[_RELATION + 1], curves[_RELATION + 2] = (
                abs(size),
                abs(brief),
                abs(long),
            )
            facts[_RELATION_FACTS], facts[_RELATION_FACTS + 1] = abs(size), 2 * abs(brief)
            facts[_RELATION_FACTS + 2] = related[1, row, channel] * min(abs(brief) / 4, 1)
            search_windows(known, memory, query)
            for k in range(2 * LENGTHS):
                curves[_WINDOWS + k] = memory.distances[k // 2, k % 2]
            if not memory.age:
                memory.floors[:] = 1
            if not only_learn:
                _finish(known, memory, facts)
                contrast(memory, curves, out)
            remember(memory, curves, known.block, memory.age < known.rows)
            memory.age, memory.position, memory.waited = memory.age + 1, positions[row], 0


@inlined
def _finish(known: Record, memory: Record, facts: Singles) -> None:
    """Squash the facts that are still sizes, and add those of the setting."""
    for first, stop in ((0, _NOISE_FACTS), (_PEAK_FACT, _RELATION_FACTS + 2)):
        for k in range(first, stop):
            facts[k] = np.copysign(np.log(np.float32(1 + 2 * abs(facts[k]))), facts[k]) / 7
    for k in range(_NOISE_FACTS, _STAY_FACTS):
        facts[k] = np.log(facts[k] + np.float32(0.05)) / 4
    facts[_STAY_FACTS], facts[_STAY_FACTS + 2] = np.log(memory.held) / 7, np.log(memory.stay) / 7
    facts[_STATE_FACTS + 2] = np.log(memory.means[_SCATTER] + np.float32(0.01)) / 4
    facts[_STATE_FACTS + 3] = np.log1p(memory.waited) / 5
    facts[_STATE_FACTS + 4] = np.log(memory.age + 1.0) / 6 - 1
    facts[_STATE_FACTS + 5] = np.log(max(memory.age / known.rows, 1.0)) / 2
    for k in range(len(known.setting)):
        facts[_SETTING + k] = known.setting[k]
    for k in range(FACTS):
        facts[k] = bounded(facts[k], 1)


@inlined
def _departures(
    known: Record, memory: Record, inputs: Floats, row: int, curves: Singles, facts: Singles
) -> None:
    """Outliers, shifts, drifts and noise."""
    reading, value = (
        inputs[lookup.READING, known.series, row],
        inputs[lookup.VALUE, known.series, row],
    )
    departure, factor = departure_of(known, inputs, row)
    sigma = max(
        known.size * factor, inputs[lookup.LEAST_NOISE, known.series, row], 1e-5 * known.range
    )
    sigmas, usual = bounded(departure / sigma, FARTHEST), reading_of(known, value - departure)
    charted = charted_of(known, reading)
    away = bounded((reading / 2 - usual / 2) / known.width, FARTHEST)
    if not memory.age:
        memory.forecast[:HORIZON], memory.sigmas = departure, sigmas
        memory.charted = memory.charted_before = charted
    expected = foresee(memory.forecast, known.weights, known.weights)[0]  # No row is skipped.
    error = departure - expected
    take_in(memory.forecast, expected, 1.0, error, sigma)
    error = bounded(error / sigma / known.error_unit, FARTHEST)

    brief, longer = _median(memory, _BRIEF, sigmas, 3, 1), _median(memory, _LONGER, sigmas, 9, 1)
    long, lately = _median(memory, _LONG, longer, 11, 3), _median(memory, _LATELY, longer, 17, 8)
    earlier, always = (
        _median(memory, _EARLIER, long, 17, 48),
        _median(memory, _ALWAYS, lately, 33, 128),
    )
    clipped, local = bounded(sigmas, _CLIPPED), sigmas - lately
    quick, slow = _mean(memory, _QUICK, clipped, 12), _mean(memory, _SLOW, clipped, 96)
    for k, size in enumerate((charted, sigmas, local, away)):
        curves[2 * k], curves[2 * k + 1] = max(size, 0), max(-size, 0)
    step = charted - memory.charted
    for k, size in enumerate((
        error, charted - _median(memory, _CHARTED, charted, 7, 1), step,
        step - memory.charted + memory.charted_before,
        brief, longer, quick, brief - lately, longer - earlier, longer - always,
        _mean(memory, _CHARTED_AWAY, bounded(away, 3), 4), long, slow, long - always, lately,
    )):  # fmt: skip
        curves[_SIZES + k] = abs(size)
    least = known.least + 0.01 * abs(usual)
    relative = (
        np.log((abs(reading) + least) / (abs(usual) + least)) if usual >= 0 <= reading else 0.0
    )
    for k, size in enumerate((
        abs(sigmas), 8 * charted, sigmas, local, 16 * away, error, 16 * relative,
        2 * brief, 3 * longer, 4 * quick, 3 * (longer - earlier),
        4 * long, 8 * slow, 4 * (long - always), 4 * lately, 4 * earlier,
    )):  # fmt: skip
        facts[k] = size

    rough = abs(sigmas - memory.sigmas) / known.usual_step
    now, before = (
        _mean(memory, _ROUGH_NOW, min(rough, 12), 6),
        _mean(memory, _ROUGH_BEFORE, min(rough, 12), 40),
    )
    curves[_NOISE], curves[_NOISE + 1], curves[_NOISE + 2], curves[_NOISE + 3] = (
        now,
        before,
        1 / (now + 0.05),
        1 / (before + 0.05),
    )
    for k, size in enumerate((now, before, _median(memory, _ROUGHNESS, rough, 15, 1))):
        facts[_NOISE_FACTS + k] = size
    facts[_STATE_FACTS] = np.log(sigma / known.sigma) / 3
    memory.sigmas, memory.charted_before, memory.charted = sigmas, memory.charted, charted


@inlined
def _rhythm(
    known: Record,
    memory: Record,
    inputs: Floats,
    row: int,
    position: int,
    curves: Singles,
    facts: Singles,
) -> None:
    """Stays, rare levels and seasons."""
    reading = inputs[lookup.READING, known.series, row]
    level = inputs[lookup.VALUE, known.series, row] - known.slope * (position - known.start)
    level = bounded((level - known.middle) / known.range, 1e3)
    memory.past[memory.age % PAST_ROWS] = level
    memory.held, memory.reading = memory.held + 1 if reading == memory.reading else 1, reading
    resting = reading == 0 or reading == known.rest
    upper = 1.0 if _median(memory, _LEVEL, level, 3, 1) > 0 else 0.0
    memory.stay, memory.upper = memory.stay + 1 if upper == memory.upper else 1, upper
    curves[_HELD], curves[_HELD + 1] = (1.0, memory.held) if resting else (memory.held, 1.0)
    curves[_STAY], curves[_STAY + 1] = (memory.stay, 1.0) if upper else (1.0, memory.stay)
    overdue = memory.held / (known.longest_repeat if reading else known.longest_zero)
    facts[_STAY_FACTS + 1], facts[_STATE_FACTS + 1] = min(overdue, 2) / 2, reading == 0

    # A long visit to a level counts for little more than a brief one.
    place, visits = int(BINS / 2 + (BINS / 2 - 2) * level / (abs(level) + 0.8)), memory.visits
    memory.in_bin = memory.in_bin + 1 if abs(place - memory.bin) <= 1 else 1
    memory.bin = place if memory.in_bin == 1 else memory.bin
    curves[_RARITY] = 1 / (0.3 + visits[place] + (visits[place - 1] + visits[place + 1]) / 2)
    visits[place] += 1 / (memory.in_bin + 3)
    if memory.age % 256 == 255:
        for k in range(BINS):
            visits[k] *= 0.97

    value = level * known.range / known.sigma
    away, slowly = value - cycles_ago(memory, position, known.period), value
    away = away if away == away else 0.0
    slowly -= cycles_ago(memory, position, known.longer)
    note_phase(known, memory, position, value)
    curves[_PHASE], curves[_PHASE + 1] = abs(away), abs(_median(memory, _AWAY, away, 5, 1))
    curves[_PHASE + 2], curves[_PHASE + 3] = (
        abs(_mean(memory, _MEAN_AWAY, away, 24)),
        abs(slowly if slowly == slowly else away),
    )
    curves[_ENVELOPE] = curves[_ENVELOPE + 1] = curves[_ENVELOPE + 2] = 0
    for side in range(2 if known.period else 0):
        beyond, short = envelope(known, memory, position, value, side)
        curves[_ENVELOPE], curves[_ENVELOPE + 1 + side] = max(curves[_ENVELOPE], beyond), short
    facts[_PEAK_FACT] = 16 * curves[_ENVELOPE + 1] * known.sigma / known.range
    _mean(memory, _SCATTER, min(abs(away), 4), 512)
