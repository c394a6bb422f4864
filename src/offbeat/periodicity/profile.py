"""The usual value at each phase of a series' steady periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from offbeat.kernel import kernel
from offbeat.quantiles import column_quantile
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

_MOST_CYCLES = 64


@kernel
def _phase_bin(position: int, period: float, bins: int) -> int:
    if period == bins:
        return position % bins
    return int(position % period * (bins / period) + 0.5) % bins


@kernel
def _phase_bins(positions: Ints, period: float, bins: int, phases: Ints) -> None:
    for row in range(len(positions)):
        phases[row] = _phase_bin(positions[row], period, bins)


@kernel
def _look_up(positions: Ints, period: float, table: Floats, adds: bool, usual: Floats) -> None:
    for row in range(len(positions)):
        phase = _phase_bin(positions[row], period, len(table))
        for channel in range(table.shape[1]):
            usual[row, channel] = table[phase, channel] + (usual[row, channel] if adds else 0.0)


@dataclass(frozen=True, eq=False)
class Profile(Stored, tag="profile"):
    """A sum of tables, one for each period, each phases x channels."""

    periods: tuple[float, ...]
    tables: tuple[Floats, ...]

    def check(self) -> None:
        require(len(self.periods) == len(self.tables) > 0 and min(self.periods) >= 1, "period")
        require(all(table.ndim == 2 and table.size for table in self.tables), "profile")
        require(len({table.shape[1] for table in self.tables}) == 1, "number of channels")

    @property
    def channels(self) -> int:
        return int(self.tables[0].shape[1])

    def at(self, positions: Ints) -> Floats:
        """The usual values, rows x channels."""
        usual = np.empty((len(positions), self.channels))
        for function, *arguments in self.lookups(positions, usual):
            function(*arguments)
        return usual

    def lookups(self, positions: Ints, usual: Floats) -> list[tuple[Any, ...]]:
        """The calls that write `at(positions)` to `usual`: each a function and its arguments."""
        return [
            (_look_up, positions, float(period), table, index > 0, usual)
            for index, (period, table) in enumerate(zip(self.periods, self.tables, strict=True))
        ]

    def best_shift(self, values: Floats) -> int:
        """The position at which `values`, whose own is unknown, fit the profile best."""
        lap = max(self.periods)
        shifts = round(lap) if lap == round(lap) else int(min(8 * lap, lap + 4096))
        values = values[: max(4096, 8 * round(lap))]
        return best_shift(values, self.at(np.arange(shifts + len(values))))


def best_shift(values: Floats, usual: Floats) -> int:
    """The row of `usual` from which `values` fit it best. Both have a spread of about 1."""
    rows = np.nan_to_num(np.clip(values, -6, 6))
    rows, shifts = rows - rows.mean(axis=0), len(usual) - len(rows)
    size = 1 << len(usual).bit_length()
    spectrum = np.fft.rfft(usual, size, axis=0) * np.fft.rfft(rows, size, axis=0).conj()
    match = np.fft.irfft(spectrum.sum(axis=1), size)[:shifts]
    sums, squares = (np.cumsum(np.pad(usual**k, ((1, 0), (0, 0))), axis=0) for k in (1, 2))
    sums, squares = (part[len(rows) : -1] - part[:shifts] for part in (sums, squares))
    return int(np.argmax(2 * match - (squares - sums**2 / len(rows)).sum(axis=1)))


def learn_profile(values: Floats, positions: Ints, periods: Sequence[float]) -> Profile:
    """Medians by phase, the shortest period first, each from what the shorter ones left."""
    periods = tuple(sorted(periods))
    tables, left = [], values
    for period in periods:
        finer = 1 if period == round(period) else int(np.clip(len(values) / period / 6, 1, 16))
        bins = round(period) * finer
        phases = np.empty(len(positions), np.int64)
        _phase_bins(positions, float(period), bins, phases)
        table = _phase_medians(left, phases, bins)
        tables.append(table)
        left = left - table[phases]
    return Profile(periods, tuple(tables))


def _phase_medians(values: Floats, phases: Ints, bins: int) -> Floats:
    seen = np.flatnonzero(~np.isnan(values).all(axis=1))
    order = seen[np.argsort(phases[seen].astype(np.min_scalar_type(bins)), kind="stable")]
    counts = np.bincount(phases[order], minlength=bins)
    depth = max(1, min(int(counts.max()), _MOST_CYCLES))
    # Each column of `stack` holds one phase's values, from cycles spread over the data.
    turns = np.arange(depth)[:, None]
    picks = np.cumsum(counts) - counts + turns * np.maximum(counts, depth) // depth
    stack = np.full((depth, bins, values.shape[1]), np.nan)
    filled = turns < counts
    stack[filled] = values[order[picks[filled]]]
    table = column_quantile(stack.reshape(depth, -1), 0.5).reshape(bins, -1)
    for column in table.T:
        known = np.flatnonzero(np.isfinite(column))
        if len(known) < bins:
            everywhere = np.arange(bins)
            column[:] = (
                np.interp(everywhere, known, column[known], period=bins) if len(known) else 0
            )
    return table
