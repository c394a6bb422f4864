import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.detectors.beats.scorer import held_out_fifth
from offbeat.detectors.contract import Recording, Reference
from offbeat.detectors.neural.beatgan.detector import BeatGan, BeatGanGru, train_rebuilder
from offbeat.periodicity.periods import Rhythm
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.series import TimeSeries

RATE = 100.0
QUICK = {"steps": 100, "width": 4, "latent": 8, "learning_rate": 0.01}


def heart(beats, odd=(), seed=0, early=()):
    """Two leads on a wandering baseline, and each beat's row. Odd beats are wide in the second."""
    random = np.random.default_rng(seed)
    gaps = random.integers(82, 90, beats)
    gaps[list(early)] = 48
    marks = np.cumsum(gaps)
    rows = np.arange(marks[-1] + 60)
    values = np.sin(rows[:, None] / [70, 90]) * 0.2 + random.normal(0, 0.02, (len(rows), 2))
    for number, mark in enumerate(marks):
        for lead, width in enumerate((1.5, 6 if number in odd else 1.5)):
            values[:, lead] += np.exp(-(((rows - mark) / width) ** 2))
            values[:, lead] += 0.2 * np.exp(-(((rows - mark - 24) / 5) ** 2))
    return values, marks


def record(values):
    return TimeSeries(values, channels=("I", "II"), rate=RATE)


def reference(values, rate=None):
    return Reference([Recording(values, np.arange(len(values)))], Rhythm((), (), 24), rate=rate)


@cache
def model(kind=BeatGan):
    return offbeat.fit(
        record(heart(150)[0]), kind(**QUICK | {"width": 16 if kind is BeatGanGru else 4})
    )


def listed(result, marks):
    return [beat for beat, mark in enumerate(marks) if result.flags[mark - 10 : mark + 10].any()]


@pytest.mark.parametrize("kind", [BeatGan, BeatGanGru])
def test_lists_the_odd_beats_and_expects_normal_ones(kind):
    values, marks = heart(40, odd=(0, 17, 39), seed=1)
    result = model(kind).detect(record(values))
    assert listed(result, marks) == [0, 17, 39]
    assert [event.channels[0] for event in result.events] == ["II"] * 3
    beat, normal = slice(marks[17] - 30, marks[17] + 30), heart(40, seed=1)[0]
    expected, seen = (np.abs(part - normal)[beat, 1].max() for part in (result.expected, values))
    assert expected < 0.6 * seen
    assert abs(result.events[1].peak - marks[17]) <= 8


def test_a_fifth_of_its_own_beats_are_odd_and_neither_learned_nor_trusted():
    odd = list(range(3, 150, 5))
    values, marks = heart(150, odd, early=odd)
    assert listed(offbeat.detect(record(values), method=BeatGan(**QUICK)), marks) == odd
    trusted = BeatGan(**QUICK).fit(reference(4 * values, RATE)).trusted[0][marks]
    assert not trusted[odd].any()
    assert trusted.sum() > 100
    unscreened = offbeat.detect(record(values), method=BeatGan(screen=False, **QUICK))
    assert listed(unscreened, marks) == []


@pytest.mark.parametrize("size", [0.0, 0.4, 2.0])
def test_a_missing_beat_or_one_of_the_wrong_size_is_an_event(size):
    values, marks = heart(30, seed=2)
    beat = values[marks[12] - 10 : marks[12] + 40]
    baseline = np.linspace(beat[0], beat[-1], len(beat))
    beat[:] = baseline + size * (beat - baseline)
    assert listed(model().detect(record(values)), marks) == [12]


def test_gaps_and_cut_off_beats_are_no_events():
    values, marks = heart(30, seed=3)
    values[marks[5] + 2 : marks[5] + 30] = values[marks[9] + 40 : marks[14] + 40] = np.nan
    values[marks[20] - 2 : marks[20] + 3, 1] = np.nan
    assert model().detect(record(values[marks[0] - 10 : marks[-1] + 10])).events == []


def test_beats_stream_alike_in_any_chunks_and_across_a_save():
    values, marks = heart(30, odd=(20,), early=(20,), seed=4)
    values[300:700] = np.nan
    whole = model().stream().update(values)
    stream, scores = model().stream(), []
    for index, chunk in enumerate(np.split(values, [*range(1, 260), *range(260, len(values), 37)])):
        scores.append(stream.update(chunk).scores)
        if index % 60 == 0:
            stream = from_bytes(to_bytes(stream))
    np.testing.assert_allclose(np.concatenate(scores), whole.scores, atol=1e-8)
    assert whole.alarms[marks[20] : marks[24]].any()


def test_the_state_stays_small_through_a_long_gap():
    scorer, sizes = model().ensemble.members[0].scorer, []
    state = scorer.start()
    for values in (4 * heart(20)[0], np.full((5000, 2), np.nan), np.zeros((5000, 2))):
        scorer.score(values, np.arange(len(values)), state)
        sizes.append(len(state["history"]) + len(state["waiting"]) + len(state["cycles"]["rows"]))
    assert max(sizes) < 15 * 86


