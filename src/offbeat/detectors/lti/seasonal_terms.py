"""What both LTI forecasters start from: the seasonal terms, and the level around them."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isclose
from typing import Any, NamedTuple

import numpy as np

from offbeat.detectors.contract import Fit, Recording, Reference, State
from offbeat.detectors.lti.inconsistency import LONGEST_HORIZON, Forecaster, fit_scorer
from offbeat.detectors.lti.phase_tracking import PhaseLock
from offbeat.detectors.setting_checks import bounded_setting, is_number
from offbeat.errors import OffbeatError, UnsuitableError
from offbeat.kernel import kernel
from offbeat.periodicity.profile import Profile
from offbeat.periodicity.seasons import Seasons, fit_seasons
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

_FOLDS = 4
_SEASON_ROWS = 16_384
"""Seasons are fitted to about this many rows, or to twenty cycles if that is more."""
_LEVEL_ROWS = (48, 512)
_DAY, _WEEK = 86_400, 604_800


class Guide(NamedTuple):
    """What a baseline says at each row."""

    level: Floats
    """Rows x channels. NaN while the baseline is still finding the phase."""
    terms: Floats
    """Rows x periods x channels."""
    ahead: Floats
    """Rows x horizon x channels: the level plus the seasonal terms of the rows to come."""


@dataclass(frozen=True, eq=False)
class SeasonalBase(Stored, tag="lti-linear.baseline"):
    """The fitted trend ends with the training data, so a running median takes its place."""

    seasons: Seasons
    drifting: tuple[bool, ...]
    """For each period, whether its phase must be found from the values."""
    channels: int
    horizon: int

    def check(self) -> None:
        require(len(self.drifting) == len(self.seasons.periods), "number of seasons")
        require(all(table.shape[1] == self.channels for table in self.seasons.tables), "season")
        require(1 <= self.horizon <= LONGEST_HORIZON and self.channels >= 1, "horizon")

    @cached_property
    def _locks(self) -> dict[int, PhaseLock]:
        return {i: PhaseLock(self.seasons, i) for i, drifts in enumerate(self.drifting) if drifts}

    def start(self) -> State:
        window = int(np.clip(max(self.seasons.periods, default=0), *_LEVEL_ROWS))
        return {
            "locks": [lock.start() for lock in self._locks.values()],
            "wait": int(min((lock.period for lock in self._locks.values()), default=0)),
            "recent": np.full((self.channels, window), np.nan),
            "slot": 0,
        }

    def follow(self, values: Floats, positions: Ints, state: State) -> Guide:
        """The guide for the next rows."""
        places = self.places(values, positions, state)
        return _guide(values, _terms(self.seasons, places, self.horizon, self.channels), state)

    def places(self, values: Floats, positions: Ints, state: State) -> Floats:
        """Rows x periods: each row's position in each season."""
        places = np.empty((len(self.drifting), len(values)))
        places[:] = positions
        if self._locks:
            locks = dict(zip(self._locks, state["locks"], strict=True))
            for season in range(max(locks) + 1):
                if season in locks:
                    places[season] = self._locks[season].places(values, positions, locks[season])
                if season < max(locks):
                    values = values - self.seasons.term(season, places[season])
        return places.T


class SeasonalForecaster(Forecaster):
    """A baseline, and a correction to its forecast. The state keeps the first under "baseline"."""

    baseline: SeasonalBase

    @property
    def horizon(self) -> int:
        return self.baseline.horizon

    @property
    def channels(self) -> int:
        return self.baseline.channels

    @abstractmethod
    def extend(self, values: Floats, guide: Guide, state: State) -> Floats:
        """The forecasts, given the baseline's guide for these rows."""

    def forecast(self, values: Floats, positions: Ints, state: State) -> Floats:
        guide = self.baseline.follow(values, positions, state["baseline"])
        return self.extend(values, guide, state)

    def first_position(self, values: Floats) -> int | None:
        if all(self.baseline.drifting):
            return None
        seasons = self.baseline.seasons
        fixed = [i for i, drifts in enumerate(self.baseline.drifting) if not drifts]
        periods, tables = zip(
            *((seasons.periods[i], seasons.tables[i]) for i in fixed), strict=True
        )
        return Profile(periods, tables).best_shift(values)

    def calibrated(self, runs: Sequence[tuple[Floats, Guide]]) -> Fit:
        """The scorer for this forecaster, and its reviews of the runs that it learned from."""
        forecasts = [(values, self.extend(values, guide, self.start())) for values, guide in runs]
        scorer = fit_scorer(self, forecasts)
        reviews = [scorer.compare(*run, scorer.start()) for run in forecasts]
        periods = " and ".join(f"{period:,.6g}" for period in self.baseline.seasons.periods)
        basis = f"with seasons of {periods} rows" if periods else "without seasons"
        return Fit(scorer, reviews, notes=[f"LTI forecasts {self.horizon} rows ahead, {basis}."])


