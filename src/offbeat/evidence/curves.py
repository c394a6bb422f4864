"""What every family of evidence takes and gives."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from offbeat.baseline.parts import Parts
from offbeat.baseline.robust import median, quantiles
from offbeat.series import Floats

OUTLIER, SHIFT, DRIFT, NOISE = "outlier", "shift", "drift", "noise"
FLATLINE, LONG_STAY, RELATION, TOGETHER = "flatline", "long stay", "relation", "channels together"
SEASON, LASTING_CHANGE = "season", "lasting change"
NAMES = (
    OUTLIER,
    SHIFT,
    DRIFT,
    NOISE,
    FLATLINE,
    LONG_STAY,
    RELATION,
    TOGETHER,
    LASTING_CHANGE,
    SEASON,
)
"""The names under which events list their evidence. The searches for windows have theirs."""
_FARTHEST = 1e6


class Family(NamedTuple):
    """Related evidence. Each array has an entry for each row."""

    curves: Sequence[tuple[str, np.ndarray]]
    """Named, never negative, and high where something is odd. They are read as ratios."""
    facts: Sequence[tuple[str, Floats | float]]
    """From -1 to 1, and read as they are. One without a name only says what the series is like."""


class Views(NamedTuple):
    """One channel in the units that its evidence is taken in."""

    parts: Parts
    charted: Floats
    """The readings as a chart shows them: about their median, as a share of their range."""
    charted_departure: Floats
    sigmas: Floats
    """The departures, in units of their usual size."""


def views_of(parts: Parts) -> Views:
    scale, known = parts.model.scale, parts.reading[: parts.known]
    low, high = quantiles(known, 0.01, 0.99)
    width = max(high / 2 - low / 2, 2 * scale.least_noise)
    usual = scale.inverse(parts.value - parts.departure)
    with np.errstate(over="ignore"):
        charted, away = ((parts.reading / 2 - base / 2) / width for base in (median(known), usual))
    return Views(parts, *(bounded(v) for v in (charted, away, parts.departure / parts.sigma)))


def bounded(values: Floats) -> Floats:
    return np.clip(values, -_FARTHEST, _FARTHEST)


def squashed(sizes: np.ndarray | float) -> Floats:
    """A fact from a signed size: straight near 0, and 1 at about 500."""
    # The arcsinh, for which NumPy has vectors only with AVX-512.
    size = np.minimum(np.abs(signed := np.asarray(sizes, np.float32)), np.float32(_FARTHEST))
    return np.copysign(np.log(size + np.sqrt(size * size + 1)), signed) / np.float32(7)


def named(name: str, *values: np.ndarray | float) -> list[tuple[str, Any]]:
    return [(name, own) for own in values]


@lru_cache(2)
def features_by_name(names: tuple[str, ...]) -> tuple[list[str], np.ndarray]:
    """The distinct names of some features, and which features to keep: for none, then for each."""
    distinct = [name for name in dict.fromkeys(names) if name]
    return distinct, np.array([[own in ("", name) for own in names] for name in ("", *distinct)])


def both_ways(name: str, values: Floats) -> list[tuple[str, Floats]]:
    return [(name, np.maximum(values, 0)), (name, np.maximum(-values, 0))]


def steps_of(values: Floats) -> Floats:
    """The size of the step into each row. The first row takes that of the second."""
    return np.abs(np.diff(values, prepend=values[1]))
