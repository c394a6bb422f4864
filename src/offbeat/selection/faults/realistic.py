"""Realistic faults, sized by a source's own noise and period, at a strength from 0 to 1."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from offbeat.selection.faults.scales import Scales
from offbeat.series import Floats
from offbeat.synthetic.simulator.fault_shapes import away_and_back, borrowed, faded

_SHORTEST = 2


class _Site(NamedTuple):
    """Where a fault goes."""

    values: Floats
    """The clean rows x channels, all of them: some faults borrow from elsewhere."""
    first: int
    length: int
    channel: int
    size: float
    scales: Scales
    random: np.random.Generator

    @property
    def clean(self) -> Floats:
        return self.values[self.first : self.first + self.length]

    @property
    def column(self) -> Floats:
        return self.clean[:, self.channel]

    def with_column(self, column: Floats | float) -> Floats:
        changed = self.clean.copy()
        changed[:, self.channel] = column
        return changed

    def signed_size(self) -> float:
        return self.size if self.random.random() < 0.5 else -self.size


class _Kind(NamedTuple):
    phrase: str
    unit: Literal["value", "rows", "speed", "cycles"]
    """What the size measures."""
    sizes: Callable[[Scales, float], Floats | float]
    """The size at a strength, for each channel if it is a value."""
    length: Callable[[Scales, float, np.random.Generator], float]
    """The rows that a fault of a size takes."""
    apply: Callable[[_Site], Floats]
    """The site's rows with the fault in them."""
    needs: Literal["", "period", "coupling"] = ""


def _between(weakest: float, strongest: float, strength: float) -> float:
    return float(weakest * (strongest / weakest) ** strength)


def _spike_sizes(scales: Scales, strength: float) -> Floats:
    largest = 0.8 * (scales.high - scales.low)
    sizes = np.minimum(2 * scales.noise, largest) ** (1 - strength) * largest**strength
    return scales.in_steps(sizes)


def _duration(scales: Scales, strength: float) -> float:
    return round(_between(max(_SHORTEST, scales.window / 16), 2 * scales.window, strength))


def _a_while(scales: Scales, size: float, random: np.random.Generator) -> float:
    return scales.window * _between(0.25, 2, random.random())


def _a_few_cycles(scales: Scales, size: float, random: np.random.Generator) -> float:
    return scales.window * random.uniform(1, 2)


def _its_size(scales: Scales, size: float, random: np.random.Generator) -> float:
    return size


def _spike(site: _Site) -> Floats:
    """One row, moved towards the far side of the normal range and never out of it."""
    value, low, high = site.column[0], site.scales.low[site.channel], site.scales.high[site.channel]
    moved = value + site.size if high - value > value - low else value - site.size
    return site.with_column(moved if low - 1e-9 <= moved <= high + 1e-9 else value)


def _outlier(site: _Site) -> Floats:
    beyond = site.signed_size()
    edge = site.scales.high if beyond > 0 else site.scales.low
    return site.with_column(edge[site.channel] + beyond)


def _level_shift(site: _Site) -> Floats:
    return _suddenly_or_not(site, site.with_column(site.column + site.signed_size()))


def _drift(site: _Site) -> Floats:
    """Away and back again, since a sudden return would give the fault away."""
    return site.with_column(site.column + site.signed_size() * away_and_back(site.length))


def _stuck(site: _Site) -> Floats:
    return site.with_column(site.column[0])


def _dropout(site: _Site) -> Floats:
    return site.with_column(site.scales.low[site.channel])


def _noise_burst(site: _Site) -> Floats:
    return site.with_column(site.column + site.random.normal(0, site.size, site.length))


def _suddenly_or_not(site: _Site, other: Floats) -> Floats:
    """A plant has inertia, so a method must not count on every fault to begin with a step."""
    return other if site.random.random() < 0.25 else faded(site.clean, other)


def _speed(site: _Site) -> Floats:
    return faded(
        site.clean, borrowed(site.values, site.first + np.arange(site.length) * (1 + site.size))
    )


