import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.read import has_default_names, read

TIMES = pd.date_range("2024-03-13", periods=6, freq="h")
VALUES = [[1.5, 20], [2.25, 21], [-3.5, 19], [4.75, 25], [5.5, 22], [6.5, 23]]
HEADER = "time,flow,level\n"
ROWS = [f"{time},{flow},{level}\n" for time, (flow, level) in zip(TIMES, VALUES, strict=True)]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY


def between(text):
    return HEADER + "".join(ROWS[:3]) + text + "".join(ROWS[3:])


def zipped(text):
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", text)
    return held.getvalue()


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "windows": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "end of file mark": CLEAN + "\x1a",
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    **{
        f"separator {mark!r}": CLEAN.replace(",", mark)
        for mark in (";", "\t", "|", ", ", " ", "  ")
    },
    "spaces with date and time": "date time flow level\n" + BODY.replace(",", " "),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "decimal comma and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal comma and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "all quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "quoted decimal comma": '"'
    + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1].replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on rows": HEADER + BODY.replace("\n", ",\n"),
    "trailing separator on header": "time,flow,level,\n" + BODY,
    "title": "Pump 7, March 2024\n\n" + CLEAN,
    "padded title": "Pump 7,,\n,,\n" + CLEAN,
    "details": "Site,North\nExported,2024-04-01 10:00\nInterval,60\n" + CLEAN,
    "comments": "# made by a logger\n" + between("# restarted, twice, today\n"),
    "commented header": "# " + CLEAN,
    "unit row": HEADER + ",m3/h,cm\n" + BODY,
    "description row": HEADER + "When,Inlet flow,Tank level\n" + BODY,
    "group row": ",Inlet,\n" + CLEAN,
    "blank rows": "\n" + between("\n,,\n  \n") + "\n,,\n,,\n",
    "total": CLEAN + "Total,17,130\n",
    "total without a word": CLEAN + ",17,130\n",
    "footer": CLEAN + "\nEnd of report\n6 rows exported\nMean,2.8,21.7\n",
    "joined files": between(HEADER),
    "saved index": ",time,flow,level\n" + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "row names of R": HEADER + "".join(f'"{n + 1}",{row}' for n, row in enumerate(ROWS)),
    "remark over two lines": "time,flow,level,remark\n" + BODY.replace("\n", ',"a,\nb"\n'),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of utf-16": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_copy(read_text, form):
    series = read_text(FORMS[form])
    assert series.channels == ("flow", "level")
    assert series.values.tolist() == VALUES
    assert list(series.times) == list(TIMES)


def test_a_long_preamble(read_text):
    series = read_text("".join(f"Setting {n},{n}\n" for n in range(150)) + HEADER + BODY * 40)
    assert (series.channels, series.values.tolist()) == (("flow", "level"), VALUES * 40)
    assert series.notes == ("150 lines above the table were skipped.",)


def test_the_numbers_that_pandas_writes_as_names(read_text):
    assert read_text("0,1\n1.5,2.5\n3.5,4.5\n").values.tolist() == [[1.5, 2.5], [3.5, 4.5]]
    assert read_text(",0\n0,2\n1,4\n2,3\n").values.tolist() == [[2], [4], [3]]


def test_a_clean_file_has_no_notes(read_text):
    series = read_text(CLEAN)
    assert (series.notes, series.name, has_default_names(series)) == ((), "data.csv", False)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (BODY, VALUES),
        ("1.5\n2\n3\nPrinted by the plant\n", [[1.5], [2], [3]]),
        ("".join(f"{n / 100} {n % 2}\n" for n in range(6)), [[0], [1]] * 3),
        ("  1.5   7\n 22.5   8\n-3.25  10\n", [[1.5, 7], [22.5, 8], [-3.25, 10]]),
        ("1,2\n3,4\nnan,nan\n", [[1, 2], [3, 4], [np.nan, np.nan]]),
        ("5,1\n3,2\n8,4\n", [[5, 1], [3, 2], [8, 4]]),
        ("12,05\n13,5\n11,25\n", [[12.05], [13.5], [11.25]]),
        ("NaN,1\n3,2\n8,4\n", [[np.nan, 1], [3, 2], [8, 4]]),
    ],
)
def test_no_header(read_text, text, values):
    series = read_text(text)
    np.testing.assert_array_equal(series.values, values)
    assert has_default_names(series)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("flow\n12,5\n13,75\n11,5\n", [12.5, 13.75, 11.5]),
        ("flow\n12.5 kW\n13 kW\n11.5 kW\n", [12.5, 13, 11.5]),
        ('flow\n1.5\n""\n\n2.5\nBad\n3.5\nTotal\n', [1.5, np.nan, 2.5, np.nan, 3.5]),
    ],
)
def test_one_column(read_text, text, values):
    series = read_text(text)
    assert series.channels == ("flow",)
    np.testing.assert_array_equal(series.values[:, 0], values)


@pytest.mark.parametrize(
    "names",
    [("errors",), ("running",), ("Na",), ("Open", "High"), ("open", "closed"), ("5V", "12V")],
)
def test_names_that_look_like_values(read_text, names):
    series = read_text(",".join(names) + "\n" + (",".join(["1.5"] * len(names)) + "\n") * 3)
    assert (series.channels, len(series)) == (names, 3)


@pytest.mark.parametrize("text", ["a\nabout 1.5\n2.5\n3\n", "a,b\nFault,1\n2.5,5\n3,2\n"])
def test_a_damaged_first_reading_is_no_header(read_text, text):
    series = read_text(text)
    assert series.channels[0] == "a"
    np.testing.assert_array_equal(series.values[:, 0], [np.nan, 2.5, 3])


