import base64

import numpy as np
import pandas as pd
import pytest

from offbeat.report.charts import timeline_of
from offbeat.report.packing import RoundingPacker
from offbeat.report.thinning import stretch
from tests.report.results import made_result, with_range

UNEVEN = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.arange(2000) ** 1.1, unit="s")
GAPPED = pd.date_range("2024-03-01", periods=90_000, freq="s").delete(range(1000, 89_000))


def unpacked(packed):
    numbers = np.frombuffer(base64.b64decode(packed["bytes"]), "<" + packed["kind"])
    if "unit" not in packed:
        return numbers
    return np.where(numbers == packed["blank"], np.nan, packed["zero"] + numbers * packed["unit"])


@pytest.mark.parametrize("times", [None, "5min", UNEVEN, GAPPED], ids=range(4))
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1, 1e9), (1e-60, 0), (1e60, 0), (0, 7)])
def test_rounding_keeps_times_and_blanks_and_hides_below_a_pixel(times, scale, offset):
    result = with_range(made_result(times=times, faults=[(9, 9, [0], 5000)]))
    for values in (result.series.values, result.lower):
        values[:] = values.clip(-3, 3) * scale + offset
        values[50:60] = np.nan
    timeline = timeline_of(result)
    lines = stretch(timeline, [0], 700)
    packed = RoundingPacker(timeline, [0]).pack(lines)
    assert np.array_equal(unpacked(packed["x"]), lines.x)
    np.testing.assert_allclose(unpacked(packed["score"]), lines.score, atol=0.005, rtol=1e-6)
    for role, error in (("observed", 0.001), ("lower", 0.005)):
        wanted = getattr(lines, role)[0]
        np.testing.assert_allclose(unpacked(packed[role][0]), wanted, rtol=0, atol=error * scale)
