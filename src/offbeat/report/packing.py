"""Lines as bytes in base64, which static/lines.js unpacks."""

import base64
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from offbeat.report.thinning import Stretch
from offbeat.report.timeline import Timeline
from offbeat.series import Floats

Packed: TypeAlias = dict[str, Any]

_COARSEST_SCORE = 0.01


class FloatPacker:
    """Keeps values as they are. Its sizes are in bytes for each point."""

    shared_size = 12
    """Of the x value and the score."""

    def __init__(self, timeline: Timeline, channels: Iterable[int]) -> None:
        sample = slice(None, None, len(timeline) // 5000 + 1)
        self._kinds = {c: _float_kind(timeline.values[sample, c]) for c in channels}

    def observed_size(self, channel: int) -> int:
        return np.dtype(self._kinds[channel]).itemsize

    def guide_size(self, channel: int) -> int:
        """Of a guide: the expected value, or an edge of the normal range."""
        return np.dtype(self._kinds[channel]).itemsize

    def pack(self, lines: Stretch) -> Packed:
        return {
            "x": self._x(lines.x),
            "score": self._score(lines.score),
            "observed": {c: self._observed(line, c) for c, line in lines.observed.items()},
            **{
                role: {c: self._guide(line, c) for c, line in getattr(lines, role).items()}
                for role in ("expected", "lower", "upper")
            },
            "heat": {c: _bytes(np.nan_to_num(line), "u1") for c, line in lines.heat.items()},
            "thinned": lines.thinned,
        }

    def _x(self, x: Floats) -> Packed:
        return _bytes(x, "f8")

    def _score(self, scores: Floats) -> Packed:
        return _bytes(scores, "f4")

    def _observed(self, values: Floats, channel: int) -> Packed:
        return _bytes(values, self._kinds[channel])

    def _guide(self, values: Floats, channel: int) -> Packed:
        return _bytes(values, self._kinds[channel])


class RoundingPacker(FloatPacker):
    """Fits three times the points in the same room, by rounding to less than a chart can show."""

    shared_size = 4

    def __init__(self, timeline: Timeline, channels: Iterable[int]) -> None:
        super().__init__(timeline, channels)
        self._half_step = timeline.step / 2  # A line breaks midway between two rows.

    def observed_size(self, channel: int) -> int:
        return 2

    def guide_size(self, channel: int) -> int:
        return 1

    def _x(self, x: Floats) -> Packed:
        """Times are never rounded, so irregular ones stay floats."""
        steps = (x - x[0]) / self._half_step
        if steps[-1] < 2**32 - 1 and np.array_equal(x[0] + np.rint(steps) * self._half_step, x):
            return _levels(x, "u2" if steps[-1] < 2**16 - 1 else "u4", x[0], self._half_step)
        return super()._x(x)

    def _score(self, scores: Floats) -> Packed:
        packed = _decimals(scores)
        return packed if packed and packed["unit"] <= _COARSEST_SCORE else super()._score(scores)

    def _observed(self, values: Floats, channel: int) -> Packed:
        return _decimals(values) or super()._observed(values, channel)

    def _guide(self, values: Floats, channel: int) -> Packed:
        low, span = _low_and_span(values)
        return _levels(values, "u1", low, span / 254) if span else super()._guide(values, channel)


def _low_and_span(values: Floats) -> tuple[float, float]:
    """The span is 0 where there is none that can be divided."""
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    return low, high - low if 1e-300 < high - low < math.inf else 0.0


def _decimals(values: Floats) -> Packed | None:
    """Rounded to a power of ten, so that a value that is pointed at shows no made-up digits."""
    low, span = _low_and_span(values)
    if not span:
        return None
    unit = 10.0 ** math.ceil(math.log10(span / 65_000))
    return _levels(values, "u2", math.floor(low / unit) * unit, unit)


def _levels(values: Floats, kind: str, zero: float, unit: float) -> Packed:
    """Whole numbers of `unit` above `zero`. The highest number of the kind stands for NaN."""
    blank = int(np.iinfo(kind).max)
    levels = np.nan_to_num(np.rint((values - zero) / unit).clip(0, blank - 1), nan=blank)
    return _bytes(levels, kind) | {"zero": float(zero), "unit": unit, "blank": blank}


def _bytes(values: Floats, kind: str) -> Packed:
    if kind == "f4":
        limit = float(np.finfo(np.float32).max)
        values = values.clip(-limit, limit)
    return {"kind": kind, "bytes": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def _float_kind(values: Floats) -> str:
    """Single precision, unless it would blur the signal, as on a large counter."""
    known = values[np.isfinite(values)]
    if not len(known):
        return "f4"
    size, steps = np.abs(known).max(), np.abs(np.diff(known))
    step = np.median(steps[steps > 0]) if steps.any() else size
    return "f4" if size == 0 or 1e-30 < size < min(1e30, 1e5 * step, 2.0**24) else "f8"
