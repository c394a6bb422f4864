import numpy as np
import pandas as pd
import pytest

from offbeat.errors import OffbeatError
from offbeat.io.live.lines import RowParser

TIMES = pd.date_range("2024-01-30", periods=120, freq="h")
SECONDS = TIMES.as_unit("s").asi8


def table(cells, name="time", separator=","):
    cells = [f'"{cell}"' if ", " in str(cell) else cell for cell in cells]
    rows = (f"{cell}{separator}{n % 7}.5\n" for n, cell in enumerate(cells))
    return f"{name}{separator}x\n" + "".join(rows)


PATTERNS = [
    "%Y-%m-%dT%H:%M:%S.%f",
    "%Y-%m-%d %H:%M",
    "%Y/%m/%d %H:%M:%S",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %H:%M",
    "%d.%m.%y %H:%M:%S",
    "%d-%m-%Y %H.%M.%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M:%S",
    "%b %d, %Y %I:%M %p",
    "%A, %d %B %Y %H:%M",
    "%a %b %d %H:%M:%S %Y",
    "%d/%b/%Y:%H:%M:%S",
    "%H:%M %d/%m/%Y",
    "%Y%m%dT%H%M%S",
    "%Y%m%d %H:%M",
    "%Y%m%d%H%M%S",
    "%Y%m%d%H%M",
    "%Y-%m-%d_%H-%M-%S",
    "%Y年%m月%d日 %H:%M",
]
SPELLINGS = {
    **{pattern: TIMES.strftime(pattern) for pattern in PATTERNS},
    "unpadded": [f"{t.month}/{t.day}/{t.year} {t.hour}:{t.minute:02}" for t in TIMES],
    "bare midnight": TIMES.strftime("%d/%m/%Y %H:%M").str.replace(" 00:00", ""),
    **{f"epoch {power}": SECONDS * 10**power for power in (0, 3, 6, 9)},
    "serial": [f"{second / 86400 + 25569:.6f}" for second in SECONDS],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_in_a_file_and_a_stream(read_text, spelling):
    text = table(SPELLINGS[spelling])
    series = read_text(text)
    assert (list(series.times), series.channels) == (list(TIMES), ("x",))
    parser = RowParser()
    assert [row[0] for row in map(parser.parse, text.splitlines()) if row] == list(TIMES)


@pytest.mark.parametrize("spelling", ["epoch 0", "epoch 9", "serial", "%Y%m%d%H%M%S"])
def test_numbers_as_times_without_a_header(read_text, spelling):
    assert list(read_text(table(SPELLINGS[spelling]).partition("\n")[2]).times) == list(TIMES)


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        ("Date,Time", "%d/%m/%Y,%H:%M"),
        ("Time,Date", "%I:%M %p,%m/%d/%Y"),
        ("date,time", "%Y%m%d,%H:%M"),
        ("date,time", "%Y%m%d,%H%M%S"),
        ("date,time,half", "%Y-%m-%d,%I:%M,%p"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("year,month,day,hour", "%Y,%m,%d,%H"),
    ],
)
def test_time_in_several_columns(read_text, names, pattern):
    series = read_text(table(TIMES.strftime(pattern), names))
    assert (list(series.times), series.channels) == (list(TIMES), ("x",))


@pytest.mark.parametrize(
    ("step", "pattern"),
    [("MS", "%Y-%m"), ("MS", "%b %Y"), ("MS", "%b-%y"), ("MS", "%d/%m/%Y"), ("MS", "%m/%d/%Y"),
     ("MS", "%Y%m"), ("W-MON", "%G-W%V"), ("D", "%d/%m/%y"), ("D", "%y-%m-%d"), ("D", "%Y%m%d")],
)  # fmt: skip
def test_calendar_steps(read_text, step, pattern):
    times = pd.date_range("1998-01-01", periods=40, freq=step)
    assert list(read_text(table(times.strftime(pattern), "date")).times) == list(times)


def test_quarters_and_years(read_text):
    assert read_text(table(["2023-Q4", "2024-Q1"])).times[0] == pd.Timestamp("2023-10-01")
    assert read_text(table([1999, 2000, 2001], "Year")).times[2] == pd.Timestamp("2001-01-01")


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_days_below_13_are_ordered_by_their_regular_steps(read_text, pattern):
    times = pd.date_range("2024-03-02", periods=60, freq="h")
    assert list(read_text(table(times.strftime(pattern))).times) == list(times)


def test_a_truly_ambiguous_date_needs_the_option(read_text):
    text = table([f"01/{month:02}/2024" for month in range(1, 13)])
    with pytest.raises(OffbeatError, match=r"'01/02/2024' on line 3 is ambiguous.*--time-format"):
        read_text(text)
    assert read_text(text, time_format="day-first").times[-1] == pd.Timestamp("2024-12-01")
    assert read_text(text, time_format="month-first").times[-1] == pd.Timestamp("2024-01-12")


