import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.public_data import tsb
from offbeat.errors import OffbeatError
from offbeat.metrics import vus_buffer, vus_pr


def obvious_vus_pr(labels, scores, buffer):
    rows = np.arange(len(labels))
    groups = np.split(rows, np.flatnonzero(np.diff(labels)) + 1)
    distances = [np.abs(rows[:, None] - run).min(axis=1) for run in groups if labels[run[0]]]
    thresholds = np.sort(scores)[::-1][np.linspace(0, len(scores) - 1, 250).astype(int)]
    areas = []
    for width in range(buffer + 1):
        credit, ranges = np.zeros(len(rows)), []
        for distance in distances:
            near = distance <= width // 2
            credit[near] += np.sqrt(1 - distance[near] / max(width, 1))
            ranges.append(ranges.pop() | near if ranges and (ranges[-1] & near).any() else near)
        credit = np.minimum(credit, 1)
        area = previous = 0
        for threshold in np.unique(thresholds)[::-1]:
            flagged = scores >= threshold
            hits = credit[flagged].sum()
            positives = labels.sum() + credit[flagged & ~labels].sum() / 2
            recall = min(hits / positives, 1) * np.mean([flagged[each].any() for each in ranges])
            area += (recall - previous) * hits / flagged.sum()
            previous = recall
        areas.append(area)
    return np.mean(areas)


@given(st.integers(0, 999), st.integers(1, 300), st.floats(0, 0.4), st.integers(0, 15))
def test_equals_its_obvious_twin(seed, rows, share, buffer):
    rng = np.random.default_rng(seed)
    labels = rng.random(rows) < share
    labels[rng.integers(rows)] = True
    scores = np.round(2 * rng.normal(size=rows) + 2 * labels)
    assert vus_pr(labels, scores, buffer) == pytest.approx(obvious_vus_pr(labels, scores, buffer))


def test_equals_the_benchmarks_own_figures(public_data):
    check = pd.read_csv(public_data / "tsb-ad-u" / "vus-pr-check.csv")
    cases = {case.name.partition(".")[0]: case for case in tsb("tuning")}
    assert len(check) == 42
    for name, buffer, figure in check.itertuples(index=False):
        _, values, labels, *_ = cases[name.partition(".")[0]]
        assert vus_buffer(values) == buffer, name
        scores = np.abs(values - np.median(values))
        assert vus_pr(labels, scores, buffer) == pytest.approx(figure, abs=1e-6), name


def test_the_buffer_is_the_first_channels_period():
    rows = np.arange(2000)
    values = np.column_stack([np.sin(2 * np.pi * rows / period) for period in (40, 70)])
    values[100:120] = np.nan
    assert vus_buffer(values) == 40


@pytest.mark.parametrize("values", [[], [1.0], [np.nan] * 9, np.ones(500), np.arange(5000)])
def test_the_buffer_without_a_period(values):
    assert vus_buffer(values) == 125


@pytest.mark.parametrize("buffer", [-1, 2.5])
def test_a_bad_buffer_is_refused(buffer):
    with pytest.raises(OffbeatError, match="whole number"):
        vus_pr([0, 1], [0, 1], buffer)
