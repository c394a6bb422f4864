"""A source split in two: rows to fit methods on, and held-out rows to inject faults into."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from offbeat.detectors.contract import Recording, Reference
from offbeat.errors import UnsuitableError
from offbeat.selection.faults import thesis as thesis_faults
from offbeat.selection.faults.realistic import draw_site, inject, possible_kinds
from offbeat.selection.faults.scales import Scales, measure_scales
from offbeat.series import Floats

FEWEST_ROWS = 100
_HELD_SHARE = 0.4
_WINDOWS_HELD = 5
"""The held-out rows are at least this many fault windows long."""
_GAP = 2.5
"""Windows between two faults, so that the alarm for one cannot count for the next."""
_PLACES_TRIED = 12
_SINGLE_ROW = ("spike", "outlier")


class _Fault(NamedTuple):
    kind: str
    strength: float
    first: int
    last: int


class Trial(NamedTuple):
    """A copy of the held-out rows, or of their start, with faults in it."""

    values: Floats
    faults: list[_Fault]


@dataclass(frozen=True, eq=False)
class Bench:
    training: Reference
    held: Recording
    """The held-out rows, after `warm` rows that only warm a method up and are never judged."""
    warm: int
    scales: Scales

    def realistic_round(self, random: np.random.Generator) -> list[Trial]:
        """Each kind of fault once weak and once strong. The two of a single row count as one."""
        kinds = [kind for kind in possible_kinds(self.scales) if kind not in _SINGLE_ROW]
        orders = [(kind, (half + random.random()) / 2) for kind in kinds for half in (0, 1)]
        orders += [(kind, random.random()) for kind in _SINGLE_ROW]
        return self.trials([orders[i] for i in random.permutation(len(orders))], random)

    def trials(
        self, orders: Iterable[tuple[str, float]], random: np.random.Generator
    ) -> list[Trial]:
        """Inject each (kind, strength), several to a copy. One that fits nowhere is left out."""
        clean, window = self.held.values, self.scales.window
        trials: list[Trial] = []
        free = len(clean)
        for kind, strength in orders:
            site = draw_site(kind, strength, clean, self.scales, random)
            latest = len(clean) - site.length - window // 2
            for attempt in range(_PLACES_TRIED):
                first = free + int(random.integers(window))
                fresh = first > latest or attempt >= _PLACES_TRIED // 2
                if fresh:
                    # Anywhere at first, or the last rows would seldom get a fault of a short list.
                    reach = latest if attempt else min(latest, self.warm + 4 * window)
                    first = int(random.integers(self.warm, max(reach, self.warm) + 1))
                changed = inject(kind, site._replace(first=first))
                if changed is None:
                    continue
                if fresh:
                    trials.append(Trial(clean.copy(), []))
                trials[-1].values[first : first + site.length] = changed
                trials[-1].faults.append(_Fault(kind, strength, first, first + site.length - 1))
                free = first + site.length + int(_GAP * window)
                break
        return [Trial(t.values[: t.faults[-1].last + 3 * window], t.faults) for t in trials]

    def thesis_round(self, random: np.random.Generator) -> list[Trial]:
        """One trial with a doubled maximum, and one with a copied tenth of the rows."""
        channel = int(random.choice(self.scales.lively))
        centres, spreads = self.training.centres, self.training.spreads
        zero = 0.0 if centres is None or spreads is None else -centres[channel] / spreads[channel]
        doubled = self.held.values.copy()
        column, rows = thesis_faults.double_maximum(doubled[self.warm :, channel] - zero, 1, random)
        row = self.warm + int(rows[0])
        doubled[row, channel] = column[rows[0]] + zero
        copied = self.held.values.copy()
        copied[self.warm :], start, length = thesis_faults.copy_sequence(
            copied[self.warm :], 0.1, random
        )
        first = self.warm + start
        return [
            Trial(doubled, [_Fault("doubled-maximum", 1.0, row, row)]),
            Trial(copied, [_Fault("copied-sequence", 1.0, first, first + length - 1)]),
        ]


def make_bench(reference: Reference) -> Bench:
    """Hold out the end of the longest recording. The cost is bounded however long the data is."""
    recordings = list(reference.recordings)
    observed = [np.flatnonzero(np.isfinite(r.values).any(axis=1)) for r in recordings]
    known = sum(map(len, observed))
    if known < FEWEST_ROWS or max(map(len, observed)) < _HELD_SHARE * FEWEST_ROWS:
        raise UnsuitableError(
            f"Trials need at least {FEWEST_ROWS} rows, {_HELD_SHARE * FEWEST_ROWS:.0f} of them in "
            f"one run, and there are {known}."
        )
    index = max(range(len(recordings)), key=lambda i: (len(observed[i]), i))
    longest, rows, natural = recordings.pop(index), observed[index], reference.rhythm.window
    wanted = min(int(_HELD_SHARE * known), max(4096, min(24 * natural, 1 << 16)), len(rows))
    cut, end = int(rows[-wanted]), int(rows[-1]) + 1
    if cut > rows[0]:
        recordings.append(_part(longest, 0, cut))
    training = _bounded(reference, recordings)
    both = np.concatenate((training.values, longest.values[cut:end]))
    scales = measure_scales(both, reference.rhythm, wanted // _WINDOWS_HELD)
    seen = np.asarray(np.isfinite(longest.values[cut:end]).any(axis=0))
    lively, coupled = (channels[seen[channels]] for channels in (scales.lively, scales.coupled))
    if not len(lively):
        raise UnsuitableError("Every channel is flat, so a fault has nothing to be sized by.")
    start = max(cut - 2 * scales.window, 0)
    warm = max(cut - start, scales.window)
    scales = replace(scales, lively=lively, coupled=coupled)
    return Bench(training, _part(longest, start, end), warm, scales)


def _part(recording: Recording, start: int, end: int) -> Recording:
    return Recording(recording.values[start:end], recording.positions[start:end])


def _bounded(reference: Reference, recordings: list[Recording]) -> Reference:
    """The latest rows of `recordings`, with only the periods that they hold twice."""
    rhythm = reference.rhythm
    room = int(np.clip(max(16 * rhythm.window, 4 * max(rhythm.steady, default=0)), 8192, 1 << 17))
    kept: list[Recording] = []
    for recording in reversed(recordings):
        if room > 0:
            rows = len(recording.values)
            kept.insert(0, _part(recording, max(rows - room, 0), rows))
            room -= rows
    half = sum(len(recording.values) for recording in kept) / 2
    rhythm = replace(
        rhythm,
        periods=tuple(period for period in rhythm.periods if period <= half),
        strengths=tuple(
            s for p, s in zip(rhythm.periods, rhythm.strengths, strict=True) if p <= half
        ),
        steady=tuple(period for period in rhythm.steady if period <= half),
    )
    return replace(reference, recordings=kept, rhythm=rhythm)
