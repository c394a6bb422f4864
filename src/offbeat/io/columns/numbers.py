"""A column of cells as numbers."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.io.text.cells import PLAIN, Number, is_missing, read_number, tidy
from offbeat.io.text.kinds import Kind, kind_of
from offbeat.io.units import FACTORS, is_factor
from offbeat.phrases import counted, listed, quoted
from offbeat.series import Bools, Floats

_EITHER = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass
class _Readings:
    """A text column under each decimal mark. NaN where a cell is no number under it."""

    under: dict[str, Floats]
    units: dict[str, int] = field(default_factory=dict)
    """The first row with each unit."""
    with_unit: int = 0
    states: int = 0
    """Cells such as ON and OFF."""
    unit_codes: tuple[np.ndarray, np.ndarray] | None = None
    """The rows that were read singly, and each one's index in `units` or -1."""
    words: Counter[str] = field(default_factory=Counter)
    """The cells that are no numbers, apart from blank ones."""

    def proof(self, mark: str) -> Bools:
        """The cells that are numbers only if `mark` is the decimal one."""
        other = self.under["," if mark == "." else "."]
        return np.isnan(other) & ~np.isnan(self.under[mark])


def floats(cells: Any) -> Floats:
    """An Arrow array of numbers, with NaN for its nulls."""
    cells = cells.cast(pa.float64(), safe=False)
    if cells.null_count or not len(cells):
        return np.asarray(cells.to_numpy(zero_copy_only=False))
    # to_numpy would import pandas, which a table without times does not need.
    parts = [
        np.frombuffer(part.buffers()[1], np.float64, len(part), 8 * part.offset)
        for part in getattr(cells, "chunks", [cells])
        if len(part)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def mask(flags: Any) -> Bools:
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False))


def encoded(cells: Any) -> tuple[list[Any], np.ndarray]:
    """The different values of a text array, in order of appearance, and each row's index."""
    cells = cells.fill_null("")
    different = pc.unique(cells)
    return different.to_pylist(), pc.index_in(cells, different).to_numpy(zero_copy_only=False)


def to_numbers(table: Table, columns: list[Column], options: Options) -> None:
    """Turn each of `columns` that holds numbers into numbers. The others stay text."""
    proven = {table.decimal} - {None}
    doubtful = []
    for column in columns:
        if not column.is_text or not _may_hold_numbers(column):
            continue
        if options.decimal != "," and (whole := _as_integers(column.cells)) is not None:
            column.cells = whole
            continue
        readings = _read(column.cells, options)
        if not _mostly_numbers(readings):
            continue
        mark = _proven_mark(table, column, readings, options)
        if mark is None and not np.array_equal(
            readings.under["."], readings.under[","], equal_nan=True
        ):
            doubtful.append((column, readings))
            continue
        proven |= {mark} - {None}
        _settle(table, column, readings, mark or ".")
    for column, readings in doubtful:
        known = next(iter(proven)) if len(proven) == 1 else None
        _settle(table, column, readings, known or _likely_mark(table, column, readings))
    if "," in proven and not options.decimal:
        table.notes.append("Numbers have a decimal comma.")


def _may_hold_numbers(column: Column) -> bool:
    kinds = [kind_of(cell) for cell in column.sample(200)]
    return Kind.NUMBER in kinds or not (Kind.WORD in kinds or Kind.TIME in kinds)


def _as_integers(cells: Any) -> Any:
    try:
        if cells.slice(0, 50).cast(pa.int64()).null_count < 50:
            return None if pc.any(pc.match_substring(cells, "x")).as_py() else cells.cast("int64")
    except pa.ArrowInvalid:
        pass
    return None


def _read(cells: Any, options: Options) -> _Readings:
    cells = pc.utf8_trim_whitespace(cells)
    if options.missing:
        named = pc.is_in(cells, pa.array([str(word) for word in options.missing], cells.type))
        cells = pc.if_else(named, None, cells)
    pointed = pc.replace_substring(cells, ",", ".")
    simple = pc.match_substring_regex(pointed, f"^{PLAIN}$")
    values = floats(pc.if_else(simple, pointed, None))
    readings = _Readings({".": values.copy(), ",": values.copy()})
    either = mask(pc.match_substring_regex(cells, _EITHER))
    neutral = mask(pc.match_substring(cells, "e", ignore_case=True))
    for mark, other in (".,", ",."):
        marked = mask(pc.match_substring(cells, mark)) & ~neutral
        readings.under[other][marked] = np.where(either, np.rint(values * 1000), np.nan)[marked]
    rest = np.flatnonzero(mask(pc.invert(simple)))
    if len(rest):
        _read_singly(cells.take(rest), rest, readings)
    return readings


