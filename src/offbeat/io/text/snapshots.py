"""Texts in which each line names its section and a snapshot, as nmon writes them."""

import re
from collections import defaultdict
from collections.abc import Iterable

import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.table import Column, Table
from offbeat.io.text.kinds import Kind, kind_of
from offbeat.phrases import listed

_SNAPSHOT = re.compile(r"T\d{4,}")
_OPENING = re.compile(r"AAA,progname,|\w+,T\d{4,},\d\d?:\d\d:\d\d,\d\d-[A-Za-z]{3}-\d{4}")
"""Thousands of lines of settings may come before the first snapshot."""


def has_snapshots(sample: list[str]) -> bool:
    sections = {line.partition(",")[0] for line in sample}
    return len(sections) > 1 and any(map(_OPENING.match, sample))


def table_of_snapshots(lines: Iterable[tuple[int, str]], unended: int | None) -> Table:
    """A row for each snapshot, and a column for each name in a section's heading."""
    headings: dict[str, list[str]] = {}
    sections: dict[str, dict[str, list[str]]] = defaultdict(dict)
    times: dict[str, tuple[int, str]] = {}
    lists, notes = set(), []
    for number, line in lines:
        section, snapshot, *cells = [*line.strip().split(","), *[""] * ("," not in line)]
        if number == unended and len(cells) < len(headings.get(section, ("time", "date"))):
            notes.append(f"The file is cut off in line {number:,}, which was left out.")
        elif not _SNAPSHOT.fullmatch(snapshot):
            headings.setdefault(section, cells)
            lists |= {section} if cells and _SNAPSHOT.fullmatch(cells[0]) else set()
        elif len(cells) == 2 and all(kind_of(cell) is Kind.TIME for cell in cells):
            if snapshot in times:
                raise OffbeatError(
                    f"Line {number:,} starts another recording. Split the file there."
                )
            times[snapshot] = number, " ".join(sorted(cells, key=lambda cell: ":" in cell))
        else:
            lists |= {section} if snapshot in sections[section] else set()
            sections[section][snapshot] = cells
    named = [section for section in sections if section in headings.keys() - lists]
    limits.check_size(len(times), sum(len(headings[section]) for section in named))
    columns = [Column("time", pa.array([time for _, time in times.values()], pa.string()))]
    for section in named:
        rows = [sections[section].get(snapshot, []) for snapshot in times]
        for n, name in enumerate(headings[section]):
            own = [row[n] or None if n < len(row) else None for row in rows]
            if name and any(own):
                columns.append(Column(f"{section} {name}", pa.array(own, pa.string())))
    notes.append("Its lines are sections of snapshots, and each snapshot is a row.")
    if others := sorted(lists | sections.keys() - set(named)):
        notes.append(f"Not channels: {listed(others)} (no single line under a heading).")
    numbers = [number for number, _ in times.values()]
    return Table(columns, lambda row: f"line {numbers[row]:,}", notes, separator=",")
