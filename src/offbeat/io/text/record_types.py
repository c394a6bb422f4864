"""Meter files in which a code at the start of each line tells what kind of record it is."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import dropwhile

import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io.table import Column, Table
from offbeat.io.text.headings import Header
from offbeat.io.text.kinds import Kind, kind_of
from offbeat.io.text.rows import table_of_rows

_CODE = re.compile(r"\w{1,3}")
_FEWEST_READINGS = 24


def has_record_types(rows: list[list[str]]) -> bool:
    """Whether short records of other types lead long ones that each hold a day of readings."""
    rows = list(dropwhile(lambda row: not row or not _CODE.fullmatch(row[0]), rows))  # A title.
    codes = [row[0] for row in rows if any(row)]
    if not 3 <= len(set(codes)) <= 8 or not all(map(_CODE.fullmatch, codes)):
        return False
    longest = max(rows, key=len)
    others = (row for row in rows if any(row) and row[0] != longest[0])
    return len(longest) > _FEWEST_READINGS and all(len(row) < _FEWEST_READINGS for row in others)


def table_of_record_types(records: Iterable[tuple[int, list[str]]], separator: str) -> Table:
    """The long records, each named by the last record of the type that led the first of them."""
    data: list[tuple[int, list[str]]] = []
    leaders: list[tuple[str, ...]] = []
    leader: tuple[str, ...] = ()
    for number, row in records:
        if not any(row):
            continue
        if len(row) > _FEWEST_READINGS:
            data.append((number, row[1:]))
            leaders.append(leader)
        elif not data or tuple(row[:1]) == leader[:1]:
            leader = tuple(row)
    width = Counter(len(row) for _, row in data).most_common(1)[0][0]
    if odd := next((number for number, row in data if abs(len(row) - width) > 10), None):
        raise OffbeatError(
            f"Line {odd:,} has another number of readings for its day than the other lines. "
            "Split the file there."
        )
    table = table_of_rows(data, Header(0, [""] * width, width), None)
    for column in table.columns[:3]:
        if re.fullmatch(r"(19|20)\d{6}", column.cell(0)):
            column.name = "date"
            break
    different = list(dict.fromkeys(leaders))
    places = list(zip(*different, strict=False))
    telling = [n for n, cells in enumerate(places) if len(set(cells)) > 1]
    worded = [n for n in telling if kind_of(places[n][0]) is Kind.WORD]
    chosen = [n for n in worded if len(set(places[n])) == len(different)][:1] or worded or telling
    titles = [" ".join(each[n] for n in chosen) for each in leaders]
    table.columns.append(Column("name", pa.array(titles)))
    table.notes.append("Its lines are records of several types, and the long ones hold readings.")
    table.separator = separator
    return table
