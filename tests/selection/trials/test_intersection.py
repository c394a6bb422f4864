import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from offbeat.selection.trials.contender import detections
from offbeat.selection.trials.intersection import Tally, windowed_intersection


def test_the_worked_example_of_the_thesis():
    found = np.array([12, 40, 500])
    true, caught = windowed_intersection(found, [1, 0, 3], [11, 40, 550])
    assert found[true].tolist() == [12, 40]
    assert caught.tolist() == [True, True, False]


@given(
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 5))),
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 5))),
)
def test_equals_an_intersection_of_sets(found, faults):
    near = [set(range(index - window, index + window + 1)) for index, window in found]
    rows = [set(range(first, first + more + 1)) for first, more in faults]
    true, caught = windowed_intersection(
        [index for index, _ in found],
        [window for _, window in found],
        [min(fault) for fault in rows],
        [max(fault) for fault in rows],
    )
    assert true.tolist() == [any(one & fault for fault in rows) for one in near]
    assert caught.tolist() == [any(one & fault for one in near) for fault in rows]


def test_figures_match_a_row_of_table_8():
    tally = Tally(caught=1, missed=0, false=7, rows=733)
    assert (tally.precision, tally.recall) == (0.125, 1.0)
    assert (tally.f1, tally.accuracy) == pytest.approx((0.222, 0.990), abs=5e-4)


def test_an_endless_alarm_is_mostly_false():
    true, caught = windowed_intersection(*detections(np.ones(1000, bool), 10), [505])
    assert caught.all()
    assert (true.sum(), len(true)) == (2, 50)


def test_a_flickering_alarm_is_one_detection():
    flags = np.zeros(100, bool)
    flags[[40, 42, 44, 80]] = True
    assert detections(flags, 10)[0].tolist() == [42, 80]
