import numpy as np
import pytest
from numpy import nan

from offbeat.errors import OffbeatError
from offbeat.io.live.lines import RowParser


def table(cells, separator):
    quoted = [f'"{cell}"' if separator in cell else cell for cell in cells]
    rows = (f"2024-01-01 00:00:{n % 60:02}{separator}{cell}\n" for n, cell in enumerate(quoted))
    return f"time{separator}x\n" + "".join(rows)


CASES = [
    (",", ["1,234.5", "12", "1,234,567"], [1234.5, 12, 1234567]),
    (";", ["1.234,5", "12", "1.234", "1.234.567"], [1234.5, 12, 1234, 1234567]),
    (";", ["1 234,5", "1\xa0234", "1\u202f000,25"], [1234.5, 1234, 1000.25]),
    (";", ["1'234.5", "12'000"], [1234.5, 12000]),
    (",", ["12,34,567.5", "1"], [1234567.5, 1]),
    ("\t", ["0,125", "1,250"], [0.125, 1.25]),
    (";", ["1,5E+03", "2,500E-01", "1.5e2"], [1500, 0.25, 150]),
    (",", ["\u22121.5", "(2.5)", "3.5-", "+4", "\uff15"], [-1.5, -2.5, -3.5, 4, 5]),
    (",", ["12.5 °C", "13°C", "-1 °C"], [12.5, 13, -1]),
    (",", ["4.5 m3/h", "5 m³/h"], [4.5, 5]),
    (",", ["2076.38 W", "1990.2 W"], [2076.38, 1990.2]),
    (",", ["45%", "46.5 %"], [45, 46.5]),
    (",", ["$1,200.50", "-$3"], [1200.5, -3]),
    (",", ["true", "FALSE", "ON", "off", "Yes", "1"], [1, 0, 1, 0, 1, 1]),
    (",", ["1.5", "#N/A", "#DIV/0!", "Bad", "I/O Timeout", "-", "", "null"], [1.5] + [nan] * 7),
    (",", ["1", "inf", "-Infinity", "NaN", "[-11059] No Good Data"], [1] + [nan] * 4),
    (",", ["1", "2", "0x1F", "1_0", "5"], [1, 2, nan, nan, 5]),
]


@pytest.mark.parametrize(("separator", "cells", "values"), CASES)
def test_cells_in_a_file(read_text, separator, cells, values):
    np.testing.assert_array_equal(read_text(table(cells, separator)).values[:, 0], values)


@pytest.mark.parametrize(("separator", "cells", "values"), CASES)
def test_cells_in_a_stream(separator, cells, values):
    parser = RowParser()
    rows = [parser.parse(line) for line in table(cells, separator).splitlines()]
    np.testing.assert_array_equal([row[1][0] for row in rows[1:]], values)


def test_a_mark_before_three_digits_is_settled_by_another_column(read_text):
    assert read_text("a\tb\n1.234\t2,5\n2.345\t3,5\n").values[0].tolist() == [1234, 2.5]
    assert read_text("a\tb\n1,234\t2.5\n2,345\t3.5\n").values[0].tolist() == [1234, 2.5]


def test_thousands_that_start_late_in_the_file(read_text):
    cells = ["987"] * 500 + ["1.023", "1.104", "1.250", "1.300", "1.001"]
    series = read_text(table(cells, ";"))
    assert series.values[-5:, 0].tolist() == [1023, 1104, 1250, 1300, 1001]
    assert "--decimal" in series.notes[0]


def test_a_truly_ambiguous_mark_needs_the_option(read_text):
    text = table(["1,234", "2,345"], "\t")
    with pytest.raises(OffbeatError, match=r"'1,234' on line 2 may be 1.234 or 1234.*--decimal"):
        read_text(text)
    assert read_text(text, decimal=",").values[0, 0] == 1.234
    assert read_text(text, decimal=".").values[0, 0] == 1234


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,5", "2,5", "3.5"], "'3.5' on line 4"),
        (["900 W", "950 W", "1.1 kV"], "mixes units: line 4"),
        (["295", "296", "295 K"], "mixes units: line 4"),
        (["1", "2", "3", "4", "<5", "<5", "<5"], "'<5' on line 6.*--missing"),
    ],
)
def test_numbers_that_could_be_misread_are_refused(read_text, cells, message):
    with pytest.raises(OffbeatError, match=message):
        read_text(table(cells, ";"))


def test_a_word_far_down_is_noted_with_its_line(read_text):
    series = read_text(table(["1.5"] * 5000 + ["about 3", "2.5"], ",").replace("\n", "\n\n", 1))
    assert np.flatnonzero(np.isnan(series.values)).tolist() == [5000]
    assert "'about 3'" in series.notes[0] and "line 5,003" in series.notes[0]


def test_the_missing_option(read_text):
    series = read_text(table(["1.5", "-9999.0", "<5", "<5", "<5"], ","), missing=[-9999, "<5"])
    np.testing.assert_array_equal(series.values[:, 0], [1.5, nan, nan, nan, nan])
