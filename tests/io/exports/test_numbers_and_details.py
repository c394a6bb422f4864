"""Numbers that can be read in two ways, and columns that only look like readings or keys."""

import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.io.live.lines import RowParser


def daily(header, *columns, separator=","):
    rows = enumerate(zip(*columns, strict=True), 1)
    lines = (separator.join((f"2023-03-{n:02}", *cells)) for n, cells in rows)
    return "\n".join((header, *lines, ""))


def quoted(*cells):
    return [f'"{cell}"' for cell in cells]


PRICES = quoted("12.995", "13.100", "12.870", "13.245", "12.001", "11.999")
THOUSANDS = [12995, 13100, 12870, 13245, 12001, 11999]


@pytest.mark.parametrize("witness", ["1.249,8", "0,52%", "1,30M", "1.234.567"])
def test_another_column_shows_that_dots_group_thousands(read_text, witness):
    series = read_text(daily("day,price,other", PRICES, quoted(witness) * 6))
    assert series.values[:, 0].tolist() == THOUSANDS


def test_three_bare_digits_show_that_dots_group_thousands(read_text):
    series = read_text(daily("day,price", [*PRICES, '"987"']))
    assert series.values[:, 0].tolist() == [*THOUSANDS, 987]


@pytest.mark.parametrize("others", [["987", "950", "901"], ["1.234.567"]])
def test_dots_may_group_thousands_without_quotes(read_text, others):
    cells = [cell.strip('"') for cell in PRICES]
    series = read_text(daily("day,price,other", cells + others, cells + cells[: len(others)]))
    assert series.values[:6, 0].tolist() == THOUSANDS


def test_a_currency_below_the_names_is_a_unit(read_text, truth):
    made = truth()
    made.check(series := read_text("time,flow,level\n,$,-\n" + made.lines("{t},{a},{b}")))
    assert series.units == {"flow": "$"}


@pytest.mark.parametrize("cells", [PRICES, [cell.strip('"') + " €" for cell in PRICES]])
def test_dots_that_nothing_settles_get_a_note_with_the_option(read_text, cells):
    series = read_text(daily("day,price", cells))
    assert series.values[0, 0] == 12.995 and "--decimal" in series.notes[0]
    assert read_text(daily("day,price", cells), decimal=",").values[:, 0].tolist() == THOUSANDS


def test_plain_decimals_need_no_note(read_text):
    series = read_text(daily("day,price", [cell.strip('"') for cell in PRICES]))
    assert series.values[0, 0] == 12.995 and not series.notes


@pytest.mark.parametrize(
    ("name", "cells", "values", "unit"),
    [
        ("volume", ["1.3M", "850.5K", "1.1M"], [1.3e6, 850_500, 1.1e6], None),
        ("volume", ["1.3M", "1.25M", "2M"], [1.3e6, 1.25e6, 2e6], None),
        ("volume", ["310.5K", "295K", "-"], [310_500, 295e3, np.nan], None),
        ("cap", ["$980M", "$1.02B", "$1.1B"], [980e6, 1.02e9, 1.1e9], None),
        ("cap", ["1.5B", "1.02B", "2B"], [1.5e9, 1.02e9, 2e9], None),
        ("cap", ["990 Mio.", "1.1 Mrd.", "980 Mio."], [990e6, 1.1e9, 980e6], None),
        ("volume", ["850K", "900K", "1.2B"], [850e3, 900e3, 1.2e9], None),
        ("volume", ["5.1K", "4.9K", "6.2M"], [5100, 4900, 6.2e6], None),
        ("temperature", ["295.1K", "296K", "297K"], [295.1, 296, 297], "K"),
        ("inlet", ["295.1 K", "296 K", "297 K"], [295.1, 296, 297], "K"),
        ("sent", ["512B", "64B", "80B"], [512, 64, 80], "B"),
        ("depth", ["1.5m", "2m", "3m"], [1.5, 2, 3], "m"),
    ],
)
def test_letters_that_shorten_a_number(read_text, name, cells, values, unit):
    text = daily(f"day,{name}", cells)
    series = read_text(text)
    np.testing.assert_allclose(series.values[:, 0], values)
    assert series.units.get(name) == unit
    rows = filter(None, map(RowParser().parse, text.splitlines()))
    np.testing.assert_allclose([row[1][0] for row in rows], values)


