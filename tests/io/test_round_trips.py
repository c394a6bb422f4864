"""Tables written in random forms come back as they were, and give the events of a clean copy."""

import csv
import gzip
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import offbeat
from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.timegrid.grid import to_grid

PATTERNS = ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y|%H:%M:%S", None]
FORM = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "marks": st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")]),
        "pattern": st.sampled_from(PATTERNS),
        "missing": st.sampled_from(["", "NaN", "#N/A", "Bad Input", "-"]),
        "unit": st.sampled_from(["", " kW", "°C"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "ending": st.sampled_from(["\n", "\r\n"]),
        "extras": st.sets(
            st.sampled_from(["header", "title", "units", "footer", "index", "blank", "gzip"])
        ),
    }
)


def written(times, values, form):
    extras, (decimal, group) = form["extras"], form["marks"]

    def cell(value):
        text = f"{value:,.2f}".translate({ord("."): decimal, ord(","): group})
        return form["missing"] if np.isnan(value) else text + form["unit"]

    stamps = [t.strftime(form["pattern"]).split("|") if form["pattern"] else [] for t in times]
    rows = [[*stamp, *map(cell, row)] for stamp, row in zip(stamps, values, strict=True)]
    names = ["Time", "Date"][: len(stamps[0])][::-1] + [
        f"débit {n}" for n in range(values.shape[1])
    ]
    above = [names, [""] * len(stamps[0]) + ["[kW]"] * values.shape[1]]
    above = above[: 1 + ("units" in extras)] * ("header" in extras)
    if "index" in extras and above:
        above, rows = [["", *row] for row in above], [[n, *row] for n, row in enumerate(rows)]
    if "blank" in extras:
        rows.insert(len(rows) // 2, [])
    title = [["Plant report"], []] * ("title" in extras)
    footer = [[], ["End of report"]] * ("footer" in extras)
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=form["separator"], quoting=form["quoting"], lineterminator=form["ending"]
    )
    writer.writerows(title + above + rows + footer)
    content = text.getvalue().encode(form["encoding"])
    return gzip.compress(content) if "gzip" in extras else content


def table(seed, rows, channels):
    random = np.random.default_rng(seed)
    values = (random.normal(size=(rows, channels)) * 10 ** random.uniform(0, 6)).round(2)
    values[1:-1][random.random((rows - 2, channels)) < 0.1] = np.nan
    return pd.date_range("2023-12-30", periods=rows, freq="5h"), values


@settings(max_examples=200)
@given(FORM, st.integers(0, 999), st.integers(12, 90), st.integers(2, 4))
def test_any_form_reads_back(form, seed, rows, channels):
    times, values = table(seed, rows, channels)
    series = read(io.BytesIO(written(times, values, form)))
    np.testing.assert_array_equal(series.values, values)
    assert list(series.times) == list(times) if form["pattern"] else series.times is None
    stem, first = ("débit", 0) if "header" in form["extras"] else ("value", 1)
    assert series.channels == tuple(f"{stem} {n + first}" for n in range(channels))


@settings(max_examples=200)
@given(FORM, st.integers(0, 999))
def test_damage_gives_a_series_or_a_plain_error(form, seed):
    content = bytearray(written(*table(seed, 12, 2), form))
    random = np.random.default_rng(seed)
    for place in random.integers(0, len(content), 6):
        content[place] = random.choice(list(b'",;\n\t -:9e#\xff'))
    with suppress(OffbeatError):
        series = read(io.BytesIO(content[: random.integers(1, 2 * len(content))]))
        assert len(to_grid(series).rows) == len(series) > 0


@pytest.fixture(scope="module")
def plant():
    rows = np.arange(2400)
    values = 10 + 3 * np.sin(rows * np.pi / 24) + np.random.default_rng(1).normal(0, 0.1, 2400)
    values[1500] += 6
    return pd.Series(values, pd.date_range("2024-01-01", periods=2400, freq="30min"), name="flow")


def test_a_disordered_copy_with_gaps_gives_the_clean_copys_event(plant):
    rough = plant.drop(plant.index[np.r_[300:312, 700:1000, 1900]])
    rough = pd.concat([rough, rough[:5]]).sample(frac=1, random_state=0)
    for data, gaps in ((plant, 0), (rough, 2)):
        result = offbeat.detect(data)
        assert [event.kind for event in result.events[:-1]] == ["missing data"] * gaps
        assert result.events[-1].start == plant.index[1500]
        assert data.index[np.argmax(result.scores)] == plant.index[1500]
        assert result.to_frame().index.equals(data.index)


@pytest.mark.parametrize("start", ["2024-03-05", "2024-10-01"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
def test_a_clock_change_is_no_event(start, zone):
    times = pd.date_range(start, periods=2400, freq="30min", tz="Europe/Berlin")
    day = np.sin((times.hour + times.minute / 60).to_numpy() * np.pi / 12)
    values = 3 * day + np.random.default_rng(1).normal(0, 0.1, 2400)
    result = offbeat.detect(pd.Series(values, times if zone else times.tz_localize(None)))
    assert (result.events, result.periods[0]) == ([], "1 day (48 rows)")
