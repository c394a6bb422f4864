from dataclasses import replace

import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.report.charts import timeline_of
from offbeat.report.page import report_html, write_report
from offbeat.report.payload import payload
from tests.report.results import made_result, with_range
from tests.report.test_packing import unpacked


@pytest.mark.parametrize(
    ("rows", "channels", "events", "length"),
    [(1_000_000, 1, 3, 200_000), (1_000_000, 1, 2000, 100), (60_000, 50, 600, 50)],
)
def test_a_large_report_stays_under_8_mb(rows, channels, events, length):
    involved = list(range(min(channels, 5)))
    faults = [(at, at + length, involved, 2) for at in np.arange(events) * (rows // events)]
    page = report_html(
        with_range(made_result(rows, [f"sensor {n}" for n in range(channels)], faults))
    )
    assert len(page.encode()) < 8_000_000
    assert (f"500 strongest of {events:,}" in page) == (events > 500)


def test_every_row_around_an_event_is_kept():
    result = made_result(300_000, "ab", faults=[(200_000, 200_500, [0], 2)], times=None)
    data = payload(timeline_of(result))
    window = data["events"][0]["window"]
    rows = unpacked(window["x"]).astype(int)
    assert data["whole"]["thinned"] and not window["thinned"]
    assert set(range(199_800, 200_700)) <= set(rows)
    assert np.allclose(unpacked(window["observed"][0]), result.series.values[rows, 0])
    assert np.allclose(unpacked(window["observed"][1]), result.series.values[rows, 1])
    assert np.allclose(unpacked(window["expected"][0]), result.expected[rows, 0])


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e-60, 0), (1e60, 0)])
def test_extreme_units_keep_their_detail(scale, offset):
    result = made_result()
    wave = result.series.values[:, 0].copy()
    result.series.values[:, 0] = wave * scale + offset
    shown = unpacked(payload(timeline_of(result))["whole"]["observed"][0])
    assert np.allclose((shown - offset) / scale, wave, atol=1e-5)


def test_the_page_tells_how_the_result_came_about():
    notes = ("Left out the column 'id'.", "Sees a spike from 2 bar.")
    page = report_html(replace(made_result(), notes=notes))
    for text in ("1 day (288 rows)", "forecast", "Left out the column", "What this model can see"):
        assert text in page
    assert "What this model can see" not in report_html(made_result())


def test_an_input_is_never_overwritten(tmp_path):
    source = tmp_path / "pump.csv"
    source.write_text("1\n")
    with pytest.raises(OffbeatError, match="input"):
        write_report(made_result(), source, inputs=[source])
    assert source.read_text() == "1\n"


def test_with_no_event_the_page_says_what_came_closest():
    result = made_result(faults=[(288, 288, [0], -0.4)])
    closest = replace(result.events[0], score=2.5)
    page = " ".join(report_html(replace(result, events=[], closest=closest)).split())
    assert "What came closest began on 2 Mar 2024, 00:00: A spike in flow" in page
    assert "It scored 2.5, against a threshold of 3." in page
