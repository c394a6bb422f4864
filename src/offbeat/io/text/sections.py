"""Texts that hold several tables, each under a header of its own."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from offbeat.io.table import Table
from offbeat.io.text.headings import Header
from offbeat.io.text.kinds import COMMENT, VALUES, Kind, filled, is_comment, kind_of
from offbeat.io.text.rows import table_of_rows

_Record = tuple[int, list[str]]


class Sections:
    """Passes the rows of the first table on, and keeps those of the others."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._own = tuple(header.names[: filled(header.names)])
        self._known = {tuple(row[: filled(row)]) for row in header.above} - {self._own}
        self._others: dict[tuple[str, ...], list[_Record]] = {}

    def first(self, records: Iterable[_Record]) -> Iterator[_Record]:
        current, previous = self._own, 0
        held: list[_Record] = []
        names: tuple[str, ...] = ()
        for record in _without_repeated_settings(records, self._header):
            number, row = record
            apart, previous = number > previous + 1 > 1, number
            if row and row[0][:1].isdigit() and not held and not (apart and self._header.stamped):
                pass  # Nearly every row, so it is not looked at any closer.
            elif found := self._heading(row, apart or bool(held)):
                held.append(record)
                names = found
                continue
            elif is_comment(row) or not filled(row):
                held.append(record)
                continue
            elif held:
                # Words are a header only if rows of values follow that fit them.
                if names and filled(row) <= len(names) <= len(row) and _has_values(row):
                    current, held = names, [each for each in held if names == self._own]
                yield from self._routed(current, held)
                held, names = [], ()
            yield from self._routed(current, [record])
        yield from self._routed(
            current, [each for each in held if is_comment(each[1]) or not names]
        )

    def _routed(self, names: tuple[str, ...], records: list[_Record]) -> list[_Record]:
        if names == self._own:
            return records
        self._others.setdefault(names, []).extend(records)
        return []

    def _heading(self, row: list[str], apart: bool) -> tuple[str, ...]:
        """The names in `row`, if it may be a header: set apart, or with a name of the first one."""
        if not any(self._own) or len(row) < 2:
            return ()
        cells = [COMMENT.sub("", row[0], count=1), *row[1 : filled(row)]]
        if self._header.stamped and kind_of(cells[0]) is Kind.TIME:
            cells[0] = self._own[0]
        names = tuple(cell.strip() for cell in cells)
        if len(names) < 2 or names in self._known or not _are_names(names):
            return ()
        if names != self._own and set(names) == set(self._own):
            return ()  # The same columns in another order, which is an error of its own.
        return names if set(names) & set(self._own) or (apart and not is_comment(row)) else ()

    def tables(self, first: Table) -> list[Table]:
        tables = [first]
        for names, records in self._others.items():
            header = Header(0, list(names), len(names), preamble=self._header.preamble)
            tables.append(table_of_rows(records, header, None))
        for number, table in enumerate(tables if self._others else []):
            table.title = str(number)
        return tables


def _without_repeated_settings(records: Iterable[_Record], header: Header) -> Iterator[_Record]:
    """Leave out the settings above each repeat of the header, and add them to its preamble."""
    if not header.preamble or not header.above:
        yield from records
        return
    names, room = header.above[0][: filled(header.above[0])], len(header.preamble)
    keys = set(map(_key, header.preamble))
    held: deque[_Record] = deque()
    for record in records:
        row = record[1]
        if row[0].strip() == names[0] and [cell.strip() for cell in row[: filled(row)]] == names:
            yield from (each for each in held if _key(each[1]) not in keys)
            settings = [each for _, each in held if _key(each) in keys]
            header.preamble += settings if len(header.preamble) < 2 * room else []
            held.clear()
        held.append(record)
        if len(held) > room:
            yield held.popleft()
    yield from held


def _key(row: list[str]) -> tuple[str, int]:
    """What stays the same in a line of settings when their values change."""
    return re.sub(r"\d+", "0", re.split("[:=]", row[0])[0].strip()), filled(row)


def _has_values(row: list[str]) -> bool:
    return any(kind_of(cell) in VALUES for cell in row)


def _are_names(cells: Sequence[str]) -> bool:
    """Words, of which the later ones may be such as "30 days"."""
    later = (kind_of(cell) is Kind.WORD or re.fullmatch(r"\d+ [a-z]{3,}", cell) for cell in cells)
    return kind_of(cells[0]) is Kind.WORD and all(later)


def first_section(rows: list[list[str]]) -> list[list[str]]:
    """`rows` up to a second header, which is known by a name that it shares with the first."""
    first: set[str] = set()
    valued = 0
    for n, row in enumerate(rows):
        cells = [COMMENT.sub("", cell, count=1).strip() for cell in row[: filled(row)]]
        if len(cells) < 2 or not _are_names(cells):
            valued += not is_comment(row)
        elif valued >= 10 and first & set(cells) and first != set(cells):
            return rows[:n]
        elif first != set(cells):
            first, valued = set(cells), 0
    return rows
