import io
import zipfile

import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.io.live.lines import RowParser
from offbeat.io.units import unit_in

UNITS = {"flow": "m3/h", "level": "m"}


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("# time,flow,level\n# -,m3/h,m", UNITS),
        ('"TOA5","Shed","CR1000"\ntime,flow,level\nTS,m3/h,m\n,Avg,Smp', UNITS),
        ("time,flow,level\nWhen,Inlet flow,Tank level\n,m3/h,m", UNITS),
        ("Units,m3/h,m\nRange,100,10\ntime,flow,level", UNITS),
        ("time,flow,level\n20d,14n,14n", {}),
        ("time,flow,level\nWhen,Inlet flow,Tank level", {}),
        ("Price,flow,level\nTicker,AB,AB\nDate,,", {}),
        ("time,flow,level\ntime;flow;level", {}),
        ("A legend\nflow = in litres, per hour\n\n# time,flow,level\n", {}),
    ],
)
def test_names_and_units_on_several_rows(read_text, truth, header, units):
    made = truth()
    series = read_text(f"{header}\n" + made.lines("{t},{a},{b}"))
    made.check(series)
    assert series.units == units


@pytest.mark.parametrize("header", ["Price,T,T\nTicker,in,out\nDate,,", "time,T,T\n,in,out"])
def test_a_second_row_tells_equal_names_apart(read_text, truth, header):
    series = read_text(f"{header}\n" + truth().lines("{t},{a},{b}"))
    assert [name.split()[-1] for name in series.channels] == ["in", "out"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("X,flow,level,Start,Increment,\nSequence,Volt,Volt,-1e-3,4e-3,", "{n},{a},{b},"),
        ("Delta_X\t0.004\t0.004\n***End***\nX_Value\tflow\tlevel\tComment", "\t{a}\t{b}"),
        ("# Sample rate: 0.25 kHz\nflow,level", "{a},{b}"),
        ("Sampling interval (ms);4\n\nflow;level", "{a};{b}"),
        ("Model,Z1,\nSample Interval,4,ms\nNo,flow,level", "{n},{a},{b}"),
        ("Rig 7\nfs = 250\nflow level", "{a} {b}"),
        ("x-axis,flow,level\nsecond,Volt,Volt", "{x:+.4E},{a},{b}"),
        ("TIME,flow,level", "{x:.3f},{a},{b}"),
        ("Time,flow,level\n(ms),(V),(V)\n", "{ms},{a},{b}"),
    ],
)
def test_a_stated_step(read_text, truth, header, row):
    made = truth()
    rows = enumerate(made.frame.to_numpy())
    lines = (row.format(n=n, a=a, b=b, x=n / 250 - 0.1, ms=4 * n) + "\n" for n, (a, b) in rows)
    series = read_text(f"{header}\n" + "".join(lines))
    made.check(series, timed=False)
    assert series.rate == pytest.approx(250)


def test_settings_beside_the_samples(read_text, truth):
    made = truth()
    side = ["Record Length,96", "Sample Interval,4e-3", ",", "Source,CH2", "Vertical Units,A"] + [
        ","
    ] * 91
    rows = (f"{side[n]},,{n / 250 - 0.1:.4f},{a},\n" for n, a in enumerate(made.flow))
    series = read_text("".join(rows))
    made.check(series, ("CH2",), timed=False)
    assert (series.rate, series.units) == (250, {"CH2": "A"})


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("flow (m³/h)", "m³/h"),
        ("Load [MW] - North", "MW"),
        ("dose [Gy]", "Gy"),
        ("Temp, °F (LGR S/N: 1, SEN S/N: 2)", "°F"),
        ("Power (kW) (avg)", "kW"),
        ("Temp (inlet)", ""),
        ("Flow (Pump 1)", ""),
        ("Speed [Line 2]", ""),
        ("xy[0]", ""),
        ("Smith, John", ""),
    ],
)
def test_brackets_that_hold_a_unit_or_none(name, unit):
    assert unit_in(name) == unit


@pytest.mark.parametrize("encoding", ["cp1251", "cp866", "koi8-r"])
@pytest.mark.parametrize(
    "names",
    [
        ("Расход", "Уровень"),
        ("ДАВЛЕНИЕ", "ТЕМПЕРАТУРА"),
        ("\\\\PC\\Память\\Доступно байт", "Ток (Ф1)"),
    ],
)
def test_cyrillic_code_pages(read_text, truth, names, encoding):
    made = truth()
    made.check(
        read_text((f"Время;{';'.join(names)}\n" + made.lines("{t};{a};{b}")).encode(encoding)),
        names,
    )


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["976 kB/s", "990 kB/s", "1.01 MB/s"], [976, 990, 1010], "kB/s"),
        (["900 MiB", "2 GiB", "800 MiB"], [900, 2048, 800], "MiB"),
        (["950 ms", "1.2 s", "1.5 min", "20 ms"], [950, 1200, 90_000, 20], "ms"),
        (["900 W", "950 W", "1.1 kW"], [900, 950, 1100], "W"),
        (["900", "950", "1.1 K"], [900, 950, 1100], None),
        (["990 K", "980 K", "1.02 Mil"], [990e3, 980e3, 1020e3], None),
        (["5 mA", "900 µA", "4 mA"], [5, 0.9, 4], "mA"),
    ],
)
def test_a_prefix_that_changes(read_text, cells, values, unit):
    series = read_text("time,x\n" + "".join(f"2024-01-0{n + 1},{c}\n" for n, c in enumerate(cells)))
    np.testing.assert_allclose(series.values[:, 0], values)
    assert series.units.get("x") == unit and "converted" in series.notes[0]