def _read_singly(cells: Any, rows: np.ndarray, readings: _Readings) -> None:
    """The cells that are more than digits, each different one once."""
    different, codes = encoded(cells)
    numbers = [read_number(cell) for cell in different]
    nothing = Number(None, None)
    for mark, values in readings.under.items():
        values[rows] = np.array([(number or nothing).under(mark) for number in numbers], float)[
            codes
        ]
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    for cell, number, first, count in zip(different, numbers, firsts, counts.tolist(), strict=True):
        if number is None and cell:
            readings.words[cell] = count
        elif number and cell.isalpha():
            readings.states += count
        elif number and number.unit:
            readings.units.setdefault(number.unit, int(rows[first]))
            readings.with_unit += count
    if len(readings.units) > 1 or readings.units.keys() & FACTORS.keys():
        index = {unit: code for code, unit in enumerate(readings.units)}
        readings.unit_codes = (
            rows,
            np.array([index.get((n or nothing).unit, -1) for n in numbers])[codes],
        )


def _mostly_numbers(readings: _Readings) -> bool:
    numbers = int(np.sum(~np.isnan(np.fmax(*readings.under.values()))))
    unknown = {word: count for word, count in readings.words.items() if not is_missing(word)}
    letters = sum(len(unit) == 1 and unit.isalpha() for unit in readings.units)
    codes = letters > 4 and readings.with_unit > numbers / 4  # Such as 12A, 7F, 3C.
    if readings.states == numbers:  # "running" among "idle" and "cleaning" is text.
        return sum(unknown.values()) <= numbers / 10
    few_words = len(unknown) <= 3 and numbers >= sum(unknown.values()) / 4
    return not codes and (numbers >= sum(unknown.values()) or few_words)


def _proven_mark(table: Table, column: Column, readings: _Readings, options: Options) -> str | None:
    proofs = {mark: readings.proof(mark) for mark in ".,"}
    found = [mark for mark, proof in proofs.items() if proof.any()]
    if options.decimal and not set(found) - {options.decimal}:
        return options.decimal
    if not options.decimal and len(found) < 2:
        return found[0] if found else None
    mark = options.decimal or max(found, key=lambda mark: proofs[mark].sum())
    row = int(np.argmax(proofs["," if mark == "." else "."]))
    raise OffbeatError(
        f"{table.label(column)} has {quoted(column.cell(row))} on {table.place(row)}, but its "
        f"decimal mark is a {_MARK_NAMES[mark]}. Write all its numbers one way, check --decimal, "
        f"or take this cell as missing with --missing."
    )


def _likely_mark(table: Table, column: Column, readings: _Readings) -> str:
    """The decimal mark of a column whose every mark is followed by three digits."""
    point, comma = readings.under.values()
    doubt = abs(point - comma) > 0
    row = int(np.argmax(doubt))
    written = "," if "," in column.cell(row) else "."
    other = "," if written == "." else "."
    bare = abs(point[~doubt])
    # 987 beside 1.023 is grouped: a writer of decimals would have left 1.02 or 987.000 somewhere.
    grouped = len(np.unique(point[doubt])) >= 5 and np.any((bare >= 100) & (bare < 1000))
    # A program that writes decimal points between commas has no need of quotes or currency signs.
    formatted = table.formatted or bool(set(readings.units) & set("$€£¥"))
    doubted = table.separator == ";" or (grouped and table.separator not in (",", ""))
    if written == "." and not (formatted or doubted):
        return "."
    if grouped or (written == "," and table.separator == ","):
        mark = other
    elif table.separator == ";" or written == ".":
        mark = written
    else:
        raise OffbeatError(
            f"{quoted(column.cell(row))} on {table.place(row)} may be {comma[row]:g} or "
            f"{point[row]:g}. Settle it with --decimal ',' or --decimal '.'."
        )
    table.notes.append(
        f"{quoted(column.cell(row))} in {table.label(column)} is read as "
        f"{readings.under[mark][row]:g}; --decimal overrides that."
    )
    return mark


def _settle(table: Table, column: Column, readings: _Readings, mark: str) -> None:
    values = readings.under[mark]
    count = int(np.sum(~np.isnan(values)))
    units = list(readings.units)
    if readings.unit_codes is not None:
        codes = np.full(len(values), -1)
        codes[readings.unit_codes[0]] = readings.unit_codes[1]
        if set(units) <= FACTORS.keys() and readings.with_unit < count:  # Such as 950 and 1.1k.
            codes[(codes < 0) & ~np.isnan(values)] = len(units)
            units.append("")
        if len(units) > 1 or any(is_factor(units[0], c, column.name) for c in column.sample()):
            column.units = units, codes
    column.unit = units[0] if units else column.unit
    if readings.words and count:
        _note_words(table, column, readings.words, count)
    column.cells = pa.array(values, from_pandas=True)


def _note_words(table: Table, column: Column, words: Counter[str], numbers: int) -> None:
    damaged = [word for word in words if any(map(str.isdigit, tidy(word))) and not is_missing(word)]
    shown = (damaged or list(words))[0]
    row = pc.index(pc.utf8_trim_whitespace(column.cells), shown).as_py()
    if sum(words[word] for word in damaged) > max(2, 0.05 * numbers):
        raise OffbeatError(
            f"{table.label(column)} has {quoted(shown)} on {table.place(row)}, and more cells that "
            "are no numbers. Mend them, name them with --missing, or choose channels with --column."
        )
    examples = listed([shown, *(word for word in words if word != shown)], 3)
    cells = counted(words.total(), "cell")
    table.notes.append(
        f"Taken as missing in {table.label(column)}: {examples} ({cells}, see {table.place(row)})."
    )
