import numpy as np
import pandas as pd
import pytest

from offbeat.io.read import read

LAYOUTS = {
    "DWD": ("STATIONS_ID;MESS_DATUM;QN_9;flow;level;eor", "  44;{t:%Y%m%d%H};  3; {a}; {b};eor"),
    "DWD solar": ("STATIONS_ID;MESS_DATUM;flow;level", "44;{t:%Y%m%d%H:%M};{a};{b}"),
    "compact under any name": ("site,obs,flow,level", "A,{t:%Y%m%d%H},{a},{b}"),
    "compact and last": ("flow,level,stamp", "{a},{b},{t:%Y%m%d%H%M}"),
    "FLUXNET": (
        "TIMESTAMP_START,TIMESTAMP_END,flow,level",
        "{t:%Y%m%d%H%M},{after:%Y%m%d%H%M},{a},{b}",
    ),
    "PVGIS": ("time,flow,level", "{t:%Y%m%d:%H%M},{a},{b}"),
    "date and hour": ("time,flow,level", "{t:%Y%m%d_%H},{a},{b}"),
    "day of the year in text": ("time,flow,level", "{t:%Y-%jT%H:%M:%S},{a},{b}"),
    "day of the year with colons": ("time,flow,level", "{t:%Y:%j:%H:%M:%S},{a},{b}"),
    "year and day in one number": ("date,hour,flow,level", "{t:%Y%j},{t.hour},{a},{b}"),
    "MIDC": ("Year,DOY,PST,flow,level", "{t.year},{t.day_of_year},{t.hour}00,{a},{b}"),
    "clock of any name": ("yr,jday,lt,flow,level", "{t:%Y,%j,%H%M},{a},{b}"),
    "NASA POWER": ("YEAR,MO,DY,HR,flow,level", "{t.year},{t.month},{t.day},{t.hour},{a},{b}"),
    "NDBC": ("#YY MM DD hh mm flow level\n#yr mo dy hr mn m/s m", "{t:%Y %m %d %H %M} {a} {b}"),
    "short year": ("YY MM DD hh flow level", "{t:%y %m %d %H} {a} {b}"),
    "parts and a clock": ("Year,Month,Day,Time,flow,level", "{t:%Y,%m,%d,%H:%M},{a},{b}"),
    "month by name": ("Day,Month,Year,Hour,flow,level", "{t:%d,%b,%Y,%H},{a},{b}"),
    "parts in Finnish": ("Vuosi,Kk,Pv,Klo,flow,level", "{t:%Y,%m,%d,%H},{a},{b}"),
    "parts and a clock in Finnish": ("Vuosi,Kk,Pv,Klo,flow,level", "{t:%Y,%m,%d,%H:%M},{a},{b}"),
    "ENTSO-E": ("MTU,flow,level", "{t:%d.%m.%Y %H:%M} - {after:%d.%m.%Y %H:%M} (CET),{a},{b}"),
    "ISO interval": ("period,flow,level", "{t:%FT%TZ}/{after:%FT%TZ},{a},{b}"),
    "ISO duration": ("period,flow,level", "{t:%FT%TZ}/PT1H,{a},{b}"),
    "interval within a day": ("time,flow,level", "{t:%F %H:%M}-{after:%H:%M},{a},{b}"),
    "interval beside a date": (
        "Date;Hours;flow;level",
        "{t:%d.%m.%Y;%H:%M} - {after:%H:%M};{a};{b}",
    ),
    "interval in words": ("when,flow,level", "{t:%F %H:%M} to {after:%F %H:%M},{a},{b}"),
    "start and end": ("Start,End,flow,level", "{t},{after},{a},{b}"),
    "date, dash, clock": ("time,flow,level", "{t:%F - %H:%M},{a},{b}"),
    "24 hours and PM": ("time,flow,level", "{t:%m/%d/%Y %H:%M:%S %p},{a},{b}"),
    "Unix time as text": ("host,flow,level,polled", 'a,{a},{b},"{u}"'),
    "parts beside the time": (
        "time,year,month,day,hour,weekday,flow,level",
        "{t},{t.year},{t.month},{t.day},{t.hour},{t:%w},{a},{b}",
    ),
    "local hour beside UTC": ("time,hour,flow,level", "{t:%FT%TZ},{after.hour},{a},{b}"),
    "date beside Unix time": ("date,timestamp,flow,level", "{t:%F},{u},{a},{b}"),
    "Unix time beside the export's": ("exported,ts,flow,level", "2024-01-01 10:00,{u},{a},{b}"),
    "time of the maximum first": ("Gust time,stamp,flow,level", "{before:%F %H}:17,{t},{a},{b}"),
    "six-digit date": ("Date,Time,flow,level", "{t:%y%m%d,%H%M%S},{a},{b}"),
    "six-digit date, day first": ("Time,Date,flow,level", "{t:%H:%M,%d%m%y},{a},{b}"),
    "short year in one number": ("time,flow,level", "{t:%y%m%d%H%M},{a},{b}"),
    "day first in one number": ("date,flow,level", "{t:%d%m%Y%H%M},{a},{b}"),
    "decimal hours": ("Year,DoY,Hour,flow,level", "{t:%Y,%j,%H}.0,{a},{b}"),
    "hours as intervals": ("Date,Hours,flow,level", "{t:%F,%H} - {after:%H},{a},{b}"),
    "quality as Q and the name": ("POSTE;AAAAMMJJHH;flow;Qflow;level", "7;{t:%Y%m%d%H};{a};1;{b}"),
    "a message without a name": ("Date and Time,flow,level", '{t},{a},{b},"up, at last"'),
    "date in the banner": ("Linux 6.1 (box) 02/27/23\n\n23:00:00 flow level", "{t:%T} {a} {b}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout(read_text, truth, layout):
    header, row = LAYOUTS[layout]
    hours = truth()
    hours.check(read_text(f"{header}\n{hours.lines(row)}"))


@pytest.mark.parametrize(
    "row",
    [
        "{t:%Y %j %m %d %H %M} {t.hour}.000 {a} {b}",
        "{t:%Y,%m,%d,%H},{a},{b}",
        "101,{t:%Y,%j,%H%M},{a},{b}",
        "{t:%d;%m;%Y;%H;%M};{a};{b}",
        "53131 {t:%Y%m%d %H%M} {before:%Y%m%d %H%M} {a} {b}",
    ],
)
def test_parts_without_a_header(read_text, truth, row):
    hours = truth()
    hours.check(read_text(hours.lines(row)), ("value 1", "value 2"))


@pytest.mark.parametrize("name", ["HH", "HE", "Hour Ending", "uur"])
def test_hours_from_1_to_24(read_text, truth, name):
    hours = truth(start="2023-02-27 01:00")
    starts = hours.times - pd.Timedelta("1h")
    frame = hours.frame.assign(YYYYMMDD=starts.strftime("%Y%m%d"), **{name: starts.hour + 1})
    hours.check(read_text(frame.assign(STN=260).iloc[:, [4, 2, 3, 0, 1]].to_csv(index=False)))


def test_minutes_and_settlement_periods_beside_a_date(read_text, truth):
    made = truth("30min")
    made.check(read_text("Date,Hour,Min,flow,level\n" + made.lines("{t:%F,%H,%M},{a},{b}")))
    frame = made.frame.assign(Date=made.times.date, minutes=np.arange(96) % 48 * 30)
    made.check(read_text(frame.to_csv(index=False)))
    frame = made.frame.assign(Date=made.times.date, SettlementPeriod=np.arange(96) % 48 + 1)
    made.check(read_text(frame.to_csv(index=False)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "TIMESTAMP,flow,flow_TMx,level,level_TMn",
            "{t},{a},{before:%F} 14:10,{b},{before:%F} 03:20",
        ),
        ("Date,flow,Time of maximum gust,level", "{t:%F},{a},1{t:%w}:25,{b}"),
        ("Date,flow,when,level", "{t:%F},{a},{t:%F} 1{t:%w}:25,{b}"),
        ("Year,Month,Day,flow,Peak time,level", "{t:%Y,%m,%d},{a},1{t:%w}:25,{b}"),
        ("STATION,OBSDAY,flow,level", "4711,{t:%Y%m%d},{a},{b}"),
    ],
)
def test_daily_tables(read_text, truth, header, row):
    days = truth("D")
    days.check(read_text(f"{header}\n{days.lines(row)}"))


def test_readings_with_the_names_of_date_parts_stay(read_text, truth):
    series = read_text("time,hr,min\n" + truth().lines("{t},{a:.0f},{b:.0f}"))
    assert series.channels == ("hr", "min")


def test_a_serial_date_settles_day_and_month(read_text):
    rows = (
        f"3/11/2024 3:{n:02}:00 PM,{n % 7},{(45362.625 + n / 1440) * 1e6:.3f}\n" for n in range(30)
    )
    series = read_text("TimeString,VarValue,Time_ms\n" + "".join(rows))
    assert (series.times[0], series.channels) == (pd.Timestamp("2024-03-11 15:00"), ("VarValue",))


def test_an_offset_in_the_times_name(read_text, truth):
    series = read_text('"Date Time, GMT-05:00",flow\n' + truth().lines("{t},{a}"))
    assert series.times[0].isoformat() == "2023-02-27T00:00:00-05:00"


def test_days_counted_from_a_stated_start(read_text, truth):
    days = truth("D")
    days.check(
        read_text("# Start date: 20230227\nNth day,flow,level\n" + days.lines("{n:04},{a},{b}"))
    )


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("Timestamp,flow,Timestamp,level", "{:%d-%b-%y %T}"),
        ("flow Time;flow;level Time;level", "{:%d.%m.%Y %T}"),
        ("flow,,level,", "{}"),
        ("Date,Time,flow,Date,Time,level", "{:%F,%T}"),
        ("ts1,flow,ts2,level", "{0.value}"),
    ],
)
def test_each_tag_keeps_its_own_times(read_text, truth, header, time):
    made, mark = truth(), ";" if ";" in header else ","
    slow = made.frame.level[1::3]
    left = [f"{time.format(t)}{mark}{a}" for t, a in made.frame.flow.items()]
    right = [f"{time.format(t)}{mark}{b}" for t, b in slow.items()]
    right += [mark * left[0].count(mark)] * len(left)
    text = "\n".join([header, *map(mark.join, zip(left, right, strict=False)), ""])
    series = read_text(text)
    assert (series.channels, list(series.times)) == (("flow", "level"), list(made.times))
    np.testing.assert_array_equal(series.values.T, [made.flow, slow.reindex(made.times)])
    alone = read_text(text, column="level")
    assert (list(alone.times), alone.values[:, 0].tolist()) == (list(slow.index), list(slow))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("flow,Time,level,Time", "{a},{t},{b},{t}"),
        ("Tag,Time,Value,Tag,Time,Value", "flow,{t},{a},level,{t},{b}"),
    ],
)
def test_other_orders_of_tag_time_and_value(read_text, truth, header, row):
    truth().check(read_text(f"{header}\n{truth().lines(row)}"))


