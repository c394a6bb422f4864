"""Grouping each source's recent window again as it runs (the thesis, 4.2.3), without flapping."""

import sqlite3
from contextlib import suppress

import numpy as np

from offbeat.api.model import Model
from offbeat.errors import UnsuitableError
from offbeat.monitor.scoring.groups import SharedFleet
from offbeat.monitor.scoring.tracker import Tracker, readings
from offbeat.monitor.scoring.training import follows_group
from offbeat.monitor.times import iso
from offbeat.selection.grouping.features import describe
from offbeat.series import Floats

_CHECKS_TO_MOVE = 4
"""Checks come half a window apart. Each recent move doubles the number that the next one takes."""
_MOST_DOUBLINGS = 4
_CHECKS_TO_FORGIVE = 100
_LEAST_WINDOW, _MOST_WINDOW = 500, 20_000
_OUTGROWN = 1.3
_MOST_HABITS = 12


class Regrouper:
    """Keeps in `Tracker.grouping`:

    window   the rows to describe, and `due`, the row of the next check
    known    true if `offbeat select` grouped it
    is_guess true while the group rests on less than a whole window
    habits   features of windows that the model learned, which are never a reason to move
    away     checks in a row that agree on being elsewhere, and `seen`, the latest one's features
    moves    recent moves, and `calm`, the checks since the last was made or forgiven
    retrain  rows from which a new model is still to be made; 0 for the history; None for no need
    """

    def __init__(self, shared: SharedFleet) -> None:
        self.shared, self.fleet = shared, shared.fleet

    def rows_to_check(self, tracker: Tracker) -> int | None:
        """Scoring stops there, so that a large batch meets the same checks as single samples."""
        if tracker.grouping is None or not tracker.setup.regroup:
            return None
        return max(int(tracker.grouping["due"] - tracker.scored), 1)

    def review(self, db: sqlite3.Connection, tracker: Tracker) -> None:
        if (model := tracker.stream.model) is None:
            return
        if tracker.grouping is None:
            self._begin(tracker, model)
        elif tracker.setup.regroup and tracker.scored >= tracker.grouping["due"]:
            state, wanted = tracker.grouping, _window(tracker, model)
            self._look(db, tracker)
            # A young model may only now have seen enough cycles to know their length.
            has_outgrown = wanted > _OUTGROWN * state["window"] and not state["known"]
            is_steady = not state["away"] and state["retrain"] is None
            if is_steady and (has_outgrown or tracker.setup.window not in (None, state["window"])):
                # Windows of different lengths do not compare, so the group is found afresh.
                state |= {"window": wanted, "is_guess": True}
                self._look(db, tracker)

    def settle(self, tracker: Tracker) -> None:
        """The training that `retrain` asked for is over."""
        assert tracker.grouping is not None
        tracker.grouping["retrain"] = None
        tracker.findings.is_setup_changed = True
        self.shared.share_choice(tracker.cluster)

    def _look(self, db: sqlite3.Connection, tracker: Tracker) -> None:
        assert tracker.grouping is not None
        window = tracker.grouping["window"]
        tracker.grouping["due"] = tracker.scored + window // 2
        tracker.findings.is_setup_changed = True
        samples = tracker.recent(db, window)
        if len(samples) >= min(window, _LEAST_WINDOW):
            with suppress(UnsuitableError):
                self._check(tracker, _features(readings(samples)), window)

    def _begin(self, tracker: Tracker, model: Model) -> None:
        setup, window = tracker.setup, _window(tracker, model)
        habits = _habits(model, window)
        known = self.fleet.sources.get(tracker.name) if setup.fleet else None
        if known:
            tracker.cluster = known.cluster
        else:
            with suppress(UnsuitableError):
                features = _features(model.last_readings)
                # From less than a window, it is only a guess, which should move no group's centre.
                guess = None if habits else self.shared.groups().place(features)
                tracker.cluster = guess or self.shared.join(features)
        is_ready_made = setup.model or (known and not setup.history)
        wants_choice = follows_group(setup) and not is_ready_made and (habits or setup.history)
        # Staggered, so that sources that start together are not checked together.
        wait = (window // 2 if habits else max(window - model.rows, 1)) + tracker.id % (window // 2)
        tracker.grouping = {
            "due": tracker.scored + wait,
            "window": window,
            "known": known is not None,
            "habits": habits,
            "is_guess": not (habits or known),
            "away": 0,
            "seen": None,
            "moves": 0,
            "calm": 0,
            "retrain": (0 if setup.history else model.rows) if wants_choice else None,
        }
        tracker.findings.is_setup_changed = True

    def _check(self, tracker: Tracker, features: Floats, window: int) -> None:
        state, groups = tracker.grouping, self.shared.groups()
        assert state is not None
        if state["is_guess"] or tracker.cluster is None:
            stays = tracker.cluster and groups.place(features, tracker.cluster) == tracker.cluster
            tracker.cluster = tracker.cluster if stays else self.shared.join(features)
            state |= {"is_guess": False, "habits": [features.round(4).tolist()]}
            if follows_group(tracker.setup) and not tracker.setup.model:
                state["retrain"] = window
            return

        def is_near(other: list[float] | None) -> bool:
            return other is not None and bool(np.linalg.norm(features - other) <= groups.reach)

        state["calm"] += 1
        if state["moves"] and state["calm"] >= _CHECKS_TO_FORGIVE:
            state |= {"moves": state["moves"] - 1, "calm": 0}
        place = groups.place(features, tracker.cluster)
        if state["retrain"] is not None:
            return
        if place == tracker.cluster or any(map(is_near, state["habits"])):
            state |= {"away": 0, "seen": None}
            return
        state["away"] = state["away"] + 1 if is_near(state["seen"]) else 1
        state["seen"] = features.round(4).tolist()
        if state["away"] >= _CHECKS_TO_MOVE * 2 ** min(state["moves"], _MOST_DOUBLINGS):
            # The first of those windows may still reach back into the old behaviour.
            self._move(tracker, features, (state["away"] - 1) * (window // 2))

    def _move(self, tracker: Tracker, features: Floats, rows: int) -> None:
        state, before = tracker.grouping, tracker.cluster
        assert state is not None
        tracker.cluster = after = self.shared.join(features)
        state |= {"away": 0, "seen": None, "moves": state["moves"] + 1, "calm": 0, "retrain": rows}
        state["habits"] = [features.round(4).tolist()]
        method = "the group's method" if follows_group(tracker.setup) else "the same method"
        if follows_group(tracker.setup) and after in self.fleet.choices:
            method += f", {self.fleet.method(after).name}"
        tracker.findings.moves.append(
            {
                "first": tracker.scored - 1,
                "last": tracker.scored - 1,
                "start": iso(tracker.scored_to),
                "end": iso(tracker.scored_to),
                "kind": "change of group",
                "summary": f"Its behaviour has changed for at least {rows:,} samples: it moves "
                f"from group {before} to group {after}, and learns again with {method}.",
                "clusters": [before, after],
            }
        )


def _features(values: Floats) -> Floats:
    features = describe(values)
    if not np.isfinite(features).all():  # They would spoil the centre of the group that they join.
        raise UnsuitableError("The values are too large to describe.")
    return features


def _window(tracker: Tracker, model: Model) -> int:
    cycles = 3 * max(model.ensemble.rhythm.periods, default=0)
    return tracker.setup.window or int(min(max(cycles, _LEAST_WINDOW), _MOST_WINDOW))


def _habits(model: Model, window: int) -> list[list[float]]:
    """The features of the model's own windows, leaving out any that adds nothing."""
    values = model.last_readings
    habits: list[Floats] = []
    ends = range(len(values), window - 1, -max(window // 2, len(values) // 64))
    for end in ends:
        with suppress(UnsuitableError):
            features = _features(values[end - window : end])
            if all(np.linalg.norm(features - habit) > 0.15 for habit in habits):
                habits.append(features)
    return [habit.round(4).tolist() for habit in habits[:_MOST_HABITS]]
