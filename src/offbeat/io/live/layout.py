"""What each cell of a stream's rows is for. Unlike a file's, this is decided from one row."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from offbeat.errors import OffbeatError
from offbeat.io import limits, names
from offbeat.io.live.times import TimeReader, UnreadableStreamError
from offbeat.io.options import Options
from offbeat.io.table import pick
from offbeat.io.text.cells import is_missing, read_number
from offbeat.io.text.kinds import DAMAGED, Kind, kind_of
from offbeat.io.units import FACTORS, is_factor, scales
from offbeat.phrases import listed, quoted
from offbeat.series import Floats

_MOST_NOTES = 20


class RowLayout:
    def __init__(
        self,
        titles: list[str],
        first: list[str],
        separator: str,
        channels: Sequence[str],
        options: Options,
        notes: list[str],
        by: Sequence[str] = (),
    ) -> None:
        self.names, self._separator, self._notes = titles, separator, notes
        self._decimal = options.decimal
        self._units: dict[int, str] = {}
        self._missing = {str(word) for word in options.missing}
        self._codes = {number.point for number in map(read_number, self._missing) if number}
        try:
            limits.check_size(1, len(titles) - 2)
            self.keys = [pick(titles, name, "by", notes) for name in by]
            self._time = TimeReader(titles, first, separator, options, notes)
            self.timed = bool(self._time.columns)
            self.readings, self.channels = self._choose(first, tuple(channels), options)
        except OffbeatError as error:
            raise UnreadableStreamError(str(error)) from error
        tagged = [n for n, name in enumerate(titles) if names.is_named(names.TAG, name)]
        tagged = [n for n in tagged if n not in self.keys]
        words = [n for n in tagged if kind_of(first[n]) is Kind.WORD and options.tag != ("none",)]
        self._tags = {n: first[n] for n in words if not names.is_named(names.IDENTIFIER, titles[n])}

    def note(self, text: str) -> None:
        if text not in self._notes and len(self._notes) < _MOST_NOTES:
            self._notes.append(text)

    def _choose(
        self, first: list[str], wanted: tuple[str, ...], options: Options
    ) -> tuple[list[int], tuple[str, ...]]:
        others = [n for n in range(len(first)) if n not in (*self._time.columns, *self.keys)]
        if options.column:
            chosen = [pick(self.names, name, "column", self._notes) for name in options.column]
        else:
            chosen = [n for n in others if self._is_reading(n, first[n])]
        titles = names.distinct([self.names[n] for n in chosen])
        if wanted and any(self.names) and titles != names.default_names(len(chosen)):
            known = {name: n for n, name in enumerate(self.names)}
            known |= dict(zip(titles, chosen, strict=True))
            if lacking := [name for name in wanted if name not in known]:
                raise OffbeatError(
                    f"The rows lack the channel {listed(lacking)}, which the model learned. They "
                    f"have {listed(filter(None, self.names))}. Rename the columns."
                )
            chosen = [known[name] for name in wanted]
        elif wanted and len(chosen) != len(wanted):
            raise OffbeatError(
                f"The rows have {len(chosen)} readings, but the model learned {len(wanted)} "
                f"({listed(wanted)}). Send a header, or choose columns with --column."
            )
        if not chosen:
            raise OffbeatError("The rows hold no readings. Choose one with --column.")
        if rest := [self.names[n] for n in others if n not in chosen and self.names[n]]:
            self.note(f"Not channels: {listed(rest)}.")
        return chosen, wanted or titles

    def _is_reading(self, column: int, cell: str) -> bool:
        name, kind = self.names[column], kind_of(cell)
        text = kind in (Kind.WORD, Kind.TIME) and not DAMAGED.search(cell)
        if text or names.is_named(names.LABEL, name):
            return False
        if not name:
            last = column == len(self.names) - 1
            return not any(self.names) and not (last and kind is Kind.BLANK)
        if len(self.names) == 1 or not cell.strip().removesuffix(".0").isdigit():
            return True
        starts = float(cell) in (0, 1)
        counts = names.is_named(names.ROW_NUMBER, name) and (len(name) > 2 or column == 0)
        marks = starts and names.is_named(names.LABEL_IF_BINARY, name)
        return not (counts or marks or names.is_named(names.IDENTIFIER, name))

    def row(self, cells: list[str]) -> tuple[pd.Timestamp | None, Floats]:
        for column, tag in self._tags.items():
            if cells[column] != tag and cells[column].strip():
                raise UnreadableStreamError(
                    f"{quoted(self.names[column])} changes from {quoted(tag)} to "
                    f"{quoted(cells[column])}, so this is a long table. A stream needs one row for "
                    "each time: send one tag, or all as columns. For one series, use --tag none."
                )
        time = self._time.read(cells)
        words = (kind_of(cells[n]) in (Kind.WORD, Kind.TIME) for n in self.readings)
        if not self.timed and all(words):
            raise OffbeatError(f"{quoted(cells[self.readings[0]])} is no number.")
        if self._decimal is None:
            self._learn_decimal(cells)
        return time, np.array([self._value(n, cells[n]) for n in self.readings])

    def _learn_decimal(self, cells: list[str]) -> None:
        for number in filter(None, (read_number(cells[n]) for n in self.readings)):
            if number.point is None or number.comma is None:
                self._decimal = "," if number.point is None else "."

    def _value(self, column: int, cell: str) -> float:
        if cell.strip() in self._missing:
            return math.nan
        try:
            if self._decimal == "." or "." not in cell:
                return self._unless_missing(float(cell.replace("_", "x")))
        except ValueError:
            pass
        number = read_number(cell)
        name = quoted(self.names[column]) if self.names[column] else f"column {column}"
        if number is None:
            if not is_missing(cell):
                self.note(f"Taken as missing in {name}: {quoted(cell)}.")
            return math.nan
        factor = 1.0
        if is_factor(number.unit, cell, self.names[column]):
            self._units.setdefault(column, "")
        if number.unit and number.unit in FACTORS and self._units.get(column) == "":
            factor = FACTORS[number.unit]
            self.note(f"{quoted(number.unit)} in {name} is converted to plain numbers.")
        elif number.unit and number.unit != (usual := self._units.setdefault(column, number.unit)):
            if not (sizes := scales([usual, number.unit])):
                raise OffbeatError(f"{quoted(cell)} is not in {quoted(usual)}, as {name} was.")
            factor = sizes[1] / sizes[0]
            self.note(f"{quoted(number.unit)} in {name} is converted to {quoted(usual)}.")
        elif number.unit and number.unit in FACTORS:
            self.note(f"{quoted(number.unit)} in {name} is taken as a unit, and not as a factor.")
        mark = self._decimal or ("." if number.point == number.comma else self._likely(cell))
        value = number.under(mark)
        if value is None:
            raise OffbeatError(f"{quoted(cell)} has another decimal mark than the rows before it.")
        return self._unless_missing(value) * factor

    def _likely(self, cell: str) -> str:
        if "," not in cell:
            return "."
        if self._separator not in (",", ";"):
            raise OffbeatError(f"{quoted(cell)} is ambiguous. Settle it with --decimal ',' or '.'.")
        mark = "," if self._separator == ";" else "."
        self.note(f"The decimal mark is taken to be '{mark}'; --decimal overrides that.")
        return mark

    def _unless_missing(self, value: float) -> float:
        return value if math.isfinite(value) and value not in self._codes else math.nan
