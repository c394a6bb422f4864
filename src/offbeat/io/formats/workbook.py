"""A worksheet as a Table."""

import datetime as dt
import io
import re
import zipfile
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Table, as_text, pick
from offbeat.io.text.header import find_header
from offbeat.io.text.kinds import VALUES, filled, kind_of
from offbeat.io.text.rows import table_of_rows
from offbeat.phrases import listed, quoted

_SAMPLE_ROWS = 200


def read_workbook(source: InputBytes, options: Options) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    data = source.whole()
    notes: list[str] = []
    try:
        _check_extent(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        if (wanted := options.table if options.sheet is None else options.sheet) is not None:
            sheet = book.get_sheet_by_index(pick(titles, wanted, "sheet", notes))
        else:
            sheets = [book.get_sheet_by_name(title) for title in titles]
            sheet = _data_sheet(sheets, notes)
        cells = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zipfile.zlib.error) as error:  # type: ignore[attr-defined]
        raise OffbeatError(
            "The workbook is damaged, locked with a password, or no workbook at all. "
            "Save it again as xlsx or CSV."
        ) from error
    left = sheet.start[1] if sheet.start else 0
    last = next((n for n in range(len(cells), 0, -1) if any(c != "" for c in cells[n - 1])), 0)
    numbers = range(options.head, last - options.tail)
    rows = ((n + 1, [_text(cell) for cell in cells[n][left:]]) for n in numbers)
    rows = ((number, row) for number, row in rows if filled(row))
    sample = [row for _, row in zip(range(_SAMPLE_ROWS), rows, strict=False)]
    if not sample:
        raise OffbeatError(f"The sheet {quoted(sheet.name)} is empty.")
    header = find_header([row for _, row in sample], options)
    header.names = [f"{float(name):g}" if re.fullmatch(r"\d\.\d{16}e.\d\d", name) else name
                    for name in header.names]  # fmt: skip
    body = (row for part in (sample[header.start :], rows) for row in part)
    table = table_of_rows(body, header, None, "row")
    table.notes[:0] = notes + header.notes
    return table


def _text(cell: Any) -> str:
    if isinstance(cell, dt.datetime):  # A serial date is not exact to the millisecond.
        near = cell + dt.timedelta(milliseconds=1)
        cell = near.replace(microsecond=0) if near.microsecond <= 2000 else cell
    return as_text(cell)


def _data_sheet(sheets: list[Any], notes: list[str]) -> Any:
    """The first sheet with about as many rows of numbers as any has."""

    def size(sheet: Any) -> float:
        rows = sheet.to_python(nrows=50)
        valued = sum(any(kind_of(as_text(cell)) in VALUES for cell in row[:50]) for row in rows)
        return float(sheet.height * valued / max(len(rows), 1))

    sizes = [size(sheet) for sheet in sheets]
    if not sizes:
        raise OffbeatError("The workbook has no sheets.")
    chosen = next(sheet for sheet, n in zip(sheets, sizes, strict=True) if n >= max(sizes) / 2)
    if others := [sheet.name for sheet in sheets if sheet is not chosen and sheet.height]:
        notes.append(
            f"The sheet {quoted(chosen.name)} was read, not {listed(others)}; see --sheet."
        )
    return chosen


def _check_extent(data: bytes) -> None:
    """A sheet is held as a full rectangle, so one far-off cell could take all the memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if "worksheets/" not in name or not name.endswith(".xml"):
                continue
            rows = columns = 0
            with archive.open(name) as file:
                while chunk := file.read(2**22) + file.readline(64):
                    found = re.findall(rb' r="([A-Z]{1,3})([0-9]+)"[^>/]*>', chunk)
                    rows = max(rows, int(found[-1][1]) if found else 0)
                    for letters in {letters for letters, _ in found}:
                        places = enumerate(reversed(letters))
                        columns = max(columns, sum((sign - 64) * 26**n for n, sign in places))
            if rows * columns > limits.VALUES / 4:
                raise OffbeatError(
                    f"A sheet spans {rows:,} rows and {columns:,} columns, past the limit of "
                    f"{limits.VALUES // 4:,} cells. Delete stray cells, or save the table as CSV."
                )
