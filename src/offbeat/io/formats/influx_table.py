"""A file of InfluxDB's line protocol as a Table."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io.formats.influx_lines import parse_line, parse_lines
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


def table_of_points(lines: Iterable[tuple[int, str]]) -> Table:
    """A column for each field. The measurement and the tags that vary name the series."""
    return table_of_records(_records(iter(lines)), "line")


def _records(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, dict[str, Any]]]:
    first = next(lines)
    texts = ("" if line.startswith(_STATEMENTS) else line for _, line in chain([first], lines))
    for number, point in parse_lines((text.lstrip("\ufeff") for text in texts), first[0]):
        keys = {
            KEY + key: text
            for key, text in {"_measurement": point.measurement, **point.tags}.items()
        }
        time = {} if point.time is None else {"time": point.time}
        yield number, {**time, **keys, **point.fields}
