"""Times that lack their year, their zeros or their column."""

import datetime as dt
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from offbeat.errors import OffbeatError
from offbeat.io.live.lines import RowParser
from offbeat.io.read import read


@pytest.mark.parametrize(
    "settings",
    [
        "Start Time 06:30:00\nStart Date 27/02/2023\nEpoch Period (hh:mm:ss) 00:05:00\n"
        "Download Time 11:02:07\nDownload Date 04/03/2023\n----------\n",
        "# start: 2023-02-27T06:30:00\n# interval: 5 min\n",
        "Logging started,27 Feb 2023,6:30 AM\nSample interval (s),300\n\n",
        "Begin = 27.02.2023 06:30\nStep = 300 s\n",
    ],
)
def test_a_start_and_a_step_above_the_table(read_text, truth, settings):
    made = truth("5min", start="2023-02-27 06:30")
    text = f"{settings}flow,level\n{made.lines('{a},{b}')}"
    made.check(read_text(text))
    made.check(read_text(text, time="none"), timed=False)
    assert str(read_text(text, timezone="Asia/Tokyo").times[0]) == "2023-02-27 06:30:00+09:00"


def test_whole_numbers_under_a_title_are_two_columns(read_text):
    series = read_text("Pedometer\nleft,right\n" + "".join(f"{n},{n % 7}\n" for n in range(5, 99)))
    assert series.channels == ("left", "right")


def test_a_start_in_either_order_names_the_option(read_text, truth):
    text = "Start: 03/04/2023 06:30\nInterval: 60 s\nflow,level\n" + truth().lines("{a},{b}")
    series = read_text(text)
    assert series.times is None and "--time-format day-first" in " ".join(series.notes)
    assert read_text(text, time_format="day-first").times[1] == pd.Timestamp("2023-04-03 06:31")
    assert read_text(f"Date format M/d/yyyy\n{text}").times[0] == pd.Timestamp("2023-03-04 06:30")


def test_a_second_start_gives_no_false_times(read_text, truth):
    block = "Start: 2023-02-{} 06:30\nInterval: 60 s\nflow,level\n" + truth().lines("{a},{b}")
    series = read_text(block.format(20) + block.format(27))
    assert len(series) == 192 and series.times is None and "several starts" in str(series.notes)


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("zone", ["%Z%z", "%Z %z"])
def test_a_zone_with_its_name_and_its_offset(read_text, zone, separator):
    times = pd.date_range("2023-03-11", periods=72, freq="h", tz="America/New_York")
    lines = (f"{time.strftime(f'%FT%T {zone}')}{separator}{time.hour}.5\n" for time in times)
    series = read_text(f"time{separator}flow\n" + "".join(lines))
    assert list(map(str, series.times)) == list(map(str, times))


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("time", " {t:%m/%d}  {t:%T}"),
        ("time", "{t:%d-%m %T}"),
        ("time", "{t:%d.%m. %H:%M}"),
        ("time", "{t:%b} {t.day:2} {t:%T}"),
        ("time", "{t:%d-%b %H:%M}"),
        ("date,time", "{t:%m/%d},{t:%T}"),
        ("Month,Day,Hour", "{t.month},{t.day},{t.hour}"),
    ],
)
def test_times_without_a_year_take_the_one_stated_above(read_text, truth, header, stamp):
    made = truth(start="2019-12-30")
    text = f"{header},flow,level\n" + made.lines(stamp + ",{a},{b}")
    made.check(read_text(f"Recorded on 30 Dec 2019\n{text}"))
    series = read_text(text)
    assert np.array_equal(series.times.strftime("%m-%d %T"), made.times.strftime("%m-%d %T"))
    assert 0 <= (dt.datetime.now() + dt.timedelta(2) - series.times[-1]).days <= 368
    assert "no year" in str(series.notes)


@pytest.mark.parametrize("year", [2023, 2020])
def test_the_year_fits_february_and_24_00_ends_a_day(read_text, truth, year):
    lines = truth(start=f"{year}-02-27 01:00").lines("{before:%m/%d} {t:%T},{a}")
    series = read_text("Date/Time,flow\n" + lines.replace(" 00:00:00", " 24:00:00"))
    assert (np.diff(series.times) == np.timedelta64(1, "h")).all()
    assert series.times[0].is_leap_year == (year == 2020)


def test_a_year_after_the_offset(read_text, truth):
    series = read_text("time,flow\n" + truth().lines("{t:%a %b %d %T} EST-0500 {t:%Y},{a}"))
    assert str(series.times[0]) == "2023-02-27 00:00:00-05:00"


def test_days_without_a_year_or_a_clock(read_text, truth):
    series = read_text("Date,flow\n" + truth("D", 40, "2023-05-01").lines("{t:%m/%d},{a}"))
    assert series.times[-1].strftime("%m-%d") == "06-09"


def test_one_day_without_a_year_may_be_ambiguous(read_text, truth):
    text = "time,flow\n" + truth("min", start="2023-06-05").lines("{t:%d-%m %T},{a}")
    with pytest.raises(OffbeatError, match=r"5 June or 6 May\. Use --time-format"):
        read_text(text)
    assert read_text(text, time_format="day-first").times[0].month == 6
    assert read_text(f"Date: 5 Jun 2023\n{text}").times[0] == pd.Timestamp("2023-06-05")


def test_a_stream_without_a_year_passes_new_year():
    first, second = map(RowParser().parse, ["12/31 23:00,1.5", "01/01 00:00,2.5"])
    assert second[0] - first[0] == pd.Timedelta(hours=1)
    assert 0 <= dt.date.today().year - first[0].year <= 1


@pytest.mark.parametrize(
    "stamp",
    [
        "{t.day}.{t.month}.{t.year},{t.hour}:{t.minute}:{t.second}.000",
        "{t:%F},{t.hour}:{t.minute}:{t.second}",
    ],
)
def test_a_clock_without_leading_zeros(read_text, truth, stamp):
    made = truth("7s")
    made.check(read_text("Date,Time,flow,level\n" + made.lines(stamp + ",{a},{b}")))


def test_a_ratio_is_no_clock(read_text, truth):
    made = truth("D")
    made.check(read_text("date,mix,flow,level\n" + made.lines("{t:%F},1:2,{a},{b}")))


@pytest.mark.parametrize("name", ["time", "logged", "jd"])
@pytest.mark.parametrize("step", ["h", "250ms", "D"])
def test_julian_days(tmp_path, truth, name, step):
    made = truth(step)
    with closing(sqlite3.connect(tmp_path / "log.db")) as database, database:
        database.execute(f"CREATE TABLE log({name}, flow, level)")
        rows = zip(map(str, made.times), made.flow, made.level, strict=True)
        database.executemany("INSERT INTO log VALUES (julianday(?), ?, ?)", rows)
    made.check(read(tmp_path / "log.db"))
    assert read(tmp_path / "log.db", timezone="Asia/Tokyo").times[0].hour == 9
