import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.detectors.contract import Method
from offbeat.detectors.nearest_window.detector import NearestWindow
from offbeat.detectors.registry import BUILT_IN
from offbeat.detectors.statistical.flatline import Flatline
from offbeat.detectors.statistical.level import Level
from offbeat.detectors.statistical.seasonal import Seasonal
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.selection.method import Select, candidates, choose_method, decide
from offbeat.selection.trials import pool
from offbeat.selection.trials.preparing import prepare
from tests.selection.plant import hiss, reference_of, wave


@cache
def verdict():
    return decide(Select(("level", "forecast", "seasonal")), reference_of(wave(rows=2400)))


def test_a_method_that_knows_the_cycle_beats_one_that_does_not():
    standings = {standing.label: standing for standing in verdict().standings}
    winner, blind = verdict().standings[0], standings["level window=1"]
    assert winner.method != "level"
    assert winner.f1 > blind.f1 + 0.2
    assert winner.label in verdict().choice.reason


def test_clear_losers_are_dropped_early_and_settings_are_searched():
    standings = verdict().standings
    assert standings[-1].faults <= standings[0].faults / 2
    assert len({standing.label for standing in standings if standing.method == "forecast"}) > 2


def test_of_two_equal_methods_the_cheaper_wins():
    @dataclass(frozen=True)
    class SlowTwin(Method):
        name = "lstm"

        def fit_members(self, reference):
            return NearestWindow().fit_members(reference)

    found = decide(
        Select((SlowTwin(), NearestWindow()), rounds=1, sight=False), reference_of(wave())
    )
    assert found.standings[0].f1 == found.standings[1].f1
    assert found.choice.name == "nearest-window"
    assert "slower" in found.choice.reason


def test_labelled_events_count_above_injected_faults():
    values, events = wave(rows=2400), np.zeros(2400, bool)
    for first in (500, 1700, 2100):  # Stuck for so short a time that only `flatline` can tell.
        first += 3 - first % 12 + 1
        values[first : first + 5], events[first : first + 5] = values[first], True

    method = Select((Level(), Seasonal(24), Flatline(4)), rounds=2, sight=False)
    prepared = prepare(offbeat.read(values), 0, events)
    assert np.isnan(prepared.reference.values[events]).all()
    assert decide(method, prepared.reference).choice.name != "flatline"
    found = decide(method, prepared.reference, [prepared])
    assert (found.choice.name, found.standings[0].labelled_f1) == ("flatline", 1.0)
    assert "3 labelled events" in found.choice.reason


def test_the_smallest_fault_stated_is_caught_in_new_data_and_a_third_of_it_is_not():
    def source(seed):
        return 40 * wave(seed, 2400) + 300

    model = offbeat.fit(source(0), Select((Seasonal(),), rounds=1))
    size = float(re.search(r"Sees a level shift from ([\d.]+),", " ".join(model.notes))[1])

    def share_caught(shift):
        values, firsts = source(1), range(100, 2300, 110)
        for first in firsts:
            values[first : first + 17] += shift
        flags = model.detect(values).flags
        return np.mean([flags[first : first + 17].any() for first in firsts])

    assert share_caught(size) >= 0.85
    assert share_caught(size / 3) < 0.5


def test_notes_name_what_is_missed_and_give_lengths_as_times():
    frame = pd.Series(wave(), pd.date_range("2024-01-01", periods=1000, freq="h"))
    notes = offbeat.detect(frame, method=Select((Level(1),), rounds=1)).notes
    assert "Misses a spike within the normal range, at every size tried." in notes
    notes = offbeat.detect(frame, method=Select((Seasonal(),), rounds=1)).notes
    assert any(re.match(r"Sees a stuck sensor from \d+ h \(\d+ rows\)", note) for note in notes)


def test_a_choice_follows_the_rhythm_of_each_source():
    choice = from_bytes(to_bytes(pool.candidates(["level"], False)[-1]))
    spans = [offbeat.fit(wave(period=period), choice).ensemble.span for period in (20, 50)]
    assert spans == [20, 50]


def test_every_search_can_be_built_and_neural_methods_join_only_on_request():
    neural = {entry.name for entry in BUILT_IN if entry.extra}
    assert not neural & {choice.name for choice in candidates(Select())}
    assert neural < {choice.name for choice in candidates(Select(neural=True))}
    names = tuple(entry.name for entry in BUILT_IN if entry.name != "select")
    reference = reference_of(wave())
    assert {choice.built(reference).name for choice in candidates(Select(names))} == set(names)


def test_the_thesis_injection_finds_its_doubled_maximum_only():
    found = decide(Select(("kde",), faults="thesis", sight=False), reference_of(hiss() + 10))
    assert (found.standings[0].faults, found.standings[0].recall) == (16, 0.5)


def test_data_too_short_for_trials_gets_a_method_and_the_reason():
    choice = choose_method(hiss(rows=50))
    assert "untried" in choice.reason
    assert offbeat.fit(hiss(rows=50), choice).method.name == pool.DEFAULT_POOL[0]


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (Select(("nope",)), "no method 'nope'"),
        (Select(("select",)), "its own pool"),
        (Select(faults="odd"), "realistic, thesis"),
        (Select(rounds=0), "rounds"),
        (Select(("seasonal",)), "no period"),
    ],
)
def test_bad_settings(method, cause):
    with pytest.raises(offbeat.OffbeatError, match=cause):
        offbeat.fit(hiss(), method)


def test_the_exact_search_sits_out_on_long_data_unless_asked_for():
    assert "matrix-profile" in {choice.name for choice in candidates(Select(), 5000)}
    assert "matrix-profile" not in {choice.name for choice in candidates(Select(), 50_000)}
    assert candidates(Select(("matrix-profile",)), 50_000)


def test_a_missing_row_does_not_split_a_labelled_event():
    times = pd.date_range("2024-01-01", periods=1000, freq="h")
    series = pd.Series(wave(), times).drop(times[505])
    events = (series.index >= times[500]) & (series.index < times[510])
    ((_, marked),) = prepare(offbeat.read(series), 0, events).labelled
    assert np.flatnonzero(marked).tolist() == list(range(500, 510))
