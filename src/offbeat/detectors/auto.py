"""The default method, and the baseline that it stands on."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from offbeat.baseline.model import learn_baseline
from offbeat.detectors.contract import BaselineFit, Fit, Method, Reference
from offbeat.detectors.nearest_window.detector import NearestWindow
from offbeat.errors import UnsuitableError
from offbeat.progress import advance
from offbeat.series import Floats

_SHORTEST_CYCLE = 30
_MOST_BEAT_CHANNELS = 15
_SHORTEST_SEASON = 4
_STRONG_CYCLE = 0.5


@dataclass(frozen=True)
class Baseline(Method, tag="baseline"):
    """Learns each channel's trend, seasons, calendar, modes, drivers and noise, and reports what
    leaves them. It is `auto` without the searches for odd shapes, and so it is quicker.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[600:] += 2
        >>> [event.kind for event in offbeat.detect(values, method="baseline").events]
        ['level shift']
    """

    name = "baseline"
    most_rows = 1 << 17
    fewest_rows = 8

    def fit_members(self, reference: Reference) -> list[tuple[str, Fit | BaselineFit]]:
        return [(self.name, _fit_baseline(reference))]


@dataclass(frozen=True)
class Auto(Method, tag="auto"):
    """The baseline, with searches for shapes that it cannot see. It needs no PyTorch.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Auto
        >>> values = np.sin(np.arange(2000) / 8) + np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1500:1540] = 0.3
        >>> [(event.first, event.kind) for event in offbeat.detect(values, method=Auto()).events]
        [(1500, 'flatline')]
    """

    name = "auto"
    most_rows = 1 << 17
    fewest_rows = 8

    def fit_members(self, reference: Reference) -> list[tuple[str, Fit | BaselineFit]]:
        advance("Learning", 0, 2)
        baseline = _fit_baseline(reference)._replace(searches=True)
        members: list[tuple[str, Fit | BaselineFit]] = [(Baseline.name, baseline)]
        advance("Learning", 1, 2)
        with suppress(UnsuitableError):  # There are too few cycles.
            members += _cycle_members(reference, baseline)
        return members


def _fit_baseline(reference: Reference) -> BaselineFit:
    readings, positions, older = reference.readings or (
        reference.values,
        np.concatenate([recording.positions for recording in reference.recordings]),
        0,
    )
    periods, rhythm = _seasons_to_try(reference), reference.rhythm
    cycle = (
        float(rhythm.window)
        if rhythm.periods and _SHORTEST_CYCLE <= rhythm.window <= reference.parameters.longest_cycle
        else 0.0
    )
    learned = learn_baseline(
        readings, positions, periods, reference.clock, reference.parameters, older, cycle
    )
    return BaselineFit(*learned)


def _seasons_to_try(reference: Reference) -> list[float]:
    """The steady periods, and those of the clock. Without a clock, the main one may be a day."""
    rhythm = reference.rhythm
    hints = reference.clock.hints() if reference.clock else ()
    if not hints and rhythm.steady and rhythm.periods[0] in rhythm.steady:
        hints = (7 * rhythm.periods[0],)
    hints = tuple(hint for hint in hints if hint >= _SHORTEST_SEASON)
    own = (p for p in rhythm.steady if all(abs(p / hint - 1) > 0.05 for hint in hints))
    # A beat that nearly divides the hour does divide it.
    whole = (
        round(p) if hints and hints[0] % round(p) == 0 and abs(p - round(p)) < 0.01 else p
        for p in own
    )
    return sorted({*map(float, whole), *hints})


def _cycle_members(reference: Reference, baseline: BaselineFit) -> list[tuple[str, Fit]]:
    """A detector for cycles that keep no steady time, which no season can hold."""
    alone = [series for series in baseline.model.series if series.driver < 0]
    rhythm, parameters = reference.rhythm, reference.parameters
    followed = sum(series.noise.growth[4] > parameters.followed_cycle for series in alone)
    if baseline.model.periods:
        return []
    if reference.channels <= _MOST_BEAT_CHANNELS and _has_pulses(reference.values):
        from offbeat.periodicity.cycles.find import find_beats

        if beats := find_beats([recording.values for recording in reference.recordings]):
            from offbeat.detectors.beats.nearest import NearestBeat

            with suppress(UnsuitableError):
                return [(NearestBeat.name, NearestBeat().fit_cycles(reference, beats))]
    if (
        not baseline.model.cycle
        or 2 * followed <= len(alone)
        or rhythm.strengths[0] < _STRONG_CYCLE
    ):
        return []
    detector = NearestWindow(rhythm.window, "shape", 1)
    return [(detector.name, detector.fit(reference))]


def _has_pulses(values: Floats) -> bool:
    """Whether some channel is smooth and mostly at rest, so that it may well hold beats."""
    rows = np.nan_to_num(np.clip(values[:16_384], -20, 20))
    rows = rows - rows.mean(axis=0)
    power = np.square(rows).mean(axis=0)
    smooth = np.square(np.diff(rows, axis=0)).mean(axis=0) < power
    return bool(len(rows) >= 1000 and (smooth & ((rows**4).mean(axis=0) > 4 * power**2)).any())
