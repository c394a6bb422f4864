"""A file of InfluxDB's line protocol as a Table."""

from collections.abc import Iterable, Iterator
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io.formats.influx_lines import InfluxPoint, parse_line, parse_lines
from offbeat.io.formats.records import KEY, table_of_records
from offbeat.io.table import Table

_STATEMENTS = ("CREATE ", "DROP ")
"""A dump of a database begins with them."""


def is_line_protocol(sample: list[str]) -> bool:
    lines = [line for line in sample if line.strip() and not line.startswith(("#", *_STATEMENTS))]
    good = 0
    for line in lines[:10]:
        try:
            good += bool("=" in line and not line[0].isdigit() and parse_line(line))
        except OffbeatError:
            continue
    return good > len(lines[:10]) / 2


def table_of_points(lines: Iterable[tuple[int, str]], last: int, unended: int | None) -> Table:
    """A column for each field. The measurement and the tags that vary name the series."""
    notes: list[str] = []
    table = table_of_records(_records(iter(lines), last, unended, notes), "line")
    table.notes += notes
    return table


def _records(
    lines: Iterator[tuple[int, str]], last: int, unended: int | None, notes: list[str]
) -> Iterator[tuple[int, dict[str, Any]]]:
    before = None
    for number, line in lines:
        line = "" if line.startswith(_STATEMENTS) else line.lstrip("\ufeff")
        if number == last and before and _is_cut(line, before, number == unended):
            notes.append(f"The file is cut off in line {number:,}, which was left out.")
            return
        for _, point in parse_lines([line], number):
            tags = {"_measurement": point.measurement, **point.tags}
            time = {} if point.time is None else {"time": point.time}
            yield number, {**time, **{KEY + key: tag for key, tag in tags.items()}, **point.fields}
            before = point


def _is_cut(line: str, before: InfluxPoint, unended: bool) -> bool:
    """Whether the last line lacks digits of its time, or more."""
    try:
        point = parse_line(line)
    except OffbeatError:
        return unended
    if point is None or before.time is None:
        return False
    return point.time is None or abs(point.time) < abs(before.time) / 5
