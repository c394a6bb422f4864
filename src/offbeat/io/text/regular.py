"""The fast way to read a text table, with Arrow, where all its rows are alike."""

import os
import re
from collections import Counter
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.io.text.cells import PLAIN, read_number
from offbeat.io.text.first_pass import Text
from offbeat.io.text.headings import Header
from offbeat.io.text.separator import ONE_COLUMN

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:\d\d|)")
_QUOTED_NUMBER = re.compile(r'(?:^|,) *"[-+]?[$€£¥]? ?\d+(?:[.,]\d+){1,5} ?\D{0,3}"')
_DOTTED = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})*")


def has_formatted_numbers(lines: list[str], rows: list[list[str]]) -> bool:
    """Whether numbers are quoted, or a column holds such as 1.234.567, or 987 beside 1.023."""
    for cells in zip(*rows, strict=False):
        if all(map(_DOTTED.fullmatch, cells)):
            dots = Counter(cell.count(".") for cell in set(cells) if len(cell) >= 3)
            if dots[2] or (dots[0] >= 3 and dots[1] >= 5):
                return True
    return any(map(_QUOTED_NUMBER.search, lines))


def suits_arrow(lines: list[str], separator: str) -> bool:
    text = "\n".join(lines)
    if separator == " " and re.search(r"  |\t|^ | $|:", text, re.MULTILINE):
        return False
    return separator.isascii() and len(separator) == 1 and f'{separator} "' not in text


def read_with_arrow(
    text: Text,
    separator: str,
    first: int,
    header: Header,
    rows: list[list[str]],
    options: Options,
    formatted: bool,
) -> Table | None:
    """The fast way, for rows of equal length with no comments between them. Else None."""
    keys = [str(n) for n in range(header.width)]
    samples = [[row[n] for row in rows if len(row) > n] for n in range(len(keys))]
    pointed = separator == "," and not formatted  # No number can hold a comma.
    hoped = [_likely_type(cells, pointed, options) for cells in samples]
    offsets = {
        _offset(cells[0]) for cells, kind in zip(samples, hoped, strict=True) if _is_zoned(kind)
    }
    numbers = [kind if kind == pa.float64() else pa.string() for kind in hoped]
    encoding = "utf8" if text.encoding.startswith("utf-8") else text.encoding
    path = text.source.path if encoding == "utf8" else None  # Arrow's threads then need no Python.
    parse = pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=text.has_quotes)
    layout = pyarrow.csv.ReadOptions(
        use_threads=bool(path) and text.size > 2**23 and os.environ.get("OFFBEAT_THREADS") != "1",
        block_size=max(2**20, 16384 * min(len(keys), 1024)),
        skip_rows=first,
        column_names=keys,
        encoding=encoding,
    )
    for types in dict.fromkeys(map(tuple, (hoped, numbers, [pa.string()] * len(keys)))):
        convert = pyarrow.csv.ConvertOptions(
            column_types=dict(zip(keys, types, strict=True)),
            null_values=[""],
            strings_can_be_null=True,
        )
        try:
            with pa.OSFile(os.fsencode(path)) if path else text.source.open() as file:
                # NumPy can reuse what the system's allocator gets back, unlike Arrow's own.
                read = pyarrow.csv.read_csv(file, layout, parse, convert, pa.system_memory_pool())
        except pa.ArrowInvalid as error:
            if "conversion error" in str(error):
                continue
            return None
        zoned = sum(
            len(cells) - cells.null_count for cells in read.columns if _is_zoned(cells.type)
        )
        if zoned and sum(_occurrences(text, offset) for offset in offsets) != zoned:
            continue  # The offset changes, and Arrow has kept only the instants.
        if _has_other_rows(read, header) or _has_row_of_words(read):
            return None
        units = [*header.units, *[""] * len(keys)]
        spare = [pa.nulls(read.num_rows, pa.string())] * (len(header.names) - len(keys))
        table = Table(list(map(Column, header.names, read.columns + spare, units)))
        proven = pa.float64() in types and not pointed and separator != ONE_COLUMN
        table.decimal = "." if proven else None
        return table
    return None