def _terms(seasons: Seasons, places: Floats, horizon: int, channels: int) -> Floats:
    """Periods x rows x (1 + horizon) x channels: the terms at each row and at those after it."""
    terms = np.empty((len(seasons.periods), len(places), 1 + horizon, channels))
    for season, column in enumerate(places.T):
        ahead = (column[:, None] + np.arange(1 + horizon)).ravel()
        terms[season] = seasons.term(season, ahead).reshape(terms.shape[1:])
    return terms


def _guide(values: Floats, terms: Floats, state: State) -> Guide:
    total, recent = terms.sum(axis=0), state["recent"]
    require(recent.ndim == 2 and len(recent) == values.shape[1] and recent.size, "state")
    slot = state["slot"] % recent.shape[1]
    state["slot"] = (slot + len(values)) % recent.shape[1]
    level = _running_median(values - total[:, 0], recent, slot)
    level[: state["wait"]] = np.nan
    state["wait"] = max(state["wait"] - len(values), 0)
    return Guide(level, terms[:, :, 0].transpose(1, 0, 2), level[:, None] + total[:, 1:])


def fit_baseline(
    reference: Reference, horizon: int, periods: Sequence[float] | float | None
) -> tuple[SeasonalBase, list[Guide]]:
    """The baseline, and each recording's guide from seasons that did not see the row's cycle."""
    horizon = bounded_setting("horizon", horizon, LONGEST_HORIZON)
    chosen = _choose_periods(reference, periods)
    needed = int(48 + 4 * horizon + min(chosen, default=0))
    if max(np.isfinite(r.values).any(axis=1).sum() for r in reference.recordings) < needed:
        raise UnsuitableError(
            f"Forecasting {horizon} rows ahead needs at least {needed} rows in one run to learn "
            "from. Give more data, or use 'auto'."
        )
    drifting = tuple(not _on_calendar(period, reference) for period in chosen)
    longest = max(chosen, default=1.0)
    sample = _latest(reference.recordings, max(_SEASON_ROWS, int(20 * longest)))
    values = np.concatenate([recording.values for recording in sample])
    breaks = np.cumsum([len(recording.values) for recording in sample])[:-1].tolist()

    # The phase can slip within the data, so begin with a few cycles and align the rest to them.
    first = max(sample, key=lambda recording: np.isfinite(recording.values).sum())
    known = np.flatnonzero(np.isfinite(first.values).any(axis=1))[: int(max(6 * longest, 256))]
    places = np.tile(first.positions[known, None].astype(float), len(chosen))
    seasons = fit_seasons(first.values[known], places, chosen)[0]
    baseline = SeasonalBase(seasons, drifting, reference.channels, horizon)
    for _ in range(2 if any(drifting) else 1):
        places = np.concatenate([_aligned(baseline, recording) for recording in sample])
        baseline = replace(baseline, seasons=fit_seasons(values, places, chosen, breaks=breaks)[0])

    folds = _fold_of(np.concatenate([recording.positions for recording in sample]), longest)
    strangers = [
        fit_seasons(np.where(folds[:, None] == k, np.nan, values), places, chosen, breaks=breaks)[0]
        for k in range(_FOLDS)
    ]
    return baseline, [_held_out(baseline, strangers, r) for r in reference.recordings]


