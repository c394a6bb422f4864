"""All that a model knows beyond the channels' own past: what inputs and holidays do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from offbeat.baseline.model import BaselineModel
from offbeat.detectors.contract import Recording
from offbeat.ensemble.learning import Plan, joined
from offbeat.knowledge.adjusted import Adjusted
from offbeat.knowledge.holiday_effects import (
    HolidayEffects,
    allow_for_holidays,
    kinds_of_rows,
    learn_effects,
)
from offbeat.knowledge.holidays import describe_holidays, require_days
from offbeat.knowledge.input_fitting import learn_line, learn_response
from offbeat.knowledge.inputs import Cause, Response, explain_by_inputs, with_past
from offbeat.phrases import counted
from offbeat.series import Floats
from offbeat.stored import Stored, require


@dataclass(frozen=True, eq=False)
class Adjustment(Stored, tag="adjustment"):
    responses: tuple[Response, ...] = ()
    effects: HolidayEffects | None = None

    @classmethod
    def learned(cls, runs: Sequence[Recording], plan: Plan, on_one_clock: bool) -> "Adjustment":
        """The responses. The effects of holidays need a baseline, and come `with_effects`."""
        if plan.policy.holidays:
            require_days(plan.clock if on_one_clock else None)
        (values, positions), inputs = joined(runs), plan.inputs
        others = [channel for channel in range(len(plan.channels)) if channel not in inputs]
        if plan.policy.peers:
            found = [learn_line(values, *pair) for pair in zip(others, inputs, strict=True)]
        else:
            periods = plan.clock.hints() if plan.clock and on_one_clock else ()
            readings = with_past(values)
            found = [
                learn_response(readings, positions, c, inputs, periods) for c in others if inputs
            ]
        return cls(tuple(filter(None, found)))

    def with_effects(
        self, rows: Recording, plan: Plan, baseline: BaselineModel | None
    ) -> "Adjustment":
        if not (plan.policy.holidays and plan.clock and baseline):
            return self
        values = self._by_inputs(rows, plan, None).values
        effects = learn_effects(plan.policy.holidays, baseline, values, rows.positions, plan.clock)
        return replace(self, effects=effects)

    def check_against(self, channels: int) -> None:
        named = [own.channel for own in self.responses]
        named += [cause.channel for own in self.responses for cause in own.causes]
        require(max(named, default=0) < channels, "channel")
        require(not self.effects or len(self.effects.units) == channels, "number of channels")

    def _by_inputs(self, rows: Recording, plan: Plan, past: Floats | None) -> Adjusted:
        adjusted = Adjusted.of(rows.values)
        explain_by_inputs(adjusted, self.responses, with_past(rows.values, past), rows.positions)
        adjusted.values[:, plan.inputs] = np.nan
        return adjusted

    def apply(
        self,
        rows: Recording,
        plan: Plan,
        baseline: BaselineModel | None,
        past: Floats | None = None,
        hindsight: bool = False,
    ) -> Adjusted:
        """`past` holds the readings just before `rows`. Only a file is seen with `hindsight`."""
        adjusted = self._by_inputs(rows, plan, past)
        if plan.policy.holidays and plan.clock and len(rows.positions):
            kinds = kinds_of_rows(plan.policy.holidays, rows.positions, plan.clock)
            allow_for_holidays(adjusted, kinds, self.effects, baseline, rows.positions, hindsight)
        return adjusted

    def notes(self, plan: Plan) -> list[str]:
        names, notes = plan.channels, []

        def described(cause: Cause) -> str:
            span = cause.lag or cause.width
            span_text = plan.clock.describe(span) if plan.clock else counted(span, "row")
            when = f" {span_text} earlier" if cause.lag else f" over the last {span_text}"
            return names[cause.channel] + when * (cause.lag > 0 or cause.width > 1)

        explained = {response.channel: response.causes for response in self.responses}
        rest = [n for k, n in enumerate(names) if k not in explained and k not in plan.inputs]
        if plan.policy.peers:
            notes += ["Judged against what its peers did at the same times."] * bool(explained)
        else:
            notes += [
                f"{names[channel]} is explained by {', '.join(map(described, causes))}."
                for channel, causes in explained.items()
            ]
        if plan.inputs and rest:
            source = "peers" if plan.policy.peers else "inputs"
            notes.append(f"Judged by itself, since the {source} say nothing: {', '.join(rest)}.")
        if holidays := plan.policy.holidays:
            notes.append(
                f"Learned what {describe_holidays(holidays)} do, from {self.effects.days:,} days."
                if self.effects
                else f"No event is raised on {describe_holidays(holidays)}: too few have been seen "
                "to know what they do."
            )
        return notes


def split_like(runs: Sequence[Recording], values: Floats) -> list[Recording]:
    """`runs` with other `values`, which are given for all their rows together."""
    parts = np.split(values, np.cumsum([len(run.values) for run in runs])[:-1])
    return [Recording(part, run.positions) for part, run in zip(parts, runs, strict=True)]
