"""Tables that restart, are padded, are cut off or lie in sections."""

import struct

import numpy as np
import pytest

from offbeat.errors import OffbeatError


@pytest.mark.parametrize(
    "block",
    [
        "Unit,TX-4,\nSince,2023-02-27,0{n}:00:00\nLow limit,1.5,2.5\ntime,flow,level\n,l/s,m\n",
        "Operator: shift {n}\nGain = 1.{n}\n\ntime,flow,level\n",
        "2023-02-27 0{n}:00\nRun {n},7,8\ntime,flow,level\n",
    ],
)
@pytest.mark.parametrize("rows", [8, 70])
def test_the_settings_come_again_at_each_restart(read_text, truth, block, rows):
    made = truth(rows=3 * rows)
    lines = made.lines("{t},{a},{b}").splitlines(keepends=True)
    parts = (block.format(n=n) + "".join(lines[n * rows :][:rows]) for n in range(3))
    made.check(read_text("".join(parts)))


@pytest.mark.parametrize(
    "header",
    [
        '"system","north",,"south",\n"time","in","out","in","out"',
        "time,north,,south,\n,in,out,in,out",
    ],
)
def test_groups_and_names_on_two_rows(read_text, truth, header):
    series = read_text(f"{header}\n" + truth().lines("{t},{a},{b},{b},{a}"))
    assert series.channels == ("north in", "north out", "south in", "south out")


@pytest.mark.parametrize(
    "padded",
    [
        lambda head, body: head.ljust(256, "\0") + "\r\n" + body,
        lambda head, body: f"{head}\n".ljust(512, "\0") + body,
        lambda head, body: f"{head}\n{body}" + "\0" * 5000,
        lambda head, body: f"{head}\n{body}".replace("\n", "\0\0\0\n"),
        lambda head, body: head.replace(",", "\0\0\0\0,") + "\n" + body,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_zero_bytes_as_padding(read_text, truth, padded, encoding):
    made = truth()
    series = read_text(padded("time,flow,level", made.lines("{t},{a},{b}")).encode(encoding))
    made.check(series)
    assert "padding" in series.notes[0]


def snapshots(made):
    lines = ["AAA,progname,nmon", "CPU,Processor of host,flow,Busy", "MEM,Memory of host,level"]
    lines += [f"BBBP,{n:03},/proc/meminfo" for n in range(500)]
    lines += ["TOP,+PID,Time,%CPU"]
    pattern = "ZZZZ,T{n:04},{t:%T,%d-%b-%Y}\nCPU,T{n:04},{a},\nMEM,T{n:04},{b}\nTOP,7,T{n:04},1.5"
    return "\n".join(lines) + "\n" + made.lines(pattern)


def test_sections_of_snapshots(read_text, truth):
    made = truth("min")
    series = read_text(snapshots(made))
    made.check(series, ("CPU flow", "MEM level"))
    assert "'TOP'" in series.notes[-1]
    made.check(read_text(snapshots(made).rpartition("\nTOP")[0]), series.channels)
    cut = read_text(snapshots(made).rpartition("\nTOP")[0].rpartition(",")[0])
    assert np.isnan(cut.values[-1]).tolist() == [False, True] and "cut off" in cut.notes[0]
    with pytest.raises(OffbeatError, match="another recording"):
        read_text(snapshots(made) * 2)


@pytest.mark.parametrize("lost", [2, 9, 21, 22, 26, 38])
def test_influx_lines_cut_in_the_last_one(read_text, truth, lost):
    made = truth()
    last = "pump flow=40.25,level=7.25 1677801600000000000\n"
    series = read_text(made.lines("pump flow={a},level={b} {u}000000000") + last[:-lost])
    made.check(series)
    assert "cut off in line 97" in series.notes[0]


def dbase(fields, records):
    width = 1 + sum(size for _, _, size in fields)
    head = struct.pack("<4BIHH20x", 3, 123, 2, 27, len(records), 33 + 32 * len(fields), width)
    head += b"".join(struct.pack("<11sc4xB15x", *field) for field in fields)
    return head + b"\r" + b"".join(records) + b"\x1a"


@pytest.mark.parametrize("kind", [b"N", b"B", b"C"])
def test_a_dbase_log(read_text, truth, kind):
    made = truth("min")
    fields = [(b"Date", b"D", 8), (b"Time", b"C", 8), (b"Tagname", b"C", 8), (b"Value", kind, 8)]
    records = [
        f" {time:%Y%m%d%T}{tag:8}".encode()
        + (f"{value:8.2f}".encode() if kind == b"N" else struct.pack("<d", value))
        for time, row in made.frame.iterrows()
        for tag, value in row.items()
    ]
    data = dbase(fields, [*records, b"*" + records[0][1:]])
    made.check(read_text(data))
    with pytest.raises(OffbeatError, match="dBase file is cut off"):
        read_text(data[:-50])


def test_the_binary_fields_of_foxpro(read_text):
    fields = [(b"AT", b"T", 8), (b"PARTS", b"I", 4), (b"COST", b"Y", 8), (b"RUNS", b"L", 1)]
    records = [struct.pack("<ciiiqc", b" ", 2460003, 1500 * n, -n, 12500, b"T") for n in (1, 2)]
    series = read_text(dbase(fields, records))
    assert series.values.tolist() == [[-1, 1.25, 1], [-2, 1.25, 1]]
    assert str(series.times[0]) == "2023-02-27 00:00:01.500000"


def test_lines_that_begin_with_a_separator(read_text, truth):
    made = truth()
    header = "\tPt\tT\tflow\tlevel\tRange\n\t#\ts\tV vs. Ref.\tA\tflags\n"
    series = read_text(header + made.lines("\t{n}\t{n}0\t{a}\t{b}\t...."))
    made.check(series, timed=False)
    assert (series.rate, series.units) == (0.1, {"flow": "V vs. Ref.", "level": "A"})


def test_dashes_below_the_names_are_units_and_no_row(read_text, truth):
    made = truth()
    made.check(read_text("flow,level\n-,-\n" + made.lines("{a},{b}")), timed=False)
