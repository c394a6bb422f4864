"""The rules that every registered method must keep."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import offbeat
from offbeat.detectors.registry import entries, method_class
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.synthetic.signals import seasonal

pytestmark = pytest.mark.parametrize("name", [entry.name for entry in entries()])
TRAIN, ROWS = 2400, 3600
FAULT = slice(3000, 3048)


def method(name):
    """The method, with the cheap settings in quick/NAME.json if it is slow."""
    quick = Path(__file__).parent / "quick" / f"{name}.json"
    settings = json.loads(quick.read_text()) if quick.exists() else {}
    return method_class(name)(
        **{key: tuple(v) if isinstance(v, list) else v for key, v in settings.items()}
    )


def signal(name, channels=1):
    """A clean start, then one cycle with the kind of fault that the method exists for."""
    random = np.random.default_rng(7)
    values = np.column_stack([seasonal(ROWS, random) for _ in range(channels)])
    if name == "flatline":
        values[FAULT, -1] = values[FAULT.start, -1]
    else:
        values[FAULT, -1] = 2.5 + 2 * np.sin(np.arange(48) * 0.9) + random.normal(0, 0.1, 48)
    return values


@cache
def fitted(name, channels=1):
    return offbeat.fit(signal(name, channels)[:TRAIN], method(name))


def spans(result):
    return [(event.first, event.last) for event in result.events]


def on_fault(result):
    return [e for e in result.events if e.first < FAULT.stop - TRAIN <= e.last + 47]


@pytest.mark.parametrize("channels", [1, 3])
def test_finds_a_planted_fault_and_little_else(name, channels):
    result = fitted(name, channels).detect(signal(name, channels)[TRAIN:])
    assert result.scores.shape == (ROWS - TRAIN,)
    assert np.isfinite(result.scores).all()
    assert on_fault(result)
    assert len(result.events) <= len(on_fault(result)) + 1
    assert max(on_fault(result), key=lambda e: e.score).channels[0] == result.series.channels[-1]


def test_scores_the_newest_rows(name):
    result = fitted(name).detect(signal(name)[TRAIN : FAULT.stop])
    assert on_fault(result)


def test_scoring_leaves_the_model_as_it_was(name):
    model, data = fitted(name), signal(name)[TRAIN:]
    before = to_bytes(model)
    first = model.detect(data)
    model.stream().update(data)
    assert to_bytes(model) == before
    np.testing.assert_array_equal(model.detect(data).scores, first.scores)


def test_a_saved_model_scores_the_same(name):
    model, data = fitted(name), signal(name)[TRAIN:]
    loaded = from_bytes(to_bytes(model))
    np.testing.assert_array_equal(loaded.detect(data).scores, model.detect(data).scores)


def test_any_chunking_gives_the_same_stream(name):
    data = signal(name, 3)[TRAIN:]
    data[[100, 101, 340], 0] = np.nan
    whole = fitted(name, 3).stream().update(data)
    stream, parts = fitted(name, 3).stream(), []
    for index, chunk in enumerate(np.split(data, [1, 2, 3, 50, 51, 333, 610, 611, 640, 900])):
        parts.append(stream.update(chunk))
        if index % 4 == 0:
            stream = from_bytes(to_bytes(stream))
    scores = np.concatenate([part.scores for part in parts])
    np.testing.assert_allclose(scores, whole.scores, rtol=1e-8, atol=1e-8)
    np.testing.assert_array_equal(np.concatenate([part.alarms for part in parts]), whole.alarms)
    assert whole.alarms[FAULT.start - TRAIN : FAULT.stop - TRAIN + 150].any()


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0.0), (1e9, 1e18)])
def test_units_do_not_matter(name, scale, shift):
    values = signal(name)
    moved = scale * values + shift
    result = offbeat.fit(moved[:TRAIN], method(name)).detect(moved[TRAIN:])
    assert spans(result) == spans(fitted(name).detect(values[TRAIN:]))


def test_the_same_seed_gives_the_same_model(name):
    assert to_bytes(offbeat.fit(signal(name)[:TRAIN], method(name))) == to_bytes(fitted(name))


def test_flat_input_has_no_event_or_a_reason(name):
    try:
        result = offbeat.detect(np.full(600, 3.25), method=method(name))
    except offbeat.OffbeatError as error:
        assert "period" in str(error) or "flat" in str(error) or "constant" in str(error)
    else:
        assert result.events == []
        assert np.isfinite(result.scores).all()


def test_missing_values_are_no_fault_of_the_readings(name):
    data = signal(name)[TRAIN : FAULT.start]
    data[200:230] = data[400] = np.nan
    data[450] = np.inf
    result = fitted(name).detect(data)
    assert np.isfinite(result.scores).all()
    gaps = [(200, 229, "missing data")] if name in ("auto", "baseline") else []
    assert [(event.first, event.last, event.kind) for event in result.events] == gaps


def test_short_input(name):
    with pytest.raises(offbeat.OffbeatError, match=r"at least \d+"):
        offbeat.detect(np.arange(5.0), method=method(name))
    assert np.isfinite(fitted(name).detect(signal(name)[:3]).scores).all()


def test_a_scorer_carries_a_bounded_state(name):
    def size(part):
        if isinstance(part, dict | list | tuple):
            return sum(map(size, part.values() if isinstance(part, dict) else part))
        return np.size(part)

    model = fitted(name)
    values, _ = model.scaling.apply(signal(name)[:TRAIN], model.scaling.start())
    for member in model.ensemble.members:
        state, sizes = member.scorer.start(), []
        for lap in range(4):
            member.scorer.score(values, lap * TRAIN + np.arange(TRAIN), state)
            sizes.append(size(state))
        assert sizes[-1] <= 1.05 * max(sizes[:2])