def _phase(site: _Site) -> Floats:
    return _suddenly_or_not(
        site, borrowed(site.values, site.first + np.arange(site.length) + site.signed_size())
    )


def _skipped_cycle(site: _Site) -> Floats:
    """Every channel rests at its median, with its usual noise."""
    resting = np.sort(site.clean, axis=0)[np.isfinite(site.clean).sum(axis=0) // 2]
    noise = site.random.normal(size=site.clean.shape) * site.scales.noise
    return faded(site.clean, resting.diagonal() + noise)


def _decoupled(site: _Site) -> Floats:
    """One channel replays another time of its own, so that only the others can expose it."""
    starts = site.random.integers(len(site.values) - site.length + 1, size=3)
    replays = site.values[starts[:, None] + np.arange(site.length), site.channel]
    replay = replays[np.nansum(np.abs(replays - site.column), axis=1).argmax()]
    return faded(site.clean, site.with_column(replay))


KINDS = {
    "spike": _Kind("a spike within the normal range", "value", _spike_sizes, lambda *_: 1, _spike),
    "outlier": _Kind(
        "a value beyond the normal range", "value", Scales.amplitudes, lambda *_: 1, _outlier
    ),
    "level-shift": _Kind("a level shift", "value", Scales.amplitudes, _a_while, _level_shift),
    "drift": _Kind("drift", "value", Scales.amplitudes, lambda s, *_: 2 * s.window, _drift),
    "stuck": _Kind("a stuck sensor", "rows", _duration, _its_size, _stuck),
    "dropout": _Kind("a dropout", "rows", _duration, _its_size, _dropout),
    "noise": _Kind(
        "a noise burst",
        "value",
        lambda scales, strength: scales.amplitudes(strength) / 2,
        _a_while,
        _noise_burst,
    ),
    "speed": _Kind(
        "a change of speed",
        "speed",
        lambda _, strength: _between(0.05, 1, strength),
        _a_few_cycles,
        _speed,
        "period",
    ),
    "phase": _Kind(
        "a jump in phase",
        "rows",
        lambda scales, strength: max(1, round(scales.window * _between(0.03, 0.5, strength))),
        _a_few_cycles,
        _phase,
        "period",
    ),
    "skipped-cycle": _Kind(
        "a skipped cycle",
        "cycles",
        lambda _, strength: 1 + round(strength),
        lambda scales, size, _: size * scales.window,
        _skipped_cycle,
        "period",
    ),
    "decoupling": _Kind(
        "a channel leaving the others", "rows", _duration, _its_size, _decoupled, "coupling"
    ),
}


def possible_kinds(scales: Scales) -> list[str]:
    """The kinds that mean something for a source."""
    has = {"": True, "period": scales.periodic, "coupling": len(scales.coupled) > 0}
    return [name for name, kind in KINDS.items() if has[kind.needs]]


def draw_site(
    name: str, strength: float, values: Floats, scales: Scales, random: np.random.Generator
) -> _Site:
    """Draw a fault's channel, size and length. The caller sets `first`."""
    kind = KINDS[name]
    channel = int(random.choice(scales.coupled if kind.needs == "coupling" else scales.lively))
    size = float(np.broadcast_to(kind.sizes(scales, strength), len(scales.noise))[channel])
    length = max(1, round(kind.length(scales, size, random)))
    return _Site(values, 0, length, channel, size, scales, random)


def inject(name: str, site: _Site) -> Floats | None:
    """The site's rows with the fault, or None if it would change nothing there.

    Missing values stay missing, and no value goes missing.
    """
    clean = site.clean
    if np.isnan(site.column).mean() > 0.5:
        return None
    changed = KINDS[name].apply(site)
    if KINDS[name].apply not in (_stuck, _dropout):  # These repeat one real reading exactly.
        changed = clean + site.scales.in_steps(changed - clean)
    changed = np.where(np.isnan(changed) | np.isnan(clean), clean, changed)
    return changed if (np.abs(changed - clean) > site.scales.noise / 2 + 1e-12).any() else None