@pytest.mark.parametrize("score", ["mean", "last"])
def test_a_signal_with_no_beats_gets_sliding_windows(score):
    values = np.random.default_rng(0).normal(size=(400, 1))
    fit = BeatGan(score=score, **QUICK).fit(reference(values))
    scorer, notes = fit.scorer, fit.notes
    assert "slides a window of 24 rows" in notes[0]
    evidence = scorer.score(values[:30], np.arange(30), scorer.start())
    rebuilt = 2 * np.sinh(scorer.rebuilder.rebuild(np.arcsinh(values[None, 6:30] / 2)))[0]
    residuals = np.abs(values[6:30] - rebuilt)
    assert evidence.scores[-1] == pytest.approx(residuals[-1 if score == "last" else 0 :].mean())
    assert evidence.expected[-1] == pytest.approx(rebuilt[-1])
    assert np.isnan(evidence.scores[:23]).all()


def test_a_fault_before_the_first_window_ends_is_found_in_a_file():
    values = np.sin(np.arange(1000) / 4) + np.random.default_rng(0).normal(0, 0.1, 1000)
    values[805] += 3
    result = offbeat.detect(values[800:], train=values[:800], method=BeatGan(**QUICK))
    assert [event.peak for event in result.events] == [5]


def test_two_like_faults_in_its_own_rows_are_found_and_five_channels_named():
    random = np.random.default_rng(0)
    values = np.sin(np.arange(1200)[:, None] / 4 + np.arange(8)) + random.normal(0, 0.1, (1200, 8))
    for first in (300, 802):
        values[first : first + 20, 1:6] += 6
    result = offbeat.detect(values, method=BeatGan(**QUICK))
    assert result.flags[[310, 812]].all()
    assert len(result.events) == 2
    assert sorted(result.events[0].channels) == list(result.series.channels[1:6])


@pytest.mark.parametrize("cut", ["beats", "windows"])
def test_without_neighbours_only_held_out_rows_are_trusted(cut):
    fit = BeatGan(cut=cut, neighbours=0, steps=5, width=2).fit(reference(4 * heart(40)[0], RATE))
    assert 0.1 < fit.trusted[0].mean() < 0.25


@pytest.mark.parametrize(("kind", "width"), [(BeatGan, 32), (BeatGanGru, 50)])
def test_the_papers_preset(kind, width):
    beats = np.random.default_rng(0).uniform(-1, 1, (3, 320, 1))
    rebuilder, _ = train_rebuilder(kind(preset="paper", steps=1), beats, np.arange(3) == 0, seed=0)
    layout = rebuilder.layout
    assert (layout.width, layout.latent, layout.stride, rebuilder.neighbours) == (width, 50, 1, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cut": "slices"}, "cut must be one of auto, beats, windows"),
        ({"loss": "dtw"}, "loss must be one of mse, soft-dtw"),
        ({"width": 0}, "width must be a whole number"),
        ({"window": 4}, "window must be a whole number from 8"),
        ({"window": 200}, "needs at least 600 rows"),
        ({"adversarial": -1}, "adversarial must be a number"),
        ({"learning_rate": float("nan")}, "learning_rate must be above 0"),
        ({"cut": "beats", "score": "last"}, "Only sliding windows"),
        ({"cut": "beats"}, "No beats were found"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(offbeat.OffbeatError, match=message):
        BeatGan(**settings).fit(reference(np.random.default_rng(0).normal(size=(400, 1))))


def test_some_examples_are_always_held_out():
    assert all(0.1 < held_out_fifth(count).mean() < 0.3 for count in range(10, 200))


def test_too_few_beats():
    with pytest.raises(offbeat.OffbeatError, match="at least 30 whole beats"):
        BeatGan(cut="beats").fit(reference(4 * heart(15)[0], RATE))


def test_the_command_lists_the_odd_beats_of_a_raw_record(cli, public_data):
    import wfdb

    name, rows = public_data / "mitdb" / "119", 65_000
    cheap = ("--set", "steps=40", "--set", "width=4", "--tail", 650_000 - rows)
    run = cli("detect", f"{name}.hea", "--method", "beatgan", "--json", *cheap)
    flags = np.zeros(rows, bool)
    for event in json.loads(run.out)["events"]:
        flags[event["first"] : event["last"] + 1] = True
    notes = wfdb.rdann(str(name), "atr", sampto=rows - 1)
    symbols = np.array(notes.symbol)
    assert flags[notes.sample[symbols == "V"]].mean() > 0.95
    assert flags[notes.sample[symbols == "N"]].mean() < 0.05


@pytest.mark.parametrize("size", [1, 37, 5000])
def test_a_stream_dates_an_event_by_its_beat_and_not_by_the_verdict(size):
    values, marks = heart(20, odd=(9,), seed=1)
    times = pd.date_range("2026-01-05", periods=len(values), freq="10ms")
    stream = model().stream()
    chunks = [slice(first, first + size) for first in range(0, len(values), size)]
    (event,) = [e for rows in chunks for e in stream.update(values[rows], times[rows]).closed]
    (found,) = model().detect(record(values)).events
    assert marks[8] < event.first < marks[9] < event.last < marks[10]
    assert (event.start, event.end) == (times[event.first], times[event.last])
    assert (event.peak, event.observed) == (found.peak, found.observed)
    assert event.expected == pytest.approx(found.expected, abs=0.05)
