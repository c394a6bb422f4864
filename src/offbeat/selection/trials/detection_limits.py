"""What a model can see: for each kind of fault, the smallest that it catches nine times in ten."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from offbeat.detectors.contract import Reference
from offbeat.errors import UnsuitableError
from offbeat.phrases import counted
from offbeat.selection.faults.realistic import KINDS, possible_kinds
from offbeat.selection.faults.scales import Scales
from offbeat.selection.trials.bench import Bench, Trial, make_bench
from offbeat.series import Bools
from offbeat.stored import Stored, require
from offbeat.timegrid.clock import Clock

_STRENGTHS = np.linspace(0, 1, 13)
_BATCHES = (5, 15)
"""Twenty faults a size, of which 18 must be caught. A hopeless size stops after the first five."""
_CHANNELS_NAMED = 3


@dataclass(frozen=True)
class DetectionLimits(Stored, tag="select.sight"):
    strengths: dict[str, float | None]
    """By kind of fault, the least strength caught, or None if even the strongest is missed."""
    borrowed_from: str = ""
    """The source on which it was measured, if that is another."""

    def check(self) -> None:
        require(set(self.strengths) <= set(KINDS), "kind of fault")
        require(all(0 <= (strength or 0) <= 1 for strength in self.strengths.values()), "strength")

    def sizes(self, reference: Reference, channels: int) -> list[tuple[str, str | None]]:
        """Each kind that this source can have, with its size in the units of the first channels."""
        try:
            scales = make_bench(reference).scales
        except UnsuitableError:
            return []
        size = partial(_size, scales, reference, channels)
        return [
            (KINDS[kind].phrase, None if least is None else size(kind, least))
            for kind, least in self.strengths.items()
            if kind in possible_kinds(scales)
        ]

    def sentences(self, reference: Reference) -> list[str]:
        sizes = self.sizes(reference, _CHANNELS_NAMED)
        basis = f", going by trials on {self.borrowed_from}" if self.borrowed_from else ""
        seen = [
            f"Sees {kind} from {size}, nine times in ten{basis}." for kind, size in sizes if size
        ]
        missed = [f"Misses {kind}, at every size tried{basis}." for kind, size in sizes if not size]
        return seen + missed


def _size(scales: Scales, reference: Reference, channels: int, kind: str, strength: float) -> str:
    size, unit = KINDS[kind].sizes(scales, strength), KINDS[kind].unit
    if unit == "speed":
        return f"{size:.0%}"
    if unit == "cycles":
        return counted(int(size), "cycle")
    if unit == "rows":
        rows = counted(int(size), "row")
        if not reference.rate:
            return rows
        return f"{Clock(1 / reference.rate).describe(float(size))} ({rows})"
    amounts = np.asarray(size) * (1.0 if reference.spreads is None else reference.spreads)
    parts = []
    for channel in scales.lively[:channels]:
        words = [f"{float(f'{amounts[channel]:.3g}'):,g}", *reference.units[channel : channel + 1]]
        if reference.channels > 1:
            words += [
                "in",
                reference.names[channel] if reference.names else f"channel {channel + 1}",
            ]
        parts.append(" ".join(filter(None, words)))
    if len(scales.lively) > channels:
        parts.append("and likewise in the others")
    return ", ".join(parts)


def measure_sight(
    bench: Bench, catches: Callable[[Trial], Bools], random: np.random.Generator
) -> DetectionLimits:
    """Bisect each kind's sizes. `catches` says which of a trial's faults the method caught."""
    found: dict[str, float | None] = {}
    for kind in possible_kinds(bench.scales):
        ladder = _ladder(kind, bench.scales)
        missed, seen = -1, len(ladder)
        while seen - missed > 1:
            middle = (missed + seen + 1) // 2
            if _reliable(bench, catches, kind, ladder[middle], random):
                seen = middle
            else:
                missed = middle
        found[kind] = ladder[seen] if seen < len(ladder) else None
    return DetectionLimits(found)


def _ladder(kind: str, scales: Scales) -> list[float]:
    """The strengths that differ in size: several may round to the same number of rows."""
    by_size = {np.sum(KINDS[kind].sizes(scales, s)): float(s) for s in _STRENGTHS[::-1]}
    return sorted(by_size.values())


def _reliable(
    bench: Bench,
    catches: Callable[[Trial], Bools],
    kind: str,
    strength: float,
    random: np.random.Generator,
) -> bool:
    caught: list[bool] = []
    for batch in _BATCHES:
        for trial in bench.trials([(kind, strength)] * batch, random):
            caught += catches(trial).tolist()
            if caught.count(False) > sum(_BATCHES) // 10:
                return False
    return len(caught) >= 10 and caught.count(False) <= len(caught) // 10