def _fold_of(positions: Ints, longest: float) -> Ints:
    """Whole cycles take turns, so that every phase is left in the other folds."""
    return (positions // (longest * np.ceil(16 / longest)) % _FOLDS).astype(np.int64)


def _aligned(baseline: SeasonalBase, recording: Recording) -> Floats:
    """Places for training, where the first cycle may borrow the shift that was found after it."""
    places = baseline.places(*recording, baseline.start())
    for season, period in enumerate(baseline.seasons.periods):
        settled = min(int(period), len(places) - 1)
        shift = places[settled, season] - recording.positions[settled]
        places[:settled, season] = recording.positions[:settled] + shift
    return places


def _held_out(baseline: SeasonalBase, strangers: Sequence[Seasons], recording: Recording) -> Guide:
    state = baseline.start()
    places = baseline.places(*recording, state)
    folds = _fold_of(recording.positions, max(baseline.seasons.periods, default=1.0))
    terms = np.empty((places.shape[1], len(places), 1 + baseline.horizon, baseline.channels))
    for fold, seasons in enumerate(strangers):
        rows = np.flatnonzero(folds == fold)
        terms[:, rows] = _terms(seasons, places[rows], baseline.horizon, baseline.channels)
    return _guide(recording.values, terms, state)


def _latest(recordings: Sequence[Recording], rows: int) -> list[Recording]:
    """The end of each recording, in proportion to its length."""
    share = rows / sum(len(recording.values) for recording in recordings)
    kept = [int(np.ceil(share * len(recording.values))) for recording in recordings]
    return [
        Recording(r.values[-n:], r.positions[-n:]) for r, n in zip(recordings, kept, strict=True)
    ]


def _choose_periods(reference: Reference, given: Sequence[float] | float | None) -> list[float]:
    """Shortest first. Data that repeats daily gets the week too, and the other way round."""
    if given is not None:
        periods: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
        most = reference.rows // 2
        if not all(is_number(p) and 2 <= p <= most for p in periods):
            raise OffbeatError(
                f"The setting periods must list numbers from 2 to {most:,} rows: {given!r}."
            )
        return sorted({float(period) for period in periods})
    found = list(reference.rhythm.periods)
    if reference.rate:
        calendar = [round(seconds * reference.rate, 6) for seconds in (_DAY, _WEEK)]
        others = [p for p in found if not any(isclose(p, c, rel_tol=0.005) for c in calendar)]
        if len(others) < len(found):
            found = others + [p for p in calendar if 2 <= p <= reference.rows / 3]
    return sorted(found)


def _on_calendar(period: float, reference: Reference) -> bool:
    """Whether timestamps give the phase: the period is a whole number of days."""
    days = period / reference.rate / _DAY if reference.rate else 0.0
    return days > 0.5 and isclose(days, round(days), rel_tol=1e-6)


@kernel
def _running_median(values: Floats, recent: Floats, first_slot: int) -> Floats:
    """The median of what was observed in the last rows, or zero. `recent` is a ring of them."""
    window = recent.shape[1]
    medians = np.zeros(values.shape)
    ordered = np.empty(window + 1)
    for c in range(values.shape[1]):
        count, slot = 0, first_slot
        for row in range(-window, len(values)):
            # The rows before the first are read back from the ring, which rebuilds their order.
            old, new = (np.nan, recent[c, slot]) if row < 0 else (recent[c, slot], values[row, c])
            recent[c, slot] = new
            slot = slot + 1 if slot + 1 < window else 0
            if old == old:
                hole = 0
                for i in range(count):
                    hole += ordered[i] < old
            else:
                hole = count
                count += 1
            key = new if new == new else np.inf
            while hole > 0 and ordered[hole - 1] > key:
                ordered[hole] = ordered[hole - 1]
                hole -= 1
            while hole < count - 1 and ordered[hole + 1] <= key:
                ordered[hole] = ordered[hole + 1]
                hole += 1
            ordered[hole] = key
            count -= new != new
            if row >= 0 and count:
                medians[row, c] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return medians
