"""Sources whose users know something about them, and the three ways to judge them."""

import numpy as np
import pandas as pd

import offbeat
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.synthetic.simulator.draws import wander


def timed(step, start="2025-01-06", **columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range(start, periods=rows, freq=step, name="time"))


def daily_wave(rows, seed=0):
    return (
        50
        + 10 * np.sin(np.arange(rows) * np.pi / 48)
        + np.random.default_rng(seed).normal(size=rows)
    )


def sunlight(days, random):
    clear = np.maximum(-np.cos(np.arange(96 * days) * np.pi / 48), 0)
    return 1000 * clear / (1 + np.exp(-1 - 1.5 * wander(random, 96 * days, 10)))


def spans(events, shift=0):
    return [(event.first + shift, event.last + shift) for event in events]


def assert_finds(found, faults):
    """Each fault meets an event, and each event a fault."""
    meets = np.array([[a <= d + 2 and c <= b + 2 for c, d in faults] for a, b in found], bool)
    meets = meets.reshape(len(found), len(faults))
    assert meets.any(axis=0).all() and meets.any(axis=1).all(), found


def reloaded(stored):
    return from_bytes(to_bytes(stored))


def in_a_file(data, train, **options):
    return offbeat.detect(data, train=train, **options).events, 0


def by_a_saved_model(data, train, **options):
    return reloaded(offbeat.fit(data[:train], **options)).detect(data[train:]).events, train


def in_a_stream(data, train, **options):
    stream = reloaded(offbeat.fit(data[:train], **options).stream())
    return [*stream.update(data[train:]).closed, *stream.open_events], train


WAYS = (in_a_file, by_a_saved_model, in_a_stream)


def assert_same_in_any_chunks(stream, data):
    """Also across a save and a load after each chunk."""
    whole, parts = reloaded(stream).update(data), []
    for part in np.split(
        np.arange(len(data)), np.unique(np.geomspace(1, len(data) - 1, 40).astype(int))
    ):
        parts.append(stream.update(data.iloc[part]))
        stream = reloaded(stream)
    for name in ("scores", "alarms", "expected", "upper"):
        joined = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_allclose(joined, getattr(whole, name), rtol=1e-6, atol=1e-9)
    for name in ("events", "closed"):
        told = [event.summary for part in parts for event in getattr(part, name)]
        assert told == [event.summary for event in getattr(whole, name)] != []
