"""Logs: lines of free text, each with a time."""

import re
from collections import Counter
from collections.abc import Iterable

import pyarrow as pa

from offbeat.io.table import Column, Table
from offbeat.io.text.cells import PLAIN
from offbeat.io.text.kinds import COMMENT, Kind, kind_of
from offbeat.io.text.separator import split
from offbeat.phrases import counted

_CLOCK = r"\d\d?:\d\d:\d\d(?:\.\d+|,\d{3}(?=[ \]]))?(?: [AP]M)?"
_ZONE = r"(?:Z| ?[-+]\d\d:?\d\d\b| UTC| GMT)?"
_SIX_DIGITS = re.compile(r"^(\d\d[01]\d[0-3]\d) ([0-2]\d[0-5]\d[0-5]\d)(?= )")
_PATTERNS = [
    re.compile(rf"(?<!\d)\d{{1,4}}[-/.]\w{{1,3}}[-/.]\d{{2,4}}[T :_-]{_CLOCK}{_ZONE}"),
    re.compile(rf"\b[A-Z][a-z]{{2}} +\d\d? {_CLOCK}(?: [A-Z]{{3,4}})? (?:19|20)\d\d\b"),
    re.compile(rf"\b(?:[A-Z][a-z]{{2}} \d\d?,|\d\d? [A-Z][a-z]{{2}}) \d{{4}} {_CLOCK}{_ZONE}"),
    re.compile(rf"\b[A-Z][a-z]{{2}} +\d\d? {_CLOCK}"),
    _SIX_DIGITS,
    re.compile(r"(?<![^\[])1\d{9}(?:\d{3}|\.\d+)?(?=[ \]])"),
]
_READING = re.compile(rf"(?<![^\s,;])([A-Za-z_][\w.]*)=({PLAIN}[A-Za-z%°/]{{0,6}})(?![^\s,;])")
_REACH = 200
"""The time stands within so many characters of a line's start."""


def log_pattern(sample: list[str], separator: str) -> re.Pattern[str] | None:
    """The pattern of the times, if these lines are a log and no table."""
    lines = [line for line in sample if line.strip() and not COMMENT.match(line)][-200:]
    # The indented lines of a stack trace have no times, and do not count.
    entries = [line for line in lines if not re.match(r"\s+[^\W\d]", line)]
    for pattern in _PATTERNS:
        stamped = {line: found for line in lines if (found := pattern.search(line, 0, _REACH))}
        if len(stamped) >= max(2, 0.6 * len(set(entries))):
            last = split(next(reversed(stamped)), separator)
            above = sample[: next(n for n, line in enumerate(sample) if pattern.search(line))]
            headed = any(len(split(line, separator)) == len(last) > 1 for line in above)
            return None if headed or _is_table(stamped, separator) else pattern
    return None


def _is_table(stamped: dict[str, re.Match[str]], separator: str) -> bool:
    rests = [line[: found.start()] + line[found.end() :] for line, found in stamped.items()]
    rests = rests[:: len(rests) // 30 + 1]
    if not any(re.search(r"[^\W\d_]{2}", rest) for rest in rests):
        return True
    if separator[0] in ",;\t|":  # A time that is a cell of its own.
        edges = [
            (line[: found.start()].rstrip(" \"'"), line[found.end() :].lstrip(" \"'"))
            for line, found in stamped.items()
        ]
        alone = [separator[0] in before[-1:] + after[:1] for before, after in edges]
        return sum(alone) > len(alone) / 2
    if any(line[: found.start()].endswith("[") for line, found in stamped.items()):
        return False
    rows = [[kind_of(cell) for cell in split(rest, " ")] for rest in rests]
    width, count = Counter(map(len, rows)).most_common(1)[0]
    numbers = sum(row.count(Kind.NUMBER) for row in rows) / len(rows)
    return count >= 0.8 * len(rows) and numbers >= max(0.5, width / 4) and width - numbers < 4


def table_of_log(lines: Iterable[tuple[int, str]], pattern: re.Pattern[str]) -> Table:
    """A row for each line with a time, and a column for each number written as key=value."""
    numbers: list[int] = []
    times, skipped = [], 0
    readings: dict[str, dict[int, str]] = {}
    for number, line in lines:
        if not (found := pattern.search(line, 0, _REACH)):
            skipped += not line.isspace()
            continue
        for key, value in _READING.findall(line) if "=" in line else ():
            readings.setdefault(key, {})[len(numbers)] = value
        numbers.append(number)
        times.append(f"20{found[0]}" if pattern is _SIX_DIGITS else found[0])
    notes = ["It is a log: each line with a time is a row."]
    if skipped:
        notes.append(f"{counted(skipped, 'line has', 'lines have')} no time, and were skipped.")
    columns = [Column("time", pa.array(times, pa.string()))]
    for key, cells in readings.items():
        if len(cells) >= len(numbers) / 2:
            columns.append(Column(key, pa.array(map(cells.get, range(len(numbers))), pa.string())))
    return Table(columns, lambda row: f"line {numbers[row]:,}", notes)
