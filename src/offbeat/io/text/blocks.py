"""The output of tools such as iostat, which print the time on a line above each block of rows."""

from collections.abc import Iterable, Iterator

from offbeat.io.text.kinds import Kind, has_value, kind_of
from offbeat.io.times.stamps import read_stamp


def _is_time_line(row: list[str]) -> bool:
    text = " ".join(row)
    return ":" in text and read_stamp(text) is not None


def has_timed_blocks(rows: list[list[str]]) -> bool:
    """Whether each time stands for the rows below it: one row, or one for each name."""
    starts = [n for n, row in enumerate(rows) if len(row) < 8 and _is_time_line(row)]
    if len(starts) < 3:
        return False
    block = [row for row in rows[starts[0] + 1 : starts[1]] if has_value(row)]
    if any(kind_of(cell) is Kind.TIME for row in block for cell in row):
        return False
    unnamed = [row for row in block if kind_of(row[0]) is not Kind.WORD]
    return bool(block) and len(unnamed) <= 1


def with_block_times(records: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    """Each row with the time of its block in front."""
    time = ""
    for number, row in records:
        if _is_time_line(row):
            time = " ".join(row)
        elif time and has_value(row):
            yield number, [time, *row]
        elif time and row:  # A name with a colon, such as "avg-cpu:", has no column.
            yield number, ["time", *row[row[0].endswith(":") and row[0] != "Device:" :]]
