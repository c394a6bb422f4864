"""All that was learned from one source, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from offbeat.baseline.phase import first_position
from offbeat.baseline.robust import run_lengths
from offbeat.detectors.contract import Method, Recording
from offbeat.ensemble.adjustment import Adjustment, split_like
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.learning import Piece, Plan, joined, learn
from offbeat.ensemble.notes import describe_baseline
from offbeat.ensemble.scaling import Scaling
from offbeat.events.gaps import gap_limits
from offbeat.knowledge.adjusted import Adjusted
from offbeat.periodicity.wording import describe_periods
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

_OLDER_DENSITY, _OLDEST = 0.1, 256
_LONGEST_BLANK = 64
Fitted = TypeVar("Fitted", bound="FittedModel")


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(Stored):
    plan: Plan
    scaling: Scaling
    ensemble: Ensemble
    rows: int
    """How many rows it learned from."""
    last_readings: Floats
    last_positions: Ints
    """The end of the training data, from which a stream continues."""

    older_readings: Floats | None = None
    older_positions: Ints | None = None
    """A thinned sample of the rows before those, for seasons that they are too few to show."""
    gap_limits: Floats | None = None
    """For each channel, the missed steps that make an event, if the method reports them."""
    adjustment: Adjustment | None = None
    """None without inputs and holidays."""

    def check(self) -> None:
        shape = (len(self.last_positions), len(self.channels))
        require(self.last_readings.shape == shape and shape[0] > 0, "history")
        require(len(self.scaling.centre) == shape[1], "number of channels")
        require(
            not self.ensemble.baseline or self.ensemble.baseline.channels == shape[1], "baseline"
        )
        require(self.gap_limits is None or self.gap_limits.shape == shape[1:], "gap")
        if self.adjustment:
            self.adjustment.check_against(shape[1])
        if self.older_readings is not None:
            require(
                self.older_readings.shape == (np.size(np.asarray(self.older_positions)), shape[1]),
                "history",
            )

    @property
    def channels(self) -> tuple[str, ...]:
        return self.plan.channels

    @property
    def method(self) -> Method:
        return self.plan.method

    @property
    def threshold(self) -> float:
        return self.ensemble.threshold / self.plan.policy.sensitivity

    @property
    def periods(self) -> tuple[str, ...]:
        """In words, the main one first."""
        rhythm, baseline = self.ensemble.rhythm, self.ensemble.baseline
        seasons = baseline.periods if baseline else ()
        return describe_periods(rhythm.with_seasons(seasons), self.plan.clock, self.plan.rate)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the model chose in learning."""
        plan, inputs = self.plan, self.plan.inputs
        known = (*(self.adjustment.notes(plan) if self.adjustment else ()), *plan.policy.notes)
        if baseline := self.ensemble.baseline:
            chosen = describe_baseline(baseline, self.channels, inputs)
            return (*known, *chosen, *self.ensemble.notes)
        pulls = dict(zip(self.channels, self.scaling.pull, strict=True))
        counting = ", ".join(name for name, pull in pulls.items() if pull == 1)
        drifting = ", ".join(name for name, pull in pulls.items() if 0 < pull < 1)
        blank = np.flatnonzero(np.isnan(self.scaling.centre))
        unseen = ", ".join(self.channels[k] for k in blank if k not in inputs)
        return (
            *known,
            *([f"Not judged, for lack of values to learn from: {unseen}."] if unseen else []),
            *([f"Judged by the increase, as a counter: {counting}."] if counting else []),
            *([f"Judged against a drifting level: {drifting}."] if drifting else []),
            *self.ensemble.notes,
        )