def test_a_prefix_that_changes_in_a_stream():
    rows = map(RowParser().parse, ["2024-01-01,976 kB/s", "2024-01-02,1.01 MB/s"])
    assert [row[1][0] for row in rows] == [976, 1010]


def test_a_stray_byte_garbles_no_name(read_text, truth):
    series = read_text(
        f"time,Größe °C,x\n{truth().lines('{t},{a},ok')}".encode().replace(b"ok", b"\xa0", 1)
    )
    truth().check(series, ("Größe °C",))


def archive(**files):
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w") as packed:
        for name, text in files.items():
            packed.writestr(f"{name}.txt", text)
    return held.getvalue()


def test_a_zip_with_one_table_beside_its_notes(read_text, truth):
    made = truth()
    table = made.frame.to_csv()
    made.check(read_text(archive(README="Words. " * 2000, stations="id;lat\n1;2\n", data=table)))
    with pytest.raises(OffbeatError, match=r"several tables.*--table"):
        read_text(archive(a=table, b=table))
    made.check(read_text(archive(a="1\n2\n", b=table), table="b.txt"))


@pytest.mark.parametrize(
    ("first", "second", "row"),
    [
        ("# host;interval;timestamp;flow\n", "# host;interval;timestamp;level\n", "a;60;{t};"),
        ("time,flow\n", "\ntime,level\n", "{t},"),
        (
            "Linux (box) 02/27/23\n\n23:00:00 CPU flow\n",
            "Average: all 4\n\n23:00:00 CPU level\n",
            "{t:%T} all ",
        ),
    ],
)
def test_sections_over_the_same_times_are_joined(read_text, truth, first, second, row):
    made = truth()
    text = first + made.lines(row + "{a}") + second + made.lines(row + "{b}")
    made.check(read_text(text))
    assert read_text(text, table=1).channels == ("level",)


def test_a_header_that_gains_a_column(read_text, truth):
    made = truth()
    series = read_text(made.frame[:50][["flow"]].to_csv() + made.frame[50:].to_csv())
    np.testing.assert_array_equal(
        series.values.T, [made.flow, np.r_[[np.nan] * 50, made.level[50:]]]
    )


def test_a_second_table_of_another_kind_is_left_out_and_named(read_text, truth):
    made = truth()
    series = read_text(made.frame.to_csv() + "\nPlatform,Users,Share\nweb,5,1\napp,7,2\n")
    made.check(series)
    assert "--table" in series.notes[-1]


def test_a_time_above_each_block(read_text, truth):
    made = truth()
    disks = "Device tps\nflow {a}\nlevel {b}\n"
    made.check(read_text("Linux (box)\n\n" + made.lines("{t:%m/%d/%Y %I:%M:%S %p}\n" + disks)))
    made.check(read_text(made.lines("{t:%a %b %d %T %Y}\nflow level\n{a} {b}")))
    series = read_text(made.lines("{t}\navg-cpu: %user %nice %idle\n 1.5 0 {a}\n\n" + disks))
    assert {"flow", "level", "%idle"} < set(series.channels) and len(series) == 96


@pytest.mark.parametrize("remark", ["", "# restarted\n"])
def test_rows_that_begin_with_a_word_under_a_longer_header(read_text, truth, remark):
    rows = truth().lines("North zone,{a},{b}").replace("\n", "\n" + remark, 1)
    truth().check(read_text("Area,flow,level,Comment\n" + rows), timed=False)


def test_blocks_under_repeated_headers(read_text, truth):
    made = truth()
    rows = made.lines(" {a} {b}").splitlines(keepends=True)
    top = "Tue May 14 00:00:00 UTC 2024\n---pump---\n flow level\n"
    made.check(
        read_text("".join(top + "".join(rows[n : n + 8]) for n in range(0, 96, 8))), timed=False
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<?xml version="1.0"?>\n<a>\n<b t="1"/>\n</a>', "is XML"),
        ("<log>\n<v>1</v>\n</log>".encode("utf-16"), "is XML"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "web page"),
        (b"%PDF-1.7\n1 0 obj\n", "PDF"),
        (b"\x28\xb5\x2f\xfd\0\0", "Unpack it"),
    ],
)
def test_an_error_names_the_true_cause(read_text, content, cause):
    with pytest.raises(OffbeatError, match=cause) as caught:
        read_text(content)
    assert "--delimiter" not in str(caught.value)


def test_names_in_angle_brackets_are_no_xml(read_text, truth):
    series = read_text("<DATE>\t<TIME>\t<OPEN>\n" + truth().lines("{t:%Y.%m.%d\t%T}\t{a}"))
    truth().check(series, ("<OPEN>",))
