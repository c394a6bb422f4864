"""Sources that cycle, switch or keep a schedule, and the faults that only they can have."""

import numpy as np
from scipy.signal import lfilter

from offbeat.baseline.robust import run_lengths
from offbeat.synthetic.simulator.draws import (
    Random,
    at_phase,
    between,
    chance,
    cycle_shape,
    noise,
    one_of,
    spells,
    swell,
    wander,
)
from offbeat.synthetic.simulator.source import DAY, EITHER, HEALTHY, SimulatedChannel


def cycles(random: Random, rows: int) -> SimulatedChannel:
    """A shape that repeats: like a clock, or like a pulse, whose pace and height wander."""
    period, steady = between(random, 9, min(500, rows / 10)), chance(random, 0.35)
    period = round(period) if steady and chance(random, 0.4) else period
    pace = between(random, 0.004, 0.12) * wander(random, rows, period * between(random, 0.5, 10))
    turns = np.cumsum(np.exp(pace * (not steady))) / period
    # A sharp edge falls between two rows, and so differs from cycle to cycle.
    kind = one_of(random, {"": 5, "saw": 2 * steady, "square": 1 * steady})
    shape = at_phase(cycle_shape(random, kind), turns + 1e-9)
    size = between(random, 0.002, 0.12)
    values = shape + size * noise(random, rows)
    if steady:
        return SimulatedChannel(values + 1, shape + 1, 1.0, period, shaped=chance(random, 0.5))
    values += shape * between(random, 0.005, 0.15) * swell(random, rows, period)
    values += (
        between(random, 0.003, 0.1)
        * swell(random, rows, period / 3)
        * at_phase(cycle_shape(random), turns)
    )
    if chance(random, 0.15):  # It has two strengths, and changes between them now and then.
        usual = max(rows / random.uniform(4, 12), 3 * period)
        values *= 1 + random.uniform(0.05, 0.3) * (spells(random, rows, [usual] * 2, [0.6] * 2) % 2)
    if chance(random, 0.5):
        values += between(random, 0.01, 0.25) * swell(random, rows, period * between(random, 1, 8))
    return SimulatedChannel(values, shape, 1.0, period, shaped=True)


def _late_run(random: Random, chosen: np.ndarray) -> tuple[int, int]:
    """The first row and the end of one of the later runs of `chosen` rows, or two zeros."""
    starts, lengths = run_lengths(chosen)
    late = np.flatnonzero(chosen[starts] & (starts > 0.42 * len(chosen)))[:-1]
    if not len(late):
        return 0, 0
    run = random.choice(late)
    return int(starts[run]), int(starts[run] + lengths[run])


def switching(random: Random, rows: int) -> SimulatedChannel:
    """A machine with two or three states, which it changes at once or by a ramp."""
    levels = np.array([random.choice([0, 0.01, 0.3]), 1, random.uniform(0.35, 0.7)])
    count = one_of(random, {2: 4, 3: 1})
    usual = [between(random, 8, rows / 40) * between(random, 0.6, 1.7) for _ in range(count)]
    varies = [random.uniform(0.1, 0.9) for _ in range(count)]
    state = spells(random, rows, usual, varies) % count
    fault = one_of(random, {"": 4, "weak": 3.5, "stays": 3})
    if chance(random, 0.2):  # It switches at random, so that no stay is too long.
        state = np.cumsum(random.random(rows) < 1 / between(random, 15, rows / 10)) % count
        fault = fault.replace("stays", "")
    which = 1 if fault == "weak" else int(random.integers(2))
    first, stop = _late_run(random, state == which)
    target, allowed = levels[state], int(usual[which] * (1 + varies[which]))
    if fault == "stays" and stop:
        stop = min(first + int(allowed * between(random, 2.5, 8)), rows)
        target[first:stop] = levels[which]
    size = between(random, 0.003, 0.04)
    if fault == "weak":
        gap = random.uniform(max(0.1, 6 * size), 0.5 if count == 2 else 0.25)
        target[first:stop] *= 1 + gap * one_of(random, {-1: 3, 1: 1})
    lag = min(usual) * between(random, 0.08, 0.9)
    match one_of(random, {"once": 5, "ramp": 4, "settles": 2}):
        case "ramp":
            ramp = int(lag) + 1
            target = np.convolve(
                np.pad(target, (ramp - 1, 0), "edge"), np.ones(ramp) / ramp, "valid"
            )
        case "settles":
            kept = np.exp(-3 / lag)
            target = lfilter([1 - kept], [1, -kept], target - target[0]) + target[0]
        case _:
            lag = 0
    scatter = target + between(random, 0.03, 3)
    scatter /= scatter.max()
    values = target + size * scatter * noise(random, rows) * (lag > 0 or chance(random, 0.75))
    source = SimulatedChannel(
        values,
        target,
        scatter,
        takes_faults=not fault and lag == 0 and values.std() != target.std(),
    )
    if fault and stop:
        source.mark(first, stop, int(lag) + allowed * (fault == "stays"))
    return source