def _likely_type(cells: list[str], pointed: bool, options: Options) -> Any:
    if cells and not options.time_format and all(map(_ISO.fullmatch, cells)):
        offset = _offset(cells[0])
        return pa.timestamp("us", "UTC" if offset in ("Z", "+00:00") else offset or None)
    return pa.float64() if options.decimal != "," and _is_plain(cells, pointed) else pa.string()


def _offset(cell: str) -> str:
    found = _ISO.fullmatch(cell)
    return found[3] if found else ""


def _is_zoned(kind: Any) -> bool:
    return bool(pa.types.is_timestamp(kind) and kind.tz)


def _occurrences(text: Text, offset: str) -> int:
    wanted, count, carried = offset.encode(), 0, b""
    for chunk in text.source.chunks():
        if len(wanted) == 1:
            count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == wanted[0]))
        else:
            count += chunk.count(wanted) + (carried + chunk[: len(wanted) - 1]).count(wanted)
            carried = chunk[1 - len(wanted) :]
    return count


def _is_plain(cells: list[str], pointed: bool) -> bool:
    """Whether Arrow may read this column as floats, with no doubt about its decimal mark."""
    cells = [cell for cell in cells if cell not in ("", "NaN", "nan")]
    if not cells or not all(re.fullmatch(PLAIN, cell) for cell in cells):
        return False
    if any(len(cell) >= 16 and cell.isdigit() for cell in cells):  # Nanoseconds need every digit.
        return False
    if any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in cells):  # 090514, 007.
        return False
    numbers = (read_number(cell) for cell in cells)
    return pointed or any(number and number.comma is None for number in numbers)


def _has_other_rows(read: Any, header: Header) -> bool:
    """Whether comments, repeated headers or an unclosed quote hide among the rows."""
    import pyarrow.compute as pc

    first, last = read.column(0), read.column(read.num_columns - 1)
    if not read.num_rows:
        return True
    if pa.types.is_string(last.type) and pc.any(pc.match_substring(last, "\n")).as_py():
        return True
    if not pa.types.is_string(first.type):
        return False
    initials = pc.unique(pc.binary_slice(first.cast(pa.binary()), 0, 1)).drop_null().to_pylist()
    if all(initial.isdigit() or initial in b"-+." for initial in initials) and header.names[0]:
        return False
    odd = pc.or_(
        pc.match_substring_regex(first, r"^(\s*(#|//|% )|\s+$|\x{feff})"),
        pc.is_in(first, pa.array([name for name in header.names if name], pa.string())),
    )
    second = read.column(min(1, read.num_columns - 1))
    if pa.types.is_string(second.type) and header.names[min(1, read.num_columns - 1)]:
        odd = pc.or_kleene(odd, pc.equal(second, header.names[min(1, read.num_columns - 1)]))
    return bool(pc.any(odd).as_py())


def _has_row_of_words(read: Any) -> bool:
    """Whether the header of another table may stand among rows that begin with numbers."""
    import pyarrow.compute as pc

    if not all(pa.types.is_string(cells.type) for cells in read.columns):
        return False
    valued = [cells for cells in read.columns if re.match(r"\s*[-+]?\d", cells[0].as_py() or "")]
    if not valued:
        return False
    initials = pc.unique(pc.binary_slice(valued[-1].cast(pa.binary()), 0, 1)).drop_null()
    if all(initial.isdigit() or initial in b"-+." for initial in initials.to_pylist()):
        return False
    worded = (pc.match_substring_regex(cells, r"^\s*[^\s\d.+-]") for cells in valued[-2:])
    return bool(pc.any(reduce(pc.and_, worded)).as_py())
