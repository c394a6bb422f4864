import numpy as np
import pytest

from offbeat.baseline.seasons import learn_seasons


@pytest.mark.filterwarnings("error")
def test_a_season_in_which_every_phase_stands_out_is_learnt_without_a_warning():
    # The wave turns so fast that no phase is the median of the five around it.
    rows = np.arange(300)
    values = np.sin(2 * np.pi * 6 * rows / 7.75 + 0.8)
    _, left, periods = learn_seasons(values, rows, [7.75], 1e-6)
    assert periods == [7.75]
    assert left.std() < values.std() / 2