def shifts(random: Random, rows: int) -> SimulatedChannel:
    """Working hours that begin and end a little early or late, often on weekdays only."""
    day = int(random.choice([d for d in (24, 48, 96, 144) if d < rows / 22] or [24]))
    days, jitter = rows // day + 1, random.uniform(0, 0.03)
    begin = random.uniform(0.2, 0.4) + random.uniform(-jitter, jitter, (days, 1))
    end = random.uniform(0.6, 0.9) + random.uniform(-jitter, jitter, (days, 1))
    working = (np.arange(days) % 7 < one_of(random, {5: 3, 6: 1, 7: 1}))[:, None]
    hours = (np.arange(day) / day >= begin) & (np.arange(day) / day < end)
    on, wrong = hours & working, np.zeros((days, day), bool)
    if days > 21 and chance(random, 0.5):
        number = random.integers(days // 2, days - 1)
        wrong[number] = (
            hours[number] if chance(random, 0.6) else ~hours[number] & (np.arange(day) > day / 2)
        )
    usual = between(random, 0.03, 0.5) + (on ^ wrong).ravel()[:rows].astype(float)
    values = usual * (1 + between(random, 0.01, 0.08) * random.normal(size=rows))
    source = SimulatedChannel(values, usual, usual, day, DAY // day, takes_faults=not wrong.any())
    for first, length in zip(*run_lengths(wrong.ravel()[:rows]), strict=True):
        if wrong.ravel()[first]:
            source.mark(first, first + length, 3, 1 if length > 0.1 * day else EITHER)
    return source


def schedule(random: Random, rows: int) -> SimulatedChannel:
    """A job that runs once a period, seen by its load or by the age of its last run."""
    daily = [day for day in (24, 48, 96, 144, 288) if day < rows / 14]
    period = int(between(random, 8, rows / 20))
    seconds = 0
    if daily and chance(random, 0.6):
        period = int(random.choice(daily))
        seconds = DAY // period
    count = rows // period + 2
    jitter = int(period * random.choice([0, random.uniform(0.01, 0.1)]))
    due = period * np.arange(-1, count) + random.integers(period)
    starts = due + random.integers(jitter + 1, size=len(due))
    length = max(1, int(period * between(random, 0.004, 0.12)))
    missed = np.unique(random.integers(count // 2, count - 2, one_of(random, {0: 3, 1: 4, 2: 2})))
    at, ran = np.arange(rows), np.delete(starts, missed)
    latest = np.searchsorted(ran, at, "right") - 1
    since = at - ran[np.maximum(latest, 0)]
    if chance(random, 0.2):
        ages = since + random.random(len(ran))[latest]
        ages = ages + chance(random, 0.3) * 0.01 * period * random.normal(size=rows)
        source = SimulatedChannel(ages, ages, 1.0, period, seconds, takes_faults=False)
        for run in missed:
            source.mark(starts[run] + jitter + 1, starts[run + 1], jitter + 3)
        return source
    lengths = np.maximum(length * random.uniform(0.8, 1.3, len(ran)), 1).astype(np.int64)
    heights = 1 + between(random, 0.005, 0.1) * random.normal(size=len(ran))
    usual = between(random, 0.05, 2) + (since < lengths[latest]) * heights[latest]
    values = usual + between(random, 0.005, 0.08) * random.normal(size=rows)
    source = SimulatedChannel(values, usual, 1.0, period, seconds, takes_faults=not jitter)
    for run in missed:
        source.mark(
            due[run] + jitter // 2, due[run] + jitter // 2 + length, jitter + length // 2 + 2
        )
        # Only a while after its latest start is it sure that the job has not run.
        overdue = source.labels[due[run] : due[run] + jitter + length + period // 6 * (jitter > 0)]
        overdue[overdue == HEALTHY] = EITHER
    return source
