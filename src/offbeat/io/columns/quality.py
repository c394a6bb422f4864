"""Columns that grade the readings, and the readings that they mark as bad."""

import re

import numpy as np
import pyarrow as pa

from offbeat.io import names
from offbeat.io.columns.numbers import encoded, floats
from offbeat.io.table import Column, Table
from offbeat.phrases import counted
from offbeat.series import Bools, Floats

_GRADE_WORDS = re.compile(
    r"\b(quality|qual|qlty|qc|qf|qa|q|valid|validity|flags?|status|state|code|cd|value|val)\b"
)
_FLAG = re.compile(r".* (flags?|cd|q)|(flags?|q) .*")
_SURELY_BAD = re.compile(r"(bad|invalid|not? ?good|ungültig|schlecht)", re.IGNORECASE)
_BAD_STATUS = re.compile(
    r"(?i:bad|invalid|not? ?good|ungültig|schlecht)(\W*|(?-i:[A-Z_][A-Za-z_]+)|\s*[-:(/,].*"
    r"| (?i:input|quality|value|data|reading|sensor|device|comm|config|not conn|out of).*)"
)
"""A status may be free text, in which "Bad weather" grades nothing."""
_FAILED = re.compile(
    r"fail|err|fault|missing|no ?data|i/o|comm\w* ?(fail|err|lost)|not ?connect|out ?of ?serv|nok$"
    r"|(sensor|device|config\w*) ?(fail|err)|reject|b$",
    re.IGNORECASE,
)
_OPC_GOOD = 192
_MOST_CODES = 12


def find_grades(columns: list[Column]) -> list[Column]:
    """Those of `columns` that hold quality codes. At least one column of numbers is left."""
    stems = {_stem(column) for column in columns if not names.is_named(_FLAG, column.name)}
    found = [column for column in columns if column.name and _is_grade(column, stems)]
    return found if any(c.is_numeric and c not in found for c in columns) else []


def _stem(column: Column) -> str:
    return " ".join(_GRADE_WORDS.sub("", names.words_of(column.name)).split())


def _is_grade(column: Column, stems: set[str]) -> bool:
    words = names.words_of(column.name)
    sure = names.is_named(names.QUALITY, column.name) and words != "q"
    sure = sure or (names.is_named(_FLAG, column.name) and _stem(column) in stems)
    sure = sure or (words[:1] == "q" and words[1:] in stems - {""})  # Such as QT beside T.
    if not sure and not names.is_named(names.STATUS, column.name) and words != "q":
        return False
    if column.is_text:
        return sure or any(_BAD_STATUS.fullmatch(word.strip()) for word in encoded(column.cells)[0])
    if not column.is_numeric or column.unit or "%" in column.name:
        return False
    values = floats(column.cells)
    values = values[np.isfinite(values)]
    codes, counts = np.unique(values, return_counts=True)
    if not 0 < len(codes) <= _MOST_CODES or np.any(codes % 1):
        return False
    if not sure:  # A machine's status is a reading, unless it holds OPC's codes.
        bad_in_ua = 2**31 <= codes[-1] < 2**32 and codes[-1] % 256 == 0
        return codes[np.argmax(counts)] == _OPC_GOOD or bad_in_ua
    if words.endswith(("good", "bad", "invalid")) and codes[-1] > 1:  # A count of parts.
        return False
    return bool(counts.max() >= 0.5 * len(values) or np.mean(np.diff(values) != 0) < 0.1)


def _bad_rows(column: Column) -> Bools:
    if column.is_text:
        words, codes = encoded(column.cells)
        if names.is_named(names.STATUS, column.name):
            bad = [_BAD_STATUS.fullmatch(word.strip()) for word in words]
        else:
            bad = [_SURELY_BAD.match(word) or _FAILED.match(word) for word in map(str.strip, words)]
        return np.array([bool(found) for found in bad])[codes]
    values = floats(column.cells)
    return _bad_codes(values, names.words_of(column.name))


def _bad_codes(values: Floats, words: str) -> Bools:
    codes, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    usual = codes[np.argmax(counts)]
    if _OPC_GOOD in codes:  # OPC Classic: below 64 is bad, and 64 to 127 only uncertain.
        return values < 64
    if codes[-1] >= 2**30 or codes[0] <= -(2**30):  # OPC UA: the highest bit marks bad.
        return (values >= 2**31) | (values < 0)
    if words.endswith(("bad", "invalid")):
        return values > 0
    if usual > 0 and codes[-1] <= 2 and re.search("valid|good|quality", words):
        return values == 0
    if usual == 1 and re.search(r"\b(qc|qf|flags?)\b", words):  # The scale of Argo and QARTOD.
        return np.isin(values, (4, 9))
    return np.zeros(len(values), bool)


def blank_bad_readings(table: Table, grades: list[Column], readings: list[Column]) -> None:
    """Make the readings missing that their quality column marks as bad."""
    for grade in grades:
        bad = _bad_rows(grade)
        graded = _graded_by(table, grade, len(grades) == 1, readings)
        if graded and bad.any():
            for column in graded:
                column.cells = pa.array(
                    np.where(bad, np.nan, floats(column.cells)), from_pandas=True
                )
            row = int(np.argmax(bad))
            table.notes.append(
                f"{table.label(grade)} marks {counted(int(bad.sum()), 'row')} as bad, so "
                f"{'its reading is' if bad.sum() == 1 else 'their readings are'} missing (see "
                f"{table.place(row)}). --keep-bad keeps them."
            )
        elif graded and grade.is_numeric and len(set(grade.cells.drop_null().unique())) > 1:
            table.notes.append(
                f"No code in {table.label(grade)} is known to mean bad. All rows count."
            )


def _graded_by(table: Table, grade: Column, alone: bool, readings: list[Column]) -> list[Column]:
    """The reading with the same name, or all of them, or else the one to its left."""
    others = [c for c in table.columns if c is not grade and c.is_numeric]
    if _stem(grade) and (same := [c for c in others if _stem(c) == _stem(grade)]):
        return [column for column in same if column in readings]
    place = table.columns.index(grade)
    left = table.columns[max(place - 1, 0)]
    if alone or place < min(map(table.columns.index, readings), default=0):
        return readings
    if left in readings:
        return [left]
    return readings if len(readings) == 1 and left not in others else []
