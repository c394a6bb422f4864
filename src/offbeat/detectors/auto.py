"""The default method, and the baseline that it stands on."""

from dataclasses import dataclass

import numpy as np

from offbeat.baseline.model import learn_baseline
from offbeat.detectors.contract import BaselineFit, Fit, Method, Reference
from offbeat.progress import advance

_SHORTEST_SEASON = 4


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
        return [(Baseline.name, _fit_baseline(reference)._replace(searches=True))]


def _fit_baseline(reference: Reference) -> BaselineFit:
    readings, positions, older = reference.readings or (
        reference.values,
        np.concatenate([recording.positions for recording in reference.recordings]),
        0,
    )
    periods, clock = _seasons_to_try(reference), reference.clock
    advance("Learning", 0, 1)
    return BaselineFit(
        learn_baseline(readings, positions, periods, clock, reference.parameters, older)
    )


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