def test_a_single_day_is_settled_by_the_files_name(read_text):
    text = table(["01/02/2024 10:00", "01/02/2024 10:01"])
    assert read_text(text, "log_2024-01-02.csv").times[0] == pd.Timestamp("2024-01-02 10:00")
    with pytest.raises(OffbeatError, match="ambiguous"):
        read_text(text)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2024", "14/01/2024", "01/15/2024"], "two orders.*line 2.*line 4"),
        (["2024-01-01T00:00Z", "2024-01-01T01:00"], "line 3 has no offset"),
        (["day one", "day two"], "'day one' on line 2 is no time.*--time-format"),
    ],
)
def test_times_that_could_be_misread_are_refused(read_text, cells, message):
    with pytest.raises(OffbeatError, match=message):
        read_text(table(cells))


def test_a_pattern(read_text):
    series = read_text(table(TIMES.strftime("%Yd%jh%H")), time_format="%Yd%jh%H")
    assert list(series.times) == list(TIMES)


def test_a_row_with_a_broken_time_is_left_out_and_named(read_text):
    series = read_text(table(TIMES).replace("2024-01-30 05", "2024-13-45 05"))
    assert list(series.times) == list(TIMES.delete(5))
    assert "line 7 has '2024-13-45 05:00:00'" in series.notes[0]


def test_nanoseconds_and_far_dates_are_exact(read_text):
    exact = pd.Timestamp("2024-01-01 00:00:00.123456789")
    assert read_text(table([exact.value, exact.value + 10**9])).times[0] == exact
    assert read_text(table([exact, exact + pd.Timedelta("1s")])).times[0] == exact
    assert read_text(table(["31/12/9999", "01/01/0001"])).times.year.tolist() == [9999, 1]


@pytest.mark.parametrize("pattern", ["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M %Z"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Kolkata", "UTC"])
def test_offsets_keep_both_the_instant_and_the_local_clock(read_text, zone, pattern):
    times = pd.date_range("2024-10-26", "2024-11-04", freq="h", tz=zone)
    found = read_text(table(times.strftime(pattern))).times
    assert [time.isoformat() for time in found] == [time.isoformat() for time in times]


@pytest.mark.parametrize("winter", ["Z", "+00:00"])
def test_an_offset_that_changes_far_down_the_file(read_text, winter):
    times = pd.date_range("2024-03-10", periods=600, freq="h", tz="Europe/London")
    found = read_text(table(time.isoformat().replace("+00:00", winter) for time in times)).times
    assert [time.isoformat() for time in found] == [time.isoformat() for time in times]


def test_the_timezone_option(read_text):
    times = pd.date_range("2024-10-26", periods=200, freq="15min", tz="Europe/Berlin")
    for cells in (times.tz_localize(None), times.tz_convert("UTC"), times.as_unit("s").asi8):
        found = read_text(table(cells), timezone="Europe/Berlin").times
        assert [time.isoformat() for time in found] == [time.isoformat() for time in times]
        parser = RowParser(timezone="Europe/Berlin")
        rows = filter(None, map(parser.parse, table(cells).splitlines()))
        assert [time.isoformat() for time, _ in rows] == [time.isoformat() for time in times]


def test_times_of_day_pass_midnight(read_text):
    series = read_text(table(["23:58", "23:59", "00:00", "00:01"]))
    assert (np.diff(series.times) == np.timedelta64(1, "m")).all()


@pytest.mark.parametrize(
    ("cells", "seconds"), [(["00:59.5", "01:00.0"], 60), (["23:00:00", "25:00:00"], 90_000)]
)
def test_a_stopwatch(read_text, cells, seconds):
    assert read_text(table(cells)).times[1] == pd.Timestamp(seconds, unit="s")


@pytest.mark.parametrize("name", ["when", "time_utc_ms"])
def test_epoch_times_under_any_name(read_text, name):
    assert list(read_text(table(SECONDS * 1000, name)).times) == list(TIMES)


def test_durations_are_no_times(read_text):
    assert read_text(table(["0:42", "0:13", "0:55", "0:07", "0:31"], "lap")).times is None


def test_time_since_the_start(read_text):
    even = read_text(table(np.arange(20) * 4, "time [ms]"))
    assert (even.times, even.rate, even.channels) == (None, 250, ("x",))
    with_gap = read_text(table([0, 0.5, 1, 5, 5.5], "t"))
    assert with_gap.times[3] == pd.Timestamp("1970-01-01 00:00:05")


def test_readings_are_not_taken_for_times(read_text):
    assert read_text(table(SECONDS + np.arange(120) ** 2, "bytes")).channels == ("bytes", "x")
    assert read_text(table([0.3, 0.1, 0.4, 0.2], "time_ms")).channels == ("time_ms", "x")
    assert read_text(table(SECONDS), time="none").times is None
