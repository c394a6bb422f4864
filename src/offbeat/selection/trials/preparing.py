"""A source as its methods will see it, with the user's own events set aside."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from offbeat.api.functions import fit
from offbeat.detectors.contract import Fit, Method, Recording, Reference
from offbeat.detectors.statistical.level import Level
from offbeat.ensemble.learning import runs_of
from offbeat.series import Bools, TimeSeries
from offbeat.timegrid.grid import to_grid


class PreparedSource(NamedTuple):
    reference: Reference
    """Scaled, with the labelled rows missing."""
    labelled: list[tuple[Recording, Bools]]
    """If there are labelled events: each run, scaled and with its events, and their rows."""


@dataclass(frozen=True)
class _Onlooker(Method):
    """Keeps the reference that `fit` hands to a method, so that trials get the very same."""

    name = "onlooker"
    seen: list[Reference] = field(default_factory=list)

    def fit_members(self, reference: Reference) -> list[tuple[str, Fit]]:
        self.seen.append(reference)
        return Level(1).fit_members(reference)


def without_events(series: TimeSeries, events: Bools | None) -> TimeSeries:
    if events is None:
        return series
    return replace(series, values=np.where(events[:, None], np.nan, series.values))


def prepare(series: TimeSeries, seed: int, events: Bools | None = None) -> PreparedSource:
    """`events` is true for each input row that the user marked as anomalous."""
    onlooker = _Onlooker()
    scaling = fit(without_events(series, events), onlooker, seed).scaling
    labelled = []
    if events is not None:
        grid = to_grid(series)
        marked = np.zeros(len(grid.values), bool)
        marked[grid.rows[events]] = True
        # A slot with no row takes the mark before it, or each hole would split an event in two.
        filled = np.unique(grid.rows)
        marked = marked[filled[np.searchsorted(filled, np.arange(len(marked)), "right") - 1]]
        first = 0
        for run in runs_of(grid):
            scaled = scaling.apply_afresh(run.values)[0]
            labelled.append((Recording(scaled, run.positions), marked[first : first + len(scaled)]))
            first += len(scaled)
    return PreparedSource(onlooker.seen[0], labelled)
