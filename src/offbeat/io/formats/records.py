"""Records, whose cells have names and may be nested, as a Table."""

import re
from collections.abc import Iterable
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.table import Column, Table, as_text, cells_of
from offbeat.io.text.kinds import Kind, kind_of

_DOTNET_DATE = re.compile(r"/Date\((-?\d{1,15})")
KEY = "\0"
"""Begins the name of a cell that says which series its record belongs to."""


def flattened(record: Any, prefix: str = "") -> dict[str, Any]:
    """A record's cells by name. Nested names are joined by dots; a list's are "[0]" and so on."""
    if not isinstance(record, dict | list):
        return {prefix: record}
    cells = {}
    keyed = isinstance(record, dict)
    for key, value in record.items() if isinstance(record, dict) else enumerate(record):
        name = (f"{prefix}.{key}" if prefix else str(key)) if keyed else f"{prefix}[{key}]"
        if isinstance(value, dict | list):
            cells.update(flattened(value, name))
        else:
            cells[name] = value
    return cells


def table_of_records(records: Iterable[tuple[int, Any]], word: str) -> Table:
    columns: dict[str, list[Any]] = {}
    numbers: list[int] = []
    given = 0
    for number, record in records:
        for name, value in flattened(record).items():
            if name not in columns:
                limits.check_size(len(numbers), len(columns) - 1)
                _check_filled(len(numbers), len(columns), given, word)
            given += 1
            cells = columns.setdefault(name, [])
            if len(cells) < len(numbers):
                cells += [None] * (len(numbers) - len(cells))
            cells.append(value)
        numbers.append(number)
        if len(numbers) % 1000 == 0:
            _check_filled(len(numbers), len(columns), given, word)
    limits.check_size(len(numbers), len(columns) - 2)
    for cells in columns.values():
        cells += [None] * (len(numbers) - len(cells))
        if cells and _DOTNET_DATE.match(str(cells[0])):
            cells[:] = [(found := _DOTNET_DATE.match(str(c))) and int(found[1]) for c in cells]
    names = ["" if re.fullmatch(r"\[\d+\]", name) else as_text(name).strip() for name in columns]
    firsts = [cells[0] for cells in columns.values()]
    skip = int(
        not any(names) and all(isinstance(c, str) and kind_of(c) is Kind.WORD for c in firsts)
    )
    names = list(map(as_text, firsts)) if skip else names
    made = [
        Column(name, cells_of(cells[skip:]))
        for name, cells in zip(names, columns.values(), strict=True)
    ]
    keys = [c for c in made if c.name.startswith(KEY) and len(c.cells.unique()) > 1]
    varying = set(keys)
    made = [c for c in made if not c.name.startswith(KEY) or c in varying]
    for key in keys:
        key.name = key.name.removeprefix(KEY)
    return Table(made, lambda row: f"{word} {numbers[row + skip]:,}", keys=keys)


def _check_filled(rows: int, names: int, given: int, word: str) -> None:
    if limits.is_too_sparse(rows, names, given):
        raise OffbeatError(
            f"Its first {rows:,} {word}s use {names:,} different names and hardly share any, so "
            "its table would be nearly all blank. Use the same names in each, and write what "
            "varies as a value, such as that of a 'sensor'."
        )
