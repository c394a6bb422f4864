"""The scale on which a channel's noise is most even: as it is, square root or logarithm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from offbeat.baseline.robust import median, quantiles, sample, spread
from offbeat.kernel import Record, inlined
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

PLAIN, ROOT, LOG = range(3)
FARTHEST = 1e9
"""Values are held within this many units, so that an absurd reading overflows nothing."""
_FEWEST_RISES = 20
_COARSE_STEPS = 10
_RESTART_STEPS = 4
_ZERO_OFFSET = 0.005
"""A sensor at rest may read below 0 by this share of its high readings."""


@dataclass(frozen=True)
class Scale(Stored, tag="baseline.scale"):
    """value = f((reading - origin) / unit), where f is straight near 0 and so takes any reading."""

    kind: int
    origin: float
    unit: float
    least_noise: float
    """In the data's units. It follows from the sensor's resolution."""
    never_negative: bool = False
    restart: float = 0.0
    """For a counter, which is judged by its increase: a fall to below this is a restart."""
    undershoot: float = 0.0
    """How far it has read below 0, if that is only a sensor's offset."""

    @property
    def floor(self) -> float:
        """No expected value or range lies below this, unless the reading does."""
        return 0.0 - self.undershoot if self.never_negative or self.undershoot else -np.inf

    def check(self) -> None:
        require(self.kind in (PLAIN, ROOT, LOG) and self.unit > 0 < self.least_noise, "scale")

    def forward(self, readings: Floats) -> Floats:
        with np.errstate(over="ignore"):
            values = np.clip((readings - self.origin) / self.unit, -FARTHEST, FARTHEST)
        if self.kind == ROOT:
            return values / np.sqrt(np.abs(values) + 1)
        return np.arcsinh(values) if self.kind == LOG else values

    def inverse(self, values: Floats) -> Floats:
        if self.kind == ROOT:
            values = values * (np.abs(values) + np.sqrt(values**2 + 4)) / 2
        return self.origin + self.unit * (
            np.sinh(np.clip(values, -30, 30)) if self.kind == LOG else values
        )

    @np.errstate(over="ignore")
    def slope(self, readings: Floats) -> Floats:
        """Values for each unit of the data, at `readings`."""
        size = np.minimum(np.abs(readings / self.unit), FARTHEST)
        if self.kind == ROOT:
            return (size / 2 + 1) / (size + 1) ** 1.5 / self.unit
        return 1 / (np.hypot(size, 1) if self.kind == LOG else np.ones_like(size)) / self.unit


@inlined
def reading_of(scale: Record, value: float) -> float:
    """`Scale.inverse` of one value, for any record with the scale's kind, origin and unit."""
    if scale.kind == ROOT:
        value *= (abs(value) + np.sqrt(value * value + 4)) / 2
    elif scale.kind == LOG:
        value = np.sinh(min(max(value, -30.0), 30.0))
    return scale.origin + scale.unit * value


def restart_level(readings: Floats) -> float:
    """For a counter, the level below which a fall is a restart. For any other channel, 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(readings)
    known = np.isfinite(steps)
    steps, after = steps[known], readings[1:][known]
    rises, falls = steps[steps > 0], steps < 0
    if len(rises) < _FEWEST_RISES or falls.sum() > len(rises) / 25:
        return 0.0
    level = _RESTART_STEPS * quantiles(rises, 0.99)[0]
    restarts = falls & (after >= 0) & (after < level)
    if (falls & ~restarts).sum() > len(rises) / 300:
        return 0.0
    if _is_age(rises, np.flatnonzero(restarts)):
        return 0.0
    # Noise on a straight climb is undone by the next step. A counter's increases are not.
    odd = steps[~falls] - median(steps[~falls])
    odd = np.clip(odd / max(spread(odd), 1e-300), -4, 4)
    return level if restarts.any() or odd[1:] @ odd[:-1] >= -0.3 * (odd @ odd) else 0.0


def _is_age(rises: Floats, restarts: Ints) -> bool:
    """An age gains evenly and restarts on a schedule, so its height is the news."""
    waits = np.diff(restarts).astype(float)
    return len(waits) >= 3 and all(
        median(np.abs(own - median(own))) < share * median(own)
        for own, share in ((rises, 0.02), (waits, 0.2))
    )


def increases(readings: Floats, restart: float) -> Floats:
    """What is judged of a channel: a counter's increases, or else the readings themselves."""
    if not restart:
        return readings
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(readings, prepend=np.nan)
    return np.where(np.isinf(steps) | (steps < 0) & (readings < restart), np.nan, steps)


