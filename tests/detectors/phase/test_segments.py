import numpy as np
import pytest

from offbeat.detectors.phase.segments import Segmenter, joined
from offbeat.periodicity.cycles.find import find_cycles
from tests.cycling import smooth, wandering


def segmenter(values, phases, period=None, stride=1):
    return Segmenter(find_cycles([values], period), phases, stride, np.array([0.02]))


@pytest.mark.parametrize(("period", "phases", "points"), [(35, 6, 17), (10, 10, 3), (256, 10, 76)])
def test_the_window_is_three_strides_rounded_down(period, phases, points):
    assert segmenter(smooth(np.arange(2000) / period), phases, period).points == points


def test_segments_divide_each_cycle_evenly_however_long_it_is():
    values = wandering(50, wander=0.15)[0][:, None]
    cutter = segmenter(values, 6)
    cut, marks = cutter.whole(values), cutter.cycles.marks(values)
    found = {start: at for at, start in enumerate(cut.starts)}
    for mark, length in zip(marks[:-2], np.diff(marks), strict=False):
        for phase in range(6):
            start = mark + length * phase // 6
            assert cut.phases[found[start]] == phase
            np.testing.assert_array_equal(
                cut.windows[found[start]], values[start:][: cutter.window]
            )
    assert cut.starts[0] < 10 and cut.starts[-1] + cutter.window >= len(values)


def test_a_segment_is_ready_within_the_stated_delay():
    values = wandering(50, wander=0.15)[0][:, None]
    cutter = segmenter(values, 4)
    state = cutter.start()
    cut = joined([cutter.cut(values[row : row + 1], state) for row in range(len(values))])
    assert len(cut.starts) > 140 and (cut.ready == 0).all()
    assert cut.starts.min() > -3.5 * 50 and cut.starts.max() <= 1 - cutter.window


def test_normalising_removes_level_and_size_and_leaves_a_flat_window_flat():
    cutter = segmenter(smooth(np.arange(200) / 10), 10, 10)
    shapes = cutter.normalise(np.array([[[1.0, 2, 3]], [[50, 70, 90]], [[7, 7, 7]]]))[:, 0]
    ramp = np.sqrt(1.5) * np.array([-1, 0, 1])
    np.testing.assert_allclose(shapes, [ramp, ramp, [0, 0, 0]], atol=1e-3)