def learn_model(
    kind: type[Fitted],
    runs: Sequence[Recording],
    plan: Plan,
    on_one_clock: bool = True,
    older: Recording | None = None,
) -> tuple[Fitted, list[Piece]]:
    """Learn from `runs` of readings, and from a thinned sample of `older` ones."""
    adjustment, judged, judged_older = None, runs, older
    if plan.policy.inputs or plan.policy.holidays:
        adjustment = Adjustment.learned(runs, plan, on_one_clock)
        judged = split_like(runs, adjustment.apply(joined(runs), plan, None).values)
        # A thinned sample does not hold the rows that a lag refers to.
        judged_older = None if plan.policy.inputs else older
    scaling, ensemble, training = learn(judged, plan, on_one_clock, judged_older)
    recent = joined(runs) if on_one_clock and ensemble.baseline else runs[-1]
    if plan.policy.exclude and ensemble.baseline:
        recent = _without_long_blanks(recent)
    kept = history_rows(ensemble, len(plan.channels))
    last = recent.values[-kept:].copy(), recent.positions[-kept:].copy()
    model = kind(plan, scaling, ensemble, sum(len(run.values) for run in runs), *last)
    if adjustment:
        adjustment = adjustment.with_effects(joined(runs), plan, ensemble.baseline)
        model = replace(model, adjustment=adjustment)
    if ensemble.baseline:
        earlier = recent.part(slice(-kept))
        older = thinned(joined([older, earlier]) if older else earlier, recent.positions[-1], kept)
        model = replace(model, older_readings=older.values, older_positions=older.positions)
        model = with_usual_gaps(model, recent)
    return model, training


def with_usual_gaps(model: Fitted, rows: Recording) -> Fitted:
    limits = gap_limits(*rows, model.plan.clock, model.plan.parameters)
    limits[model.plan.inputs] = np.inf
    return replace(model, gap_limits=limits)


def adjusted_by(
    model: FittedModel, rows: Recording, past: Floats | None = None, hindsight: bool = False
) -> Adjusted | None:
    """See `Adjustment.apply`. None if the readings are judged as they are."""
    if model.adjustment is None:
        return None
    return model.adjustment.apply(rows, model.plan, model.ensemble.baseline, past, hindsight)


def as_judged(model: FittedModel, rows: Recording) -> Recording:
    """The values that the method sees of these readings."""
    adjusted = adjusted_by(model, rows)
    return rows._replace(values=adjusted.values) if adjusted else rows


def last_learned(model: FittedModel) -> Recording:
    """The end of the training data, as the method saw it."""
    return as_judged(model, Recording(model.last_readings, model.last_positions))


def _without_long_blanks(rows: Recording) -> Recording:
    """An excluded period would otherwise take the room of rows that show what is normal."""
    blank = np.asarray(np.isnan(rows.values).all(axis=1))
    lengths = run_lengths(blank)[1]
    kept = ~blank | (np.repeat(lengths, lengths) <= _LONGEST_BLANK)
    kept[-1] = True
    return rows.part(kept)


def in_phase(readings: Floats, model: FittedModel) -> Recording:
    """Without a shared clock, only the values tell where in its cycle a run begins."""
    rows = np.arange(len(readings))
    values = as_judged(model, Recording(readings, rows)).values
    if model.ensemble.baseline:
        return Recording(readings, first_position(model.ensemble.baseline, values) + rows)
    values, _ = model.scaling.apply_afresh(values)
    starts = (member.scorer.first_position(values) for member in model.ensemble.members)
    return Recording(readings, next((start for start in starts if start is not None), 0) + rows)


def with_policy(model: Fitted, **choices: Any) -> Fitted:
    """The same model with other choices about what to report."""
    return replace(model, plan=model.plan.with_policy(**choices))


def history_rows(ensemble: Ensemble, channels: int) -> int:
    """How many rows a stream keeps, to learn from again."""
    longest = max((ensemble.span, *ensemble.rhythm.periods))
    return int(max(min(8192, (1 << 17) // channels), 1024, min(4 * longest, 1 << 17)))


def thinned(rows: Recording, now: int, kept: int) -> Recording:
    """A sample that grows thinner with age, so that years take about as much room as `kept` rows.

    A row's place in it follows from its position alone, so thinning it again loses nothing more.
    """
    draw = rows.positions * 0.6180339887498949 % 1
    age = np.maximum(now - rows.positions, kept)
    chosen = (draw * age < _OLDER_DENSITY * kept) & (age < _OLDEST * kept)
    return rows.part(chosen)
