"""Noisy waves with a wandering clock, and four kinds of fault.

This is section 4.3 of Ahrens, Ahrens and Schotten, "A machine-learning phase classification scheme
for anomaly detection in signals with periodic characteristics".
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from offbeat.errors import OffbeatError
from offbeat.series import Floats

_PERIOD = 256
FAULTS = ("amplitude", "phase", "pulse", "noise")
_HARMONICS = np.arange(1, 5)
_PULL = 2.0**-8


class Wave(NamedTuple):
    """What stays the same in all recordings of one source: the means of its four harmonics."""

    amplitudes: Floats
    phases: Floats
    """In cycles."""


class Faulty(NamedTuple):
    """A recording with one fault."""

    values: Floats
    kind: str
    first: int
    last: int
    """The fault's rows, both included."""
    size: float
    """The added amplitude, the shift in cycles, the pulse's height or the noise's factor."""


def random_wave(random: np.random.Generator) -> Wave:
    return Wave(2 ** random.uniform(-1, 1, 4), random.uniform(0, 1, 4))


def normal_recording(wave: Wave, rows: int, random: np.random.Generator) -> Floats:
    return _WaveParts.draw(wave, rows, random).total()


def faulty_recording(
    wave: Wave, kind: str, random: np.random.Generator, rows: int = 4096
) -> Faulty:
    """A recording whose first half is normal. A pulse is brief; other faults last to the end."""
    if kind not in FAULTS:
        raise OffbeatError(f"There is no fault {kind!r}. Choose one of: {', '.join(FAULTS)}.")
    if rows < _PERIOD:
        raise OffbeatError(f"A faulty recording needs at least {_PERIOD} rows, not {rows}.")
    parts = _WaveParts.draw(wave, rows, random)
    first, stop, harmonic = rows // 2, rows, random.integers(4)
    if kind == "amplitude":
        size = 2 ** random.uniform(1, 2)
        parts.amplitudes[harmonic, first:] += size
    elif kind == "phase":
        size = random.uniform(0.25, 0.75)
        parts.phases[harmonic, first:] += size
    elif kind == "pulse":
        size, width = 2 ** random.uniform(2, 4), int(random.integers(32, 65))
        first = int(random.integers(first, rows - width + 1))
        stop = first + width
        parts.drift[first:stop] += size
    else:
        size = 2 ** random.uniform(2, 6)
        parts.noise[first:] *= size
    return Faulty(parts.total(), kind, first, stop - 1, float(size))


def wave_group(seed: int) -> tuple[Floats, list[Faulty]]:
    """256 normal periods of one wave, and 16 recordings of it with a random fault each.

    Args:
        seed: The same seed gives the same wave and faults.

    Example:
        >>> from offbeat.synthetic.waves import wave_group
        >>> normal, faulty = wave_group(0)
        >>> len(faulty), faulty[0].first <= faulty[0].last < len(faulty[0].values)
        (16, True)
    """
    random = np.random.default_rng(seed)
    wave = random_wave(random)
    normal = normal_recording(wave, 256 * _PERIOD, random)
    return normal, [
        faulty_recording(wave, FAULTS[at], random) for at in random.integers(4, size=16)
    ]


class _WaveParts(NamedTuple):
    clock: Floats
    amplitudes: Floats
    phases: Floats
    drift: Floats
    noise: Floats

    @classmethod
    def draw(cls, wave: Wave, rows: int, random: np.random.Generator) -> "_WaveParts":
        def wander(means: Floats, step: float) -> Floats:
            """Ornstein-Uhlenbeck processes. Each starts at its mean, the clock's speed too."""
            kicks = random.normal(0, step, (len(means), rows))
            return means[:, None] + lfilter([0, 1], [1, _PULL - 1], kicks)

        speed = wander(np.ones(1), 2.0**-8)[0]
        return cls(
            np.cumsum(speed) - speed,
            wander(wave.amplitudes, 2.0**-8),
            wander(wave.phases, 2.0**-10),
            wander(np.zeros(1), 2.0**-6)[0],
            random.normal(0, 2.0**-4, rows),
        )

    def total(self) -> Floats:
        angles = 2 * np.pi * (_HARMONICS[:, None] * self.clock / _PERIOD + self.phases)
        return (self.amplitudes * np.cos(angles)).sum(axis=0) + self.drift + self.noise
