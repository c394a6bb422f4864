"""What the inputs explain of the other channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from offbeat.baseline.scale import floor_of
from offbeat.knowledge.adjusted import Adjusted
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

LONGEST_LAG = 48
"""Rows. No effect reaches further back."""
_FAR_OUTSIDE = 0.25
"""Share of an input's learned range. Further out, it says nothing."""
_SIGMAS = 2.6
"""Half the width of the normal range."""
_QUIET = 0.2
"""Share of the largest noise. At no level is the noise taken for less."""
_MIXERS = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
"""Those of the SplitMix generator."""
_STEEPEST = 3.0
"""Beyond an input's range, a channel may move by so many of its own ranges for one of that."""


@dataclass(frozen=True, eq=False)
class Cause(Stored, tag="cause"):
    """An input's mean over `width` rows, which end `lag` rows before the row that it explains."""

    channel: int
    lag: int = 0
    width: int = 1

    def check(self) -> None:
        require(min(self.channel, self.lag) >= 0 < self.width <= LONGEST_LAG + 1 - self.lag, "lag")

    def of(self, readings: Floats) -> Floats:
        """For each of `readings` but the first LONGEST_LAG. The sum is the same in any chunking."""
        total = np.zeros(len(readings) - LONGEST_LAG)
        for back in range(self.lag, self.lag + self.width):
            total += readings[LONGEST_LAG - back : len(readings) - back, self.channel]
        return total / self.width


@dataclass(frozen=True, eq=False)
class Response(Stored, tag="response"):
    """channel = a curve in each cause + their products + waves through the day or week + noise."""

    channel: int
    causes: tuple[Cause, ...]
    curves: tuple[Floats, ...]
    """For each cause, 2 x knots: its values, and what they add."""
    products: Floats
    """Causes x causes: the weight of each product of two, both taken as shares of their range."""
    waves: Floats
    """Waves x 3: the period in rows, and the weights of the cosine and the sine."""
    noise: Floats
    """2 x knots: expected values, and the size of the errors there."""
    usual: Floats
    """The channel's median, and the least and the most that it took."""

    def check(self) -> None:
        count = len(self.causes)
        require(len(self.curves) == count and self.products.shape == (count, count), "response")
        require(self.waves.shape[1:] == self.usual.shape == (3,) and self.channel >= 0, "response")
        tables = (*self.curves, self.noise)
        require(all(own.ndim == 2 and len(own) == 2 and own.size for own in tables), "response")

    def expected(self, readings: Floats, positions: Ints) -> tuple[Floats, Floats]:
        """For rows as `Cause.of` takes them. Also how far a cause lies outside its range."""
        total, outside, shares = np.zeros(len(positions)), np.zeros(len(positions)), []
        for cause, (knots, effects) in zip(self.causes, self.curves, strict=True):
            values = cause.of(readings)
            share = (values - knots[0]) / (knots[-1] - knots[0])
            shares.append(np.clip(share, 0, 1))
            total += np.interp(values, knots, effects)
            outside = np.maximum(outside, np.abs(share - shares[-1]))
        for one, other in zip(*np.nonzero(self.products), strict=True):
            total += self.products[one, other] * shares[one] * shares[other]
        for period, *weights in self.waves:
            cosine, sine = wave(positions, period)
            total += weights[0] * cosine + weights[1] * sine
        return total, outside


def wave(positions: Ints, period: float) -> tuple[Floats, Floats]:
    angles = positions % period * (2 * np.pi / period)
    return np.cos(angles), np.sin(angles)


def dither(positions: Ints, channel: int) -> Floats:
    """White noise of spread 1, which follows from the positions alone."""
    bits = (positions + (channel << 48)).view(np.uint64)
    for factor in _MIXERS:
        bits = bits * np.uint64(factor)
        bits ^= bits >> np.uint64(32)
    length, angle = (bits.view(np.uint32).reshape(-1, 2).T + 0.5) / 2**32
    noise: Floats = np.sqrt(-2 * np.log(length)) * np.cos(2 * np.pi * angle)
    return np.clip(noise, -3.3, 3.3)


def with_past(readings: Floats, past: Floats | None = None) -> Floats:
    """`readings`, after the LONGEST_LAG rows before them. Those that `past` lacks are blank."""
    blank = np.full((LONGEST_LAG, readings.shape[1]), np.nan)
    before = blank if past is None else np.concatenate((blank, past))[-LONGEST_LAG:]
    return np.concatenate((before, readings))


def explain_by_inputs(
    adjusted: Adjusted, responses: Sequence[Response], readings: Floats, positions: Ints
) -> None:
    """Leave of each channel its error, in sigmas. `readings` come `with_past`."""
    for response in responses:
        channel, (middle, least, most) = response.channel, response.usual
        expected, outside = response.expected(readings, positions)
        unsure = ~(outside <= _FAR_OUTSIDE)  # A missing input gives NaN.
        centre = np.where(unsure, middle, expected)
        errors, least_error = np.interp(centre, *response.noise), _QUIET * response.noise[1].max()
        sigmas = np.maximum(errors, least_error)
        adjusted.centre[:, channel], adjusted.scale[:, channel] = centre, sigmas
        adjusted.values[:, channel] = (adjusted.values[:, channel] - centre) / sigmas
        # Where the errors are next to nothing, as in solar power at night, the method would take
        # the calm for a fault. Dither brings them up to the size that they have elsewhere.
        adjusted.values[:, channel] += np.sqrt(1 - (errors / sigmas) ** 2) * dither(
            positions, channel
        )
        adjusted.unsure |= unsure
        adjusted.floors[channel] = floor_of(least, most)
        reach = np.where(unsure, 1.0, _STEEPEST * outside) * (most - least) / sigmas
        # Where an input has never been, the channel may go anywhere.
        reach = np.where(outside > _FAR_OUTSIDE, np.inf, (reach > 1) * (reach + _SIGMAS))
        if len(rows := np.flatnonzero(reach)):
            band = np.array((0 * rows, -reach[rows], reach[rows]), float)
            adjusted.allow((rows, channel), np.zeros(len(rows)), band)