def test_names_with_spaces_in_an_aligned_table(read_text):
    series = read_text("Inlet flow   Tank level\n  1.5   7\n 22.5   9\n 3.25  10\n")
    assert series.channels == ("Inlet flow", "Tank level")


def test_units_come_from_a_unit_row_a_name_or_the_cells(read_text):
    assert read_text(FORMS["unit row"]).units == {"flow": "m3/h", "level": "cm"}
    assert read_text("a,b\n1/min,kW\n1,2\n5,3\n").units == {"a": "1/min", "b": "kW"}
    assert read_text("a [bar],b\n1.5,2 kW\n2.5,3 kW\n").units == {"a [bar]": "bar", "b": "kW"}


def test_groups_tell_equal_names_apart(read_text):
    assert read_text(",A,B\ntime,flow,flow\n" + BODY).channels == ("A flow", "B flow")
    assert read_text("time,flow,flow\n" + BODY).channels == ("flow", "flow (2)")


@pytest.mark.parametrize("row", [0, 1, 2, 5])
def test_a_word_in_any_row_loses_no_row(read_text, row):
    rows = [f"{TIMES[n]},Fault,Fault\n" if n == row else text for n, text in enumerate(ROWS)]
    series = read_text(HEADER + "".join(rows))
    assert series.channels == ("flow", "level")
    assert np.isnan(series.values).all(axis=1).tolist() == [n == row for n in range(6)]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ("Température °C", "Größe")),
        ("cp1251", ("Температура воды", "Давление насоса")),
        ("cp932", ("ポンプの温度", "タンクの圧力")),
    ],
)
def test_legacy_code_pages(read_text, encoding, names):
    content = f"time,{','.join(names)}\n{BODY}".encode(encoding)
    series = read_text(content)
    assert (series.channels, series.values.tolist()) == (names, VALUES)
    assert "--encoding" in series.notes[0]
    assert read_text(content, encoding=encoding).notes == ()


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip of utf-16"])))
    assert read("-").values.tolist() == VALUES
    assert read(io.StringIO(CLEAN)).values.tolist() == VALUES


def test_the_options_of_the_thesis(read_text):
    text = "1,2,3\n" + BODY.replace(",", "~") + "9~9~9\n"
    series = read_text(text, head=1, tail=1, delimiter="~", column=2, subsample=2)
    assert series.values.tolist() == [[20], [19], [22]]
    assert list(series.times) == list(TIMES[::2])


def test_the_header_option(read_text):
    assert read_text("101,102\n5,6\n7,9\n", header=True).channels == ("101", "102")
    assert has_default_names(read_text(CLEAN, header=False))


def test_a_short_row_is_kept_and_noted(read_text):
    series = read_text(CLEAN.replace(",4.75,25", ",4.75"))
    np.testing.assert_array_equal(series.values[3], [4.75, np.nan])
    assert "line 5" in series.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        (HEADER, "no rows"),
        ("Dear reader,\nthis is a letter.\n", "no rows of numbers"),
        (np.random.default_rng(0).bytes(3000), "binary"),
        (bytes(3000), "binary"),
        (CLEAN[:-8], "cut off: line 7.*--tail 1"),
        (CLEAN[:-15], "cut off: line 7"),
        (CLEAN[:-2] + "\0" * 500, "Line 7 holds zero bytes"),
        (CLEAN.replace("4.75", "4.\0\0\0005"), "Line 5 holds zero bytes"),
        (FORMS["gzip"][:-20], "cut off"),
        (FORMS["gzip"][:20] + bytes(200), "damaged|cut off"),
        (FORMS["utf-16"][:-1], "cut off"),
        (FORMS["zip"][:-30], "damaged"),
        (CLEAN.replace("4.75", "4,75"), "Line 5 has 4 cells"),
        (CLEAN.replace(".", ","), "3 names, but its rows have 4"),
        (between("time,level,flow\n"), "Line 5 .* another order"),
        (CLEAN.replace(",25", ',"25'), "Line 5 opens a quote"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_file_gets_a_plain_error(read_text, content, message):
    with pytest.raises(OffbeatError, match=f"Cannot read .*data.csv. .*({message})"):
        read_text(content)


def test_a_path_that_is_no_file(tmp_path):
    for path, message in ((tmp_path, "folder"), (tmp_path / "gone.csv", "no such file")):
        with pytest.raises(OffbeatError, match=message):
            read(path)


@pytest.mark.parametrize(
    "options",
    [
        {"colum": 1},
        {"head": -1},
        {"subsample": 0},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"encoding": "rot13"},
        {"timezone": "Mars/Olympus"},
        {"time_format": "soon"},
        {"column": "depth"},
        {"time": "when"},
        {"tail": 7},
    ],
)
def test_a_bad_option_is_named(read_text, options):
    with pytest.raises(OffbeatError, match=next(iter(options)).replace("_", "-")):
        read_text(CLEAN, **options)


@pytest.mark.parametrize(
    ("limit", "size", "content", "message"),
    [
        ("ROWS", 100, "1,2\n" * 2000, "100 rows"),
        ("VALUES", 100, "1,2,3,4,5,6\n" * 200, "100 values"),
        ("VALUES", 100, "[" + "1," * 200 + "1]", "100 values"),
        ("CHANNELS", 10, "1," * 50 + "1\n", "10 channels"),
        ("LINE_BYTES", 2**20, "a,b\n1,2\n" + "1" * 2**21, "Line 3 is longer"),
        ("UNPACKED_BYTES", 10_000, gzip.compress(b"1,2\n" * 10_000), "unpacked size"),
        ("UNPACKED_BYTES", 10_000, zipped("1,2\n" * 10_000), "unpacked size"),
    ],
    ids=range(7),
)
def test_limits(read_text, monkeypatch, limit, size, content, message):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(OffbeatError, match=message):
        read_text(content)
