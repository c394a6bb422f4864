import io

import numpy as np
import pandas as pd
import pytest

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.live.lines import RowParser, UnreadableStreamError, text_lines

T1, T2 = "2024-03-13 10:00:00", "2024-03-13 10:01:00"
CSV = f"time,a,b\n{T1},1.5,2\n{T2},3.5,4\n"


def parsed(text, channels=(), **options):
    parser = RowParser(channels, **options)
    rows = [row for row in map(parser.parse, text.splitlines()) if row]
    return parser, [row[0] for row in rows], [row[1].tolist() for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        *(CSV.replace(",", mark) for mark in ";\t| "),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace("\n", ",\n"),
        "# a,b\nReport of 2024-04-01, 1 page\n" + CSV,
        "Pump 7\nInterval,60\n# comment\n\n" + CSV.replace("b\n", "b\n,bar,kW\n") + "time,a,b\n",
        f",time,a,b,Label,id\n0,{T1},1.5,2,0,7\n1,{T2},3.5,4,1,7\n",
        f"time,a,b\n{T1},1.5,2\nb,a,time\n4,3.5,{T2}\n",
        f'{{"time": "{T1}", "a": 1.5, "b": 2, "on": "x"}}\n{{"b": "4", "a": 3.5, "time": "{T2}"}}',
    ],
)
def test_each_form(text):
    parser, times, values = parsed(text)
    assert (parser.channels, values) == (("a", "b"), [[1.5, 2], [3.5, 4]])
    assert times == [pd.Timestamp(T1), pd.Timestamp(T2)]


@pytest.mark.parametrize("text", ["1.5,2\n3.5,4", "1.5 2\n3.5 4", "[1.5, 2]\n[3.5, 4]"])
def test_no_header_and_no_time(text):
    parser, times, values = parsed(text, ("a", "b"))
    assert (parser.channels, times, values) == (("a", "b"), [None, None], [[1.5, 2], [3.5, 4]])


def test_values_come_in_the_models_order():
    assert parsed(CSV, ("b", "a"))[2] == [[2, 1.5], [4, 3.5]]
    np.testing.assert_array_equal(parsed('{"b": 1}\n{"a": 2}', "ab")[2], [[np.nan, 1], [2, np.nan]])


def test_options():
    assert parsed("9\n1;2\n3;4\n5;6", head=1, column=1, subsample=2)[2] == [[2], [6]]
    assert parsed("1,5\n2,5", decimal=",")[2] == [[1.5], [2.5]]


@pytest.mark.parametrize("line", [f"{T2},1", f"{T2},1,2,3", "noon,1,2", "oops", '{"a": 1', "{}"])
def test_a_bad_row_does_not_stop_the_stream(line):
    parser = parsed(CSV)[0]
    with pytest.raises(OffbeatError) as caught:
        parser.parse(line)
    assert not isinstance(caught.value, UnreadableStreamError)
    assert parser.parse(f"{T2},7,8")[1].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("text", "channels", "message"),
    [
        (CSV, ("a", "c"), "lack the channel 'c'"),
        ("1,2,3", ("a", "b"), "3 readings, but the model learned 2"),
        ("01/02/2020 10:00,1", (), "ambiguous.*--time-format"),
        (f"time,tag,value\n{T1},a,1\n{T1},b,2", (), "long table"),
        ("words\n" * 600, (), "No row of numbers"),
    ],
)
def test_a_stream_that_cannot_be_read(text, channels, message):
    with pytest.raises(UnreadableStreamError, match=message):
        parsed(text, channels)


class Trickle(io.BytesIO):
    def read1(self, size):
        return self.read(1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_lines_come_as_soon_as_they_end(encoding):
    stream = Trickle("t °C\r\n1\r2\n3".encode(encoding))
    lines = filter(None, text_lines(stream))
    assert next(lines) == "t °C" and stream.tell() <= 12
    assert list(lines) == ["1", "2", "3"]


def test_an_endless_line_is_not_held(monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 100)
    long, short = text_lines(io.BytesIO(b"1" * 500_000 + b"\n2\n"))
    assert len(long) < 70_000 and short == "2"
    with pytest.raises(OffbeatError, match="longer than"):
        RowParser().parse(long)
