"""The baseline run forward, from the past alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from offbeat.baseline import lookup, outputs, tracker
from offbeat.baseline.model import BaselineModel, departures_of
from offbeat.quantiles import column_quantile
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

_CALENDAR_ROWS = 512
_LASTING_ROWS = 12
_CACHES = ("_settings", "_output_settings", "_records", "_for_one_row", "_calendar")


@dataclass(eq=False)
class OnlineBaseline(Stored, tag="baseline.online"):
    model: BaselineModel
    sensitivity: float
    patience: int
    states: Floats
    previous: Floats
    memory: Floats

    @classmethod
    def after(
        cls,
        model: BaselineModel,
        readings: Floats,
        positions: Ints,
        sensitivity: float,
        patience: int,
    ) -> "OnlineBaseline":
        """Having just seen `readings`, of which it heeds those since the last lasting change."""
        count = len(model.series)
        states, previous = tracker.fresh_states(count), np.full(count, np.nan)
        online = cls(
            model, sensitivity, patience, states, previous, outputs.fresh_memory(model.channels)
        )
        readings, positions = (
            np.ascontiguousarray(readings[-3 * patience :]),
            positions[-3 * patience :],
        )
        inputs = model.inputs(readings, positions)
        for index, series in enumerate(model.series):
            own = inputs[:, index]
            own[tracker.VALUE, positions < series.settled] = np.nan
            departures = departures_of(own)
            departures = departures[np.isfinite(departures)]
            if len(departures) and not len(series.modes):
                online._records["averages"][index] = series.noise.first_level(departures)
            previous[index] = readings[-1, series.channel] if len(readings) else np.nan
        out = np.empty((6, *inputs.shape[1:]))
        tracker.track(inputs, online._settings, online._records, out, tracker.NO_PEAKS)
        # A fault that those rows ended in must not alarm again. If it has lasted, it is the level.
        records = online._records
        lasting = (
            (records["sign"] != 0)
            & (online._settings["mode_count"] == 0)
            & (records["fault_rows"] >= _LASTING_ROWS)
        )
        records["averages"][lasting] += records["fault_recent"][lasting, None]
        records["former"][lasting], records["former_rows"][lasting] = (
            records["fault_recent"][lasting],
            patience,
        )
        for name in (
            "sign",
            "recovery",
            "sums",
            "noise_sum",
            "noise_peak",
            "noise_rows",
            "noise_total",
        ):
            records[name] = 0
        return online

    def recall_sizes(self, readings: Floats, positions: Ints) -> None:
        """Learn how large the faults in the training rows were."""
        model, first = self.model, slice(min(len(readings), 32))
        past = OnlineBaseline.after(
            model, readings[first], positions[first], self.sensitivity, self.patience
        )
        past.score(np.ascontiguousarray(readings), positions)
        self.memory[:, outputs.LARGEST_FAULT] = past.memory[:, outputs.LARGEST_FAULT]

    def check(self) -> None:
        count = len(self.model.series)
        require(self.states.shape == tracker.fresh_states(count).shape, "state")
        require(
            self.previous.shape == (count,)
            and self.memory.shape == outputs.fresh_memory(self.model.channels).shape,
            "state",
        )
        modes = self._records["mode"]
        require(
            ((modes >= 0) & (modes < 4)).all() and np.isfinite(self._records["horizon"]).all(),
            "state",
        )
        require(self.sensitivity > 0 < self.patience, "state")

    def __getstate__(self) -> dict[str, Any]:
        """A copy must have views of its own arrays."""
        return {name: value for name, value in vars(self).items() if name not in _CACHES}

    @cached_property
    def _settings(self) -> np.ndarray:
        return self.model.settings(self.sensitivity, self.patience)

    @cached_property
    def _output_settings(self) -> Floats:
        return outputs.settings_of(self.model.parameters, self.sensitivity, self.model.joint)

    @cached_property
    def _records(self) -> np.ndarray:
        return tracker.as_records(self.states)

    @cached_property
    def _for_one_row(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self._arrays(1)

    @cached_property
    def _calendar(self) -> list[Any]:
        """A first position, and the calendar from it on."""
        return [0, self.model.calendar(np.arange(_CALENDAR_ROWS), in_doubt=True)]

    def _arrays(self, rows: int) -> tuple[Floats, Floats, Floats, Floats]:
        series, channels = len(self.model.series), self.model.channels
        shapes = (7, series, rows), (6, series, rows), (8, rows, channels), (4, rows)
        inputs, tracked, by_channel, overall = map(np.empty, shapes)
        return inputs, tracked, by_channel, overall

    def _days(self, positions: Ints) -> Ints:
        first, table = self._calendar
        if len(table) == 1:
            return table
        if len(positions) > 1:
            return self.model.calendar(positions, in_doubt=True)
        if not 0 <= (at := int(positions[0]) - first) < _CALENDAR_ROWS:
            table = self.model.calendar(positions[0] + np.arange(_CALENDAR_ROWS), in_doubt=True)
            self._calendar[:], at = (int(positions[0]), table), 0
        return table[at : at + 1]

    def score(self, readings: Floats, positions: Ints) -> tuple[Floats, Floats]:
        """The two outputs of `outputs.to_channels`. They hold until the next call."""
        arrays = self._for_one_row if len(readings) == 1 else self._arrays(len(readings))
        (inputs, tracked, by_channel, overall), model = arrays, self.model
        series, terms, tables = model.packed
        days = self._days(positions)
        lookup.look_up(readings, positions, days, series, terms, tables, self.previous, inputs)
        tracker.track(inputs, self._settings, self._records, tracked, tracker.NO_PEAKS)
        outputs.to_channels(
            readings,
            series,
            inputs,
            tracked,
            self._output_settings,
            self.memory,
            by_channel,
            overall,
        )
        return by_channel, overall

    def interrupt(self, rows: int) -> None:
        """`rows` rows never came."""
        self._records["horizon"] += rows
        self.previous[:] = np.nan
        for name in ("sign", "recovery", "repeats", "stay", "between"):
            self._records[name] = 0

    def remember_from(self, earlier: "OnlineBaseline", recent: Floats) -> None:
        """Keep the sizes of past faults, and the level before the last lasting change."""
        self.memory[:] = earlier.memory
        levels = column_quantile(recent[-_LASTING_ROWS:], 0.5)
        before = {(s.channel, s.driver): (s, k) for k, s in enumerate(earlier.model.series)}
        for index, series in enumerate(self.model.series):
            old, at = before.get((series.channel, series.driver), (None, 0))
            if old is None or not earlier._records["former_rows"][at]:
                continue
            if not self._records["former_rows"][index] and not series.scale.restart:
                # The two levels in the data's units, which the new scale may bend otherwise.
                now = levels[series.channel]
                value = old.scale.forward(now) - earlier._records["former"][at]
                change = series.scale.forward(now) - series.scale.forward(old.scale.inverse(value))
                self._records["former"][index] = np.nan_to_num(change)
                self._records["former_rows"][index] = earlier._records["former_rows"][at]
