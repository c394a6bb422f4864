"""Sources of several channels, which follow common causes, one another, or nothing."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from offbeat.baseline.robust import run_lengths
from offbeat.series import Floats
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
from offbeat.synthetic.simulator.fault_shapes import borrowed, envelope
from offbeat.synthetic.simulator.faults import plant
from offbeat.synthetic.simulator.source import EITHER, FAINT, FAULTY, SimulatedChannel
from offbeat.synthetic.simulator.visibility import Eye


def _sites(random: Random, rows: int, earliest: int) -> list[tuple[int, int]]:
    """Where faults go. They lie apart, and the last may never end."""
    count = one_of(random, {0: 1.5, 1: 4, 2: 2.5, 4: 1.5, 9: 1.6})
    edges, sites = np.linspace(earliest, rows, count + 1).astype(int), []
    for low, high in pairwise(edges):
        length = int(between(random, 1 if chance(random, 0.3) else 8, (high - low) / 3))
        first = int(random.integers(low, max(high - length - 20, low + 1)))
        endless = high == rows and first > 0.3 * rows and chance(random, 0.25)
        sites.append((first, rows if endless else first + length))
    return sites


def _cause(random: Random, rows: int) -> Floats:
    match one_of(random, {"wander": 4, "day": 3, "states": 1.5, "swell": 1.5}):
        case "day":
            day = random.choice([d for d in (24, 48, 96, 288, 1440) if d < rows / 4] or [12])
            values = at_phase(cycle_shape(random, "waves"), np.arange(rows) / day)
        case "states":
            usual = between(random, 10, rows / 30)
            values = (spells(random, rows, [usual, 1.4 * usual], [0.6, 0.6]) % 2).astype(float)
        case "swell":
            values = swell(random, rows, between(random, 5, rows / 40))
        case _:
            values = wander(random, rows, between(random, 3, rows / 25))
    return (values - values.mean()) / (values.std() + 1e-9)


def common_causes(random: Random, rows: int, earliest: int, count: int) -> list[SimulatedChannel]:
    """Each channel is a mixture of a few causes, and has some noise of its own."""
    causes = np.array(
        [_cause(random, rows) for _ in range(min(int(random.integers(1, 5)), count // 3))]
    )
    weights, size = random.normal(size=(count, len(causes))), between(random, 0.02, 0.6)
    sizes = size * np.exp(0.3 * random.normal(size=count))
    plain = chance(random, 0.5)
    channels = [
        SimulatedChannel(
            usual + own * (random.normal(size=rows) if plain else noise(random, rows)), usual
        )
        for usual, own in zip(10 + weights @ causes, sizes, strict=True)
    ]
    for first, stop in _sites(random, rows, earliest):
        length, shape = stop - first, envelope(stop - first, random) if stop < rows else 1.0
        kind = one_of(random, {"few": 6, "cause": 2, "all": 3 * (count >= 12 and length >= 20)})
        if kind == "few":
            for index in random.choice(
                count, min(one_of(random, {1: 6, 2: 1, 4: 1}), count // 3), False
            ):
                _leave_the_others(channels[index], random, first, stop)
        elif kind == "cause":
            cause = random.integers(len(causes))
            moves = between(random, 7, 25) * random.choice([-1, 1]) * weights[:, cause]
            for channel, move in zip(channels, moves, strict=True):
                channel.values[first:stop] += move * shape
                channel.mark(
                    first, stop, label=1 if abs(move) > 7 * channel.usual.std() else EITHER
                )
        else:
            _move_a_little(channels, random, first, stop)
    return channels


def _move_a_little(channels: list[SimulatedChannel], random: Random, first: int, stop: int) -> None:
    """Many channels at once, each by too little to be seen alone."""
    size, alike = between(random, 0.7, 2.2), chance(random, 0.5)
    for index in random.choice(len(channels), int(random.integers(10, len(channels) + 1)), False):
        channel = channels[index]
        if not channel.labels[first:stop].any():
            move = size * Eye(channel).sigma * (1 if alike else random.choice([-1, 1]))
            channel.values[first:stop] += (
                move * np.broadcast_to(channel.scatter, len(channel))[first:stop]
            )
            channel.mark(first, stop, label=FAINT)


def _leave_the_others(channel: SimulatedChannel, random: Random, first: int, stop: int) -> None:
    eye, old = Eye(channel), channel.values[first:stop].copy()
    kind = one_of(random, {"shift": 4, "replay": 2, "stuck": 1, "noise": 1, "factor": 1})
    if kind != "replay":
        kind = "step" if kind == "shift" and stop == len(channel) else kind
        plant(channel, eye, kind, first, stop, random, 1.3)
        return
    new = borrowed(channel.values, np.arange(first, stop) - random.integers(first + 1))
    apart = np.abs(new - old) > 1.3 * eye.reach
    if apart.mean() > 0.5:
        channel.values[first:stop] = new
        channel.mark(first, stop)
        channel.labels[first:stop][~apart] = EITHER


def driven(random: Random, rows: int, earliest: int) -> list[SimulatedChannel]:
    """One channel is a curve of another, as power is of wind, or heating of the cold."""
    cause = _cause(random, rows)
    if chance(random, 0.55):
        cause = np.hypot(*(wander(random, rows, between(random, 20, rows / 20)) for _ in range(2)))
        cause = (cause - cause.mean()) / cause.std()
    low, width = random.uniform(-1.3, -0.3), random.uniform(1, 2.5)
    curves = [
        np.clip((cause - low) / width, 0, 1) ** random.uniform(1, 3),
        0.3 + np.abs(cause - random.uniform(-0.5, 0.5)) / 3,
        1 + cause / 5,
        np.exp(cause / 2) / 3,
    ]
    usual = curves[random.choice(len(curves), p=[0.5, 0.2, 0.15, 0.15])]
    size = between(random, 0.005, 0.05)
    scatter = usual + 0.02 if chance(random, 0.5) else np.ones(rows)
    scatter = scatter * (1 + between(random, 0.1, 6) * usual * np.abs(1 - usual / usual.max()))
    effect = SimulatedChannel(usual + size * scatter * random.normal(size=rows), usual, scatter)
    measured = 5 + cause + between(random, 0.002, 0.06) * random.normal(size=rows)
    channels = [SimulatedChannel(measured, measured), effect]
    for first, stop in _sites(random, rows, earliest):
        if stop < rows:  # A loss shows where there is something to lose.
            moves = random.integers(
                max(earliest - first, -rows // 10), min(rows - stop, rows // 10) + 1, 6
            )
            move = max(moves, key=lambda away: usual[first + away : stop + away].min())
            first, stop = first + move, stop + move
        if effect.labels[first:stop].any():
            continue
        old = effect.values[first:stop]
        new = [
            old * random.choice([0, random.uniform(0.3, 0.8)]),
            old + random.uniform(0.15, 0.8),
            borrowed(effect.values, np.arange(first, stop) - random.integers(first + 1)),
        ]
        chosen = new[random.integers(len(new))]
        apart = np.abs(chosen - old) > np.maximum(
            5 * size * scatter[first:stop], 0.12 * np.ptp(usual)
        )
        if apart.mean() > 0.4:
            effect.values[first:stop] = chosen
            effect.mark(first, stop)
            effect.labels[first:stop][~apart] = EITHER
            channels[0].mark(first, stop, label=EITHER)
    others = [_cause(random, rows) for _ in range(one_of(random, {0: 3, 1: 1, 3: 1}))]
    channels += [SimulatedChannel(v + 0.1 * random.normal(size=rows), v) for v in others]
    return channels if chance(random, 0.7) else channels[::-1]


def freeze_logger(channels: list[SimulatedChannel], random: Random, earliest: int) -> None:
    """All channels hold their last readings, once or time and again."""
    rows, length = len(channels[0]), int(between(random, 12, 60))
    count = min(one_of(random, {1: 1, 4: 1, 14: 2}), rows // (12 * length))
    usual_holds = [run_lengths(channel.values)[1].max() for channel in channels]
    for first in random.integers(earliest, rows - length, count):
        for channel, usual in zip(channels, usual_holds, strict=True):
            channel.values[first : first + length] = channel.values[first]
            channel.mark(first, first + length, 0, FAULTY if length > 2 * usual else EITHER)


def unrelated(
    sources: list[SimulatedChannel], random: Random, earliest: int
) -> list[SimulatedChannel]:
    """Channels that share nothing but some of their faults. At times all are plain noise."""
    rows, channels = len(sources[0]), [replace(source, seconds=0) for source in sources]
    if chance(random, 0.4):
        channels = [
            SimulatedChannel(20 + random.normal(size=rows), np.full(rows, 20.0)) for _ in channels
        ]
    open_to_faults = [channel for channel in channels if channel.takes_faults]
    for first, stop in _sites(random, rows, earliest) if open_to_faults else ():
        if len(channels) >= 12 and stop - first >= 20 and chance(random, 0.35):
            _move_a_little(channels, random, first, stop)
            continue
        hit = 1 if chance(random, 0.6) else int(between(random, 1, len(open_to_faults) + 1))
        for index in random.choice(len(open_to_faults), min(hit, len(open_to_faults)), False):
            channel = open_to_faults[index]
            kind = one_of(random, {"shift": 5, "factor": 1, "stuck": 1, "noise": 1})
            kind = one_of(random, {"step": 2, "drift": 1}) if stop == rows else kind
            if not channel.labels[first:stop].any():
                plant(channel, Eye(channel), kind, first, stop, random, 1.2)
    return channels
