"""Which separator a text table uses, and its lines as cells."""

import csv
import re
from collections import Counter
from itertools import takewhile

from offbeat.io.text.cells import read_number
from offbeat.io.text.kinds import COMMENT, VALUES, Kind, has_value, kind_of

ONE_COLUMN = "\x1f"
"""Stands for the separator of a table that has none."""
SPACED_COMMA = ", "
"""Stands for any comma but those between two digits, which are decimal marks."""
DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_SPACED = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_ZONE_AND_OFFSET = re.compile(r"( [A-Z]{2,3}[TC]) (?=[-+][01]\d:?[034][05]\b(?![.,]))")
_SUFFIX = re.compile(r"[AaPp][Mm]|[-+]\d\d:?\d\d|UTC|GMT|Z|[A-Z]{3,4}[-+]\d\d:?\d\d")


def split(line: str, separator: str) -> list[str]:
    """The cells of one line. A space stands for any run of spaces and tabs."""
    if separator == " ":
        return _split_spaced(line)
    if separator == SPACED_COMMA:
        return re.split(r"(?<!\d), *|,(?!\d) *", line)
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _split_spaced(line: str) -> list[str]:
    if '"' in line:
        return [bare or held.replace('""', '"') for held, bare in _SPACED.findall(line)]
    if ":" not in line:
        return line.split()
    cells: list[str] = []
    for cell in _ZONE_AND_OFFSET.sub(r"\1", line).split():
        if cells and ":" in cells[-1] and _SUFFIX.fullmatch(cell) and not _is_signed(cell):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells


def _is_signed(cell: str) -> bool:
    """Whether a cell such as -1200 could be a reading, where -0500 could not."""
    return cell[0] == "-" and ":" not in cell and cell[1] != "0"


def find_separator(lines: list[str], decimal: str | None = None) -> str:
    """The separator under which the last of these lines come out as equal rows of values."""
    lines = [line for line in lines if line.strip() and not COMMENT.match(line)]
    if not lines:
        return ONE_COLUMN
    numbered = [line for line in lines if any(sign.isdigit() for sign in line[:200])] or lines
    body = numbered[len(numbered) // 3 :]
    body = body[:: len(body) // 24 + 1]
    shares = {mark: _value_share(body, mark) for mark in "\t;|, "}
    if decimal == "," and '"' not in "".join(body) and not any(", " in line for line in body):
        shares[","] *= not any(shares[mark] for mark in "\t;| ") and not read_number(body[-1])
    for mark in "\t;|":
        if shares[mark] and shares[mark] >= max(shares[other] for other in "\t;|"):
            return " " if mark == "\t" and shares[" "] == 1 > shares[mark] + 0.2 else mark
    if _one_column(lines, body, shares):
        return ONE_COLUMN
    if decimal != "." and _has_spaced_commas(lines, body):
        return SPACED_COMMA
    if shares[","] and (shares[" "] < 1 or shares[","] == 1):
        return ","
    return " " if shares[" "] else ONE_COLUMN


def _value_share(lines: list[str], mark: str) -> float:
    """The share of cells that are no words, or 0 if `mark` does not make a table."""
    rows = [split(line, mark) for line in lines]
    rows = [row for row in rows if len(row) > 1]
    if len(rows) <= len(lines) / 2:
        return 0.0
    width = Counter(map(len, rows)).most_common(1)[0][0]
    cells = [cell for row in rows if len(row) == width for cell in row[:40]]
    if mark == " " and any(cell[-1:] == "," for cell in cells):
        return 0.0
    kinds = [kind_of(cell) for cell in cells]
    if not any(kind in VALUES for kind in kinds):
        return 0.0
    return 1 - kinds.count(Kind.WORD) / len(kinds)


def _has_spaced_commas(lines: list[str], body: list[str]) -> bool:
    """Whether rows are such as "10:00, 142,5, 15,7", under names that fit them."""
    if not all(", " in line and '"' not in line for line in body):
        return False
    rows = [split(line, SPACED_COMMA) for line in body]
    marked = [cell for row in rows for cell in row if "," in cell]
    if not marked or not all(map(read_number, marked)):
        return False
    headings = [split(line, ",") for line in lines[: lines.index(body[0])]]
    widths = {len(row) for row in headings if len(row) > 1 and not has_value(row)}
    return len(rows[-1]) in widths or not widths


def _one_column(lines: list[str], body: list[str], shares: dict[str, float]) -> bool:
    """Whether lines such as "12,5" or "12.5 kW" are each one number."""
    numbers = [read_number(line) for line in body]
    if sum(number is not None for number in numbers) < 0.8 * len(body):
        return False
    if shares[" "] and not shares[","]:
        titled = kind_of(lines[0]) is Kind.WORD and len(lines[0].split()) == 1
        return titled or shares[" "] < 1
    if kind_of(lines[0]) is Kind.WORD:
        above = list(takewhile(lambda line: not read_number(line), lines)) or lines[:1]
        return len(split(above[-1], ",")) == 1
    # With no header, only a zero after the comma, or a line without one, tells 12,05 from 12 and 5.
    whole = [line for line in lines if re.fullmatch(r"\s*-?\d+\s*", line)]
    return len(whole) > 1 or any(re.search(r",0\d", line) for line in lines)
