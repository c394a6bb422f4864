"""From runs of readings to a scaling and a fitted ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from offbeat.detectors.contract import Evidence, Method, Recording, Reference
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.fitting import fit_ensemble
from offbeat.ensemble.policy import Policy
from offbeat.ensemble.scaling import Scaling, counters, learn_scaling
from offbeat.errors import UnsuitableError
from offbeat.parameters import Parameters
from offbeat.periodicity.periods import Rhythm, find_rhythm
from offbeat.series import Floats, TimeSeries
from offbeat.stored import Stored, require
from offbeat.timegrid.clock import Clock
from offbeat.timegrid.grid import Grid, to_grid

_MOST_VALUES = 1 << 23
_PIECES = 4


@dataclass(frozen=True, eq=False)
class Plan(Stored, tag="plan"):
    """What to learn and how: all that a stream needs in order to learn again."""

    method: Method
    policy: Policy
    seed: int
    channels: tuple[str, ...]
    named: bool
    """False if the channels had no names of their own, and so are matched by their order."""
    units: dict[str, str]
    clock: Clock | None = None
    rate: float | None = None
    parameters: Parameters = field(default_factory=Parameters)

    def check(self) -> None:
        require(self.channels and self.seed >= 0, "plan")

    @cached_property
    def inputs(self) -> list[int]:
        """The numbers of the channels that only explain the others."""
        return [k for k, name in enumerate(self.channels) if name in self.policy.inputs]

    def with_policy(self, **choices: Any) -> "Plan":
        policy = replace(self.policy, **choices)
        policy.check()
        policy.check_names(self.channels)
        return replace(self, policy=policy)


class Piece(NamedTuple):
    """Rows that were learned from, and what each member says of them when they are held out."""

    run: int
    rows: slice
    evidence: Sequence[Evidence]


def joined(runs: Sequence[Recording]) -> Recording:
    return runs[0] if len(runs) == 1 else Recording(*map(np.concatenate, zip(*runs, strict=True)))


def runs_of(grid: Grid, stop: int | None = None) -> list[Recording]:
    """The unbroken runs of a grid's readings, up to row `stop`."""
    stop = len(grid.values) if stop is None else stop
    edges = [0, *grid.breaks[grid.breaks < stop], stop]
    return [
        Recording(grid.values[first:last], grid.positions[first:last])
        for first, last in pairwise(edges)
    ]


def rhythm_of(readings: Sequence[Floats], clock: Clock | None) -> Rhythm:
    """The rhythm of runs of readings. A counter's is that of its increase."""
    counting = counters(max(readings, key=len))
    if counting.any():
        readings = [np.where(counting, np.diff(r, axis=0, prepend=np.nan), r) for r in readings]
    return find_rhythm(readings, clock.hints() if clock else ())


def grid_to_learn_on(series: TimeSeries) -> Grid:
    """On the local clock, unless the rhythm is a machine's, which ignores summer time."""
    grid = to_grid(series)
    clock = grid.clock
    if not clock or clock.zone in ("", "UTC") or clock.closed or clock.months or not clock.even:
        return grid
    rhythm = rhythm_of([run.values for run in runs_of(grid)], clock)
    hours = [period * clock.seconds / 3600 for period in rhythm.periods]
    daily = any(length > 5 for length in hours)
    if not rhythm.steady or daily or all(abs(1 / h - round(1 / h)) < 0.02 for h in hours):
        return grid
    return to_grid(series, replace(clock, elapsed=True))


def learn(
    runs: Sequence[Recording], plan: Plan, on_one_clock: bool, older: Recording | None = None
) -> tuple[Scaling, Ensemble, list[Piece]]:
    """Learn from `runs` of readings. Only on one clock do positions tell the phase across runs.

    `older` is a thinned sample of the rows before them.
    """
    observed = sum(int(np.isfinite(run.values).any(axis=1).sum()) for run in runs)
    if observed < plan.method.fewest_rows:
        raise UnsuitableError(
            f"Too little data to learn from: {observed} rows have a value, and at least "
            f"{plan.method.fewest_rows} are needed. "
            "A few hundred, or three full cycles, work better."
        )
    readings = [run.values for run in runs]
    rhythm = rhythm_of(readings, plan.clock)
    if not on_one_clock:
        rhythm = replace(rhythm, steady=())
    scaling = learn_scaling(readings, rhythm)
    budget = min(plan.method.most_rows, _MOST_VALUES // len(plan.channels))
    chosen = _pieces([len(values) for values in readings], budget)
    scaled = {run: scaling.apply_afresh(readings[run])[0] for run, _ in chosen}
    raw = [Recording(runs[run].values[rows], runs[run].positions[rows]) for run, rows in chosen]
    if not on_one_clock:
        raw = [
            run._replace(positions=np.arange(len(run.values)) + k * budget)
            for k, run in enumerate(raw)
        ]
    reference = Reference(
        [Recording(scaled[run][rows].copy(), runs[run].positions[rows]) for run, rows in chosen],
        rhythm,
        plan.seed,
        1 / plan.clock.seconds if plan.clock else plan.rate,
        plan.channels,
        tuple(plan.units.get(name, "") for name in plan.channels),
        scaling.centre,
        scaling.spread,
        (scaling.pull > 0) & (scaling.pull < 1),
        (*joined([older, *raw] if older else raw), len(older.values) if older else 0),
        plan.clock if on_one_clock else None,
        plan.parameters,
    )
    del scaled
    ensemble, fits = fit_ensemble(plan.method, reference, plan.policy)
    pieces = [
        Piece(run, rows, [fit.reviews[index] for fit in fits])
        for index, (run, rows) in enumerate(chosen)
    ]
    return scaling, ensemble, pieces


def _pieces(lengths: list[int], budget: int) -> list[tuple[int, slice]]:
    """All the rows, or a few evenly spread stretches that add up to `budget`."""
    starts = np.cumsum([0, *lengths])
    wanted = [(0, starts[-1])]
    if starts[-1] > budget:
        size = budget // _PIECES
        wanted = [(at, at + size) for at in np.linspace(0, starts[-1] - size, _PIECES).astype(int)]
    return [
        (run, slice(int(max(first - start, 0)), int(min(stop - start, rows))))
        for first, stop in wanted
        for run, (start, rows) in enumerate(zip(starts, lengths, strict=False))
        if start < stop and first < start + rows
    ]
