"""Rows of cells as a Table, whatever stands between and below them."""

from array import array
from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.table import Column, Table
from offbeat.io.text.headings import Header
from offbeat.io.text.kinds import VALUES, Kind, filled, is_comment, kind_of
from offbeat.io.times.stamps import read_stamp
from offbeat.phrases import counted, quoted

_BATCH_CELLS = 200_000


def table_of_rows(
    rows: Iterable[tuple[int, list[str]]], header: Header, unended: int | None, word: str = "line"
) -> Table:
    """Collect numbered `rows`. `unended` is the number of a last line that has no line end."""
    width = len(header.names)
    names = {name for name in header.names if name}
    again = {tuple(row[: filled(row)]) for row in header.above}
    chunks: list[list[Any]] = [[] for _ in range(width)]
    batch: list[list[str]] = []
    numbers, skipped, short = array("q"), [], []

    def flush() -> None:
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=False):
            chunk.append(pa.array([cell or None for cell in cells], pa.string()))
        batch.clear()
        limits.check_size(len(numbers), width - 2)

    for number, row in rows:
        if not row[0][:1].isdigit():
            cells = tuple(cell.strip() for cell in row[: filled(row)])
            if is_comment(row) or cells in again:
                skipped.append(number)
                continue
            if len(names) > 1 and names == set(filter(None, cells)):
                raise OffbeatError(
                    f"{word.title()} {number:,} starts a table with its columns in another order. "
                    "Split the file there."
                )
        if header.stamped and [cell.strip() for cell in row[1:]] == header.names[1:]:
            skipped.append(number)
            continue
        if len(row) not in (width, header.width) and (len(row) < width or filled(row) > width):
            if _is_remark(row) or (len(row) > width and _is_message(row)):
                skipped += [number] * bool(filled(row))
                continue
            _refuse_ragged(row, number, width, number == unended)
            short.append(number)
        batch.append(row if len(row) == width else [*row, *[""] * width][:width])
        numbers.append(number)
        if len(batch) * width > _BATCH_CELLS:
            flush()
    flush()
    units = [*header.units, *[""] * width]
    arrays = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    table = Table(list(map(Column, header.names, arrays, units)))
    table.preamble = header.preamble
    table.place = lambda row: f"{word} {numbers[row]:,}"
    if skipped:
        what = counted(len(skipped), f"{word} of text was", f"{word}s of text were")
        table.notes.append(f"{what} skipped, from {word} {skipped[0]:,}.")
    if short:
        what = counted(len(short), "row is", "rows are")
        table.notes.append(
            f"{what} short, from {word} {short[0]:,}; the last cells are taken as missing."
        )
    return table


def _is_remark(row: list[str]) -> bool:
    """Whether a row of the wrong length is a footer or a remark, and no damaged data."""
    kinds = [kind_of(cell) for cell in row]
    if kinds[0] is Kind.WORD and read_stamp(" ".join(row)):  # Such as the output of `date`.
        return True
    if row[0].lstrip()[:1].isdigit() and len(row[0].split()) < 2:
        return False
    return not any(kind in VALUES for kind in kinds) or (
        kinds[0] is Kind.WORD and not (Kind.TIME in kinds and Kind.NUMBER in kinds)
    )


def _is_message(row: list[str]) -> bool:
    """Whether a row is a time and then only words, such as "12:30:00 LINUX RESTART"."""
    return kind_of(row[0]) is Kind.TIME and all(kind_of(cell) is Kind.WORD for cell in row[1:])


def _refuse_ragged(row: list[str], number: int, width: int, unended: bool) -> None:
    if len(row) > width:
        raise OffbeatError(
            f"Line {number:,} has {filled(row)} cells, but the table has {width} columns. "
            f"Its last cell is {quoted(row[filled(row) - 1])}. Mend the line, put quotes around "
            "cells that hold the separator, or set the table's start and separator with --head and "
            "--delimiter."
        )
    if unended:
        raise OffbeatError(
            f"The file is cut off: line {number:,} ends after {len(row)} of {width} cells. "
            "Export it again, or leave that line out with --tail 1."
        )