def test_a_compact_time_with_a_missing_cell(read_text, truth):
    series = read_text("id;MESS_DATUM;x\n1;;5\n" + truth().lines("1;{t:%Y%m%d%H};{a}"))
    assert (series.channels, list(series.times)) == (("x",), list(truth().times))


def test_a_frame_keeps_its_rows_and_says_that_its_times_differ(truth):
    made = truth()
    later = made.times + pd.Timedelta("7min")
    frame = pd.DataFrame({"a time": made.times, "a": made.flow, "b time": later, "b": made.level})
    series = read(frame)
    assert len(series) == 96 and "time columns differ" in series.notes[0]


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ("{t:%Y%m%d}", "look"),
        ("{t:%H%M}", "like a clock"),
        ("{t.hour}", "like a clock"),
        ("{u}", "like seconds since 1970"),
    ],
)
def test_a_channel_that_looks_like_a_time_gets_a_warning(read_text, truth, cells, warning):
    series = read_text("flow,x\n" + truth().lines("{a}," + cells), time="none")
    assert series.channels == ("flow", "x")
    assert series.notes[-1].startswith("Warning: 'x'") and warning in series.notes[-1]


def test_a_table_far_wider_than_long_gets_a_warning(read_text):
    values = np.random.default_rng(0).normal(size=(3, 200))
    for series in (
        read(values),
        read_text(pd.DataFrame(values).add_prefix("s").to_csv(index=False)),
    ):
        assert "200 channels but only 3 rows" in series.notes[-1]
    assert read(values.T).notes == ()