@pytest.mark.parametrize("name", ["Var%", "Var. (%)", "var"])
def test_a_change_in_percent_is_no_tag(read_text, truth, name):
    made = truth("D", 200)
    changes = np.round(made.level - 7, 1)
    rows = zip(made.times, made.flow, changes, strict=True)
    lines = "".join(f'{time:%F},{flow},"{change}%"\n' for time, flow, change in rows)
    series = read_text(f"day,flow,{name}\n{lines}")
    assert series.channels == ("flow", name)
    np.testing.assert_allclose(series.values[:, 1], changes)


@pytest.mark.parametrize("header", ["time, flow, level", "time,flow,level"])
def test_a_comma_as_separator_and_as_decimal_mark(read_text, truth, header):
    made = truth()
    made.check(read_text(f"{header}\n" + made.lines("{t}, {a}, {b}").replace(".", ",")))


def test_uneven_spaces_after_commas_make_no_decimal_marks(read_text):
    series = read_text(daily("day, on,off", [" 12", " 14"], ["5", "7"]))
    assert series.values.tolist() == [[12, 5], [14, 7]]


def test_commas_that_nothing_tells_apart_are_refused(read_text, truth):
    with pytest.raises(OffbeatError, match="both separator and decimal mark"):
        read_text("time,flow,level\n" + truth().lines("{t},{a},{b}").replace(".", ","))


@pytest.mark.parametrize(
    ("remarks", "rest"),
    [
        (['"204,204,204,204"'], ""),
        (["3 retries", "5 V low"], ""),
        (["42"], ""),
        (['"204,204,204,205"'], '"204,204,204,204"'),
        (["Bad weather today", "badge scanned", "invalid login by a guest"], ""),
        (["Bad weather today"], "all quiet"),
    ],
)
def test_a_status_in_free_text_blanks_nothing(read_text, truth, remarks, rest):
    made = truth()
    lines = made.lines("{t},{a},{b},").splitlines()
    cells = [*remarks, *[rest] * len(lines)]
    made.check(read_text("time,flow,level,status\n" + "\n".join(map(str.__add__, lines, cells))))


@pytest.mark.parametrize("grade", ["Bad", "Bad Input", "BadCommunicationError", "2147483648"])
def test_a_status_that_is_blank_unless_bad_still_marks(read_text, truth, grade):
    text = truth().lines("{t},{a},").replace(",\n", f",{grade}\n", 2)
    series = read_text(f"time,flow,status\n{text}")
    assert series.channels == ("flow",)
    assert np.flatnonzero(np.isnan(series.values)).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("time,Pt,flow,level", "{t},{n},{a},{b}"),
        ("time,flow,level,Zähler", "{t},{a},{b},{n}"),
        ("time,flow,level,Counter", "{t},{a},{b},5{n:03}"),
        ("time,Resolution,flow,level", "{t},15min,{a},{b}"),
        ("time,MTU,flow,level", "{t},15 min,{a},{b}"),
        ("time,flow,level,interval_s", "{t},{a},{b},900"),
    ],
)
def test_a_row_counter_or_a_resolution_is_no_channel(read_text, truth, header, pattern):
    made = truth("15min", 120)
    series = read_text(f"{header}\n{made.lines(pattern)}")
    made.check(series)
    assert series.notes[0].startswith("Not channels")


def test_a_resolution_that_changes_is_no_channel(read_text, truth):
    text = truth().lines("{t},60min,{a}") + truth("15min", start="2023-03-03").lines(
        "{t},15min,{a}"
    )
    assert read_text(f"time,resolution,flow\n{text}").channels == ("flow",)


def test_a_duration_that_is_measured_stays(read_text, truth):
    series = read_text("time,duration,pause\n" + truth().lines("{t},{a}ms,5s"))
    assert series.channels == ("duration", "pause")
