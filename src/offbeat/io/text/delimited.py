"""Delimited text as a Table."""

import csv
import re
from collections.abc import Iterator
from itertools import dropwhile, islice
from statistics import mode

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.formats.influx_table import is_line_protocol, table_of_points
from offbeat.io.options import Options
from offbeat.io.table import Table
from offbeat.io.text.blocks import has_timed_blocks, with_block_times
from offbeat.io.text.first_pass import Text, survey
from offbeat.io.text.header import find_header
from offbeat.io.text.kinds import COMMENT
from offbeat.io.text.logs import log_pattern, table_of_log
from offbeat.io.text.record_types import has_record_types, table_of_record_types
from offbeat.io.text.regular import has_formatted_numbers, read_with_arrow, suits_arrow
from offbeat.io.text.rows import table_of_rows
from offbeat.io.text.sections import Sections, first_section
from offbeat.io.text.separator import DECLARED, SPACED_COMMA, find_separator, split
from offbeat.io.text.snapshots import has_snapshots, table_of_snapshots
from offbeat.phrases import counted


def read_text(text: Text, options: Options) -> list[Table]:
    """The tables in a text. Nearly always there is one."""
    count, ended = survey(text, options)
    stop = count - options.tail
    if options.tail:
        stop = max((n for n, line in enumerate(text.lines(), 1) if line.strip()), default=0)
        stop -= options.tail
    if stop <= options.head:
        cause = "--head and --tail leave no lines" if count else "It is empty"
        raise OffbeatError(f"{cause}. There is nothing to read.")
    skip, sample = options.head, _sample(islice(text.lines(), options.head, stop))
    if not "".join(sample).strip():
        raise OffbeatError("It is empty. There is nothing to read.")
    lines = islice(enumerate(text.lines(), 1), skip, stop)
    unended = None if ended or options.tail else count
    if not options.delimiter and is_line_protocol(sample):
        return [table_of_points(lines, stop, unended)]
    if has_snapshots(sample):
        return [table_of_snapshots(lines, unended)]
    separator = options.delimiter
    if declared := DECLARED.fullmatch(sample[0]):
        skip, sample, separator = skip + 1, sample[1:], separator or declared[1]
    separator = separator or find_separator(sample, options.decimal)
    if not options.delimiter and not options.time and (pattern := log_pattern(sample, separator)):
        return [table_of_log(lines, pattern)]
    limits.check_size(
        1, max((line.count(separator) for line in sample if separator != " "), default=0)
    )
    records = list(_records(iter(sample), separator, skip, sampling=True))
    if separator == " ":
        records = _aligned_header(records, sample, skip)
    blocks = has_timed_blocks([row for _, row in records])
    records = list(with_block_times(records)) if blocks else records
    rows = first_section([row for _, row in records])
    if has_record_types(rows):
        return [
            table_of_record_types(
                _records((line for _, line in lines), separator, options.head), separator
            )
        ]
    header = find_header(rows, options, separator == " ")
    limits.check_size(stop - skip - len(rows), len(header.names) - 2)
    first = records[header.start][0] - 1 if header.start < len(rows) else stop

    def numbered() -> Iterator[tuple[int, list[str]]]:
        if not blocks:
            return _records(islice(text.lines(), first, stop), separator, first)
        timed = with_block_times(_records(islice(text.lines(), skip, stop), separator, skip))
        return (record for record in timed if record[0] > first)

    table, sections = None, Sections(header)
    body = rows[header.start :]
    formatted = separator == "," and has_formatted_numbers(sample[first - skip :], body)
    if not options.tail and not blocks and suits_arrow(sample[first - skip :], separator):
        table = read_with_arrow(text, separator, first, header, body, options, formatted)
    if table is None:
        table = table_of_rows(sections.first(numbered()), header, unended)
    elif len(table) == count - first:
        table.place = lambda row: f"line {first + row + 1:,}"
    else:
        table.place = lambda row: f"line {next(islice(numbered(), row, None), (count,))[0]:,}"
    if len(header.names) == 1 and stop - first > len(table):
        # With one column, an empty line could also be a missing reading.
        blank = [not line.strip() for line in islice(text.lines(), first, stop)]
        if inner := sum(dropwhile(bool, reversed(blank))):
            table.notes.append(f"{counted(inner, 'empty line was', 'empty lines were')} skipped.")
    table.notes[:0] = text.notes + header.notes
    table.preamble = header.preamble
    tables = sections.tables(table)
    for each in tables:
        each.separator, each.formatted = separator, formatted
    return tables


def _sample(lines: Iterator[str]) -> list[str]:
    """The first lines: enough to get past a long preamble, but few where they are wide."""
    sample: list[str] = []
    size = numeric = 0
    for line in lines:
        sample.append(line.rstrip("\n").lstrip("\ufeff").rstrip("\x1a"))
        size += len(line)
        numeric += bool(re.match(r'[\s",;]*[-+.]?\d', line))
        enough = numeric >= max(60, 0.7 * len(sample)) or (len(sample) >= 400 and not numeric)
        if len(sample) >= 3000 or (enough and not COMMENT.match(line) and line.strip()):
            break
        if size > 200_000 and len(sample) >= 12:
            break
    return sample


def _records(
    lines: Iterator[str], separator: str, before: int, sampling: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not an empty line, with the number of its first line."""
    number = before
    for line in lines:
        number += 1
        if not line.strip(" \n\x1a"):
            continue
        start = number
        if '"' in line and not COMMENT.match(line):
            while _in_quotes(line, separator):
                more = next(lines, None)
                if more is None and sampling:
                    return
                if more is None or number - start > 100:
                    raise OffbeatError(
                        f"Line {start:,} opens a quote that never closes, so the file is cut off "
                        "or damaged. Mend that line, or export it again."
                    )
                line, number = line.removesuffix("\n") + "\n" + more, number + 1
        yield start, split(line.rstrip("\n").lstrip("\ufeff"), separator)


def _in_quotes(line: str, separator: str) -> bool:
    """Whether `line` ends inside a quoted cell."""
    if line.count('"') % 2 == 0 or separator in (" ", SPACED_COMMA):
        return False
    try:
        next(csv.reader([line.rstrip("\n")], delimiter=separator, strict=True))
    except csv.Error as error:
        return "end of data" in str(error)
    return False


def _aligned_header(
    records: list[tuple[int, list[str]]], sample: list[str], skip: int
) -> list[tuple[int, list[str]]]:
    """In a table aligned with spaces, a name may hold single spaces."""
    width = mode(len(row) for _, row in reversed(records[len(records) // 2 :])) if records else 0
    for index, (number, row) in enumerate(records):
        wide = re.split(r"\s{2,}|\t", sample[number - skip - 1].strip())
        if len(row) > width and len(wide) in (width, width - 1) and not re.search(r"\d:", wide[0]):
            records[index] = number, wide
    return records
