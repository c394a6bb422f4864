import numpy as np

from offbeat.batch.judging import Judgement, _narrow


def test_a_range_that_has_grown_is_cut_to_the_span_of_the_data():
    observed = np.linspace(0, 10, 50)[:, None]
    widths = np.ones((50, 1))
    widths[20] = 1000
    judged = Judgement(np.zeros(50), 5.0, observed, observed - widths, observed + widths)
    _narrow(judged, slice(None), observed)
    widths[20] = 10
    assert np.allclose(judged.upper - observed, widths)
    assert np.allclose(observed - judged.lower, widths)