def _resolution(readings: Floats, rounding: float) -> float:
    """The least step of the sensor."""
    gaps = np.diff(np.sort(sample(readings)) / 2) * 2
    gaps = gaps[gaps > rounding]
    if len(gaps) >= 2:
        return float(gaps.min())
    # One or two levels show no step, so the last written digit stands in.
    levels = np.array([readings.min(), readings.max()])
    for digit in 10.0 ** -np.arange(7):
        shown = np.round(np.minimum(np.abs(levels), 1e15) / digit) * digit
        if (np.abs(shown - np.abs(levels)) <= 1e-9 * np.abs(levels)).all():
            return float(digit)
    return float(min(1e-3 * np.abs(levels).max(), gaps.min(initial=np.inf)))


def _pairs(readings: Floats, periods: Sequence[float]) -> tuple[Floats, Floats]:
    """Earlier and later readings whose difference is about the same throughout, on the right scale.

    They lie a cycle apart if there is a season, and far apart if the channel grows steadily.
    """
    lags = [1, *(round(period) for period in periods if 3 * period < len(readings) + 3)]
    lag = min(
        lags,
        key=lambda lag: np.sqrt(np.abs(sample(readings[lag:] / 2 - readings[:-lag] / 2))).mean(),
    )
    thirds = [median(part) for part in np.array_split(readings, 3)]
    if thirds[2] > 1.05 * thirds[1] > 1.1 * thirds[0]:
        lag = max(lags) * max(len(readings) // 3 // max(lags), 1)
    return sample(readings[:-lag], 2048), sample(readings[lag:], 2048)


def floor_of(least: float, high: float) -> float:
    """About 0 for a quantity that cannot be negative, and else minus infinity."""
    return min(least, 0.0) if least >= min(-_ZERO_OFFSET * high, 0) else -np.inf


def learn_scale(
    readings: Floats, restart: float, size: float, periods: Sequence[float] = ()
) -> Scale:
    """Choose by the likelihood of the steps. `size` is that of the raw values, for rounding."""
    low, tenth, centre, high = quantiles(readings, 0.01, 0.1, 0.5, 0.99)
    rounding = max(1e-13 * size, 1e-150)
    step = max(_resolution(readings, rounding), rounding)
    never_negative = bool(readings.min() >= 0)
    # A last digit may rest one step off for long. A count that stays at 1 is news.
    least_noise = step * (0.6 if never_negative and low == 0 else 1.3)
    if tenth == centre:  # It mostly rests, which says nothing of its noise.
        least_noise = max(least_noise, high / 20 - low / 20)
    with np.errstate(over="ignore"):
        unit = max(spread(np.clip(sample(readings) - centre, -1e150, 1e150)), least_noise)
    floor = floor_of(float(readings.min()), high)
    undershoot = -floor if -np.inf < floor < 0 else 0.0
    plain = Scale(PLAIN, centre, unit, least_noise, never_negative, restart, undershoot)
    if low < 0 or centre < _COARSE_STEPS * step or high < 1.2 * low:
        return plain
    knee = max(tenth / 20, centre / 200, 3 * step)
    before, after = _pairs(readings, periods)

    def cost(scale: Scale) -> float:
        steps = scale.forward(after) - scale.forward(before)
        sizes = np.abs(steps - median(steps))
        slopes = np.sqrt(scale.slope(before)) * np.sqrt(scale.slope(after))
        sizes = np.maximum(sizes, step * slopes / 2)
        usual = np.minimum(sizes, 2 * quantiles(sizes, 0.9)[0]).mean()
        return float(np.log(usual) - np.log(slopes).mean())

    bent = [
        replace(plain, kind=kind, origin=0.0, unit=knee)
        for kind in (ROOT, LOG)[: 1 + (tenth > knee)]
    ]
    costs = [cost(scale) for scale in bent]
    clearly = cost(plain) - min(costs) > 0.005 + 1 / len(after)
    return bent[int(np.argmin(costs))] if clearly else plain
