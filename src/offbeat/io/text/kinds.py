"""Whether a cell of text is a number, a time or a word, and what that says about its row."""

import re
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache

from offbeat.io.text.cells import PLAIN, is_missing, read_number
from offbeat.io.times.stamps import read_stamp

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/?[AV]\b|#)|//|%\s)")
DAMAGED = re.compile(r"(^|[\s<>~=])-?\d+[.,]\d+\W*$|^\s*[<>~]\s*\d")
"""A cell that is no number, but stands for a reading: "about 1.5" or "<5"."""
_PLAIN = re.compile(PLAIN)
_SURELY_DATA = re.compile(
    r"\s*(true|false|on|off|nan|-?inf|null|n/a|(?-i:NA)|#.*|\W*)\s*", re.IGNORECASE
)


class Kind(Enum):
    BLANK = 0
    MISSING = 1
    NUMBER = 2
    TIME = 3
    WORD = 4


VALUES = (Kind.NUMBER, Kind.TIME)


@lru_cache(maxsize=8192)
def kind_of(cell: str) -> Kind:
    if _PLAIN.fullmatch(cell):
        return Kind.NUMBER
    if is_missing(cell):
        return Kind.MISSING if cell.strip() else Kind.BLANK
    if read_stamp(cell):
        return Kind.TIME
    return Kind.NUMBER if read_number(cell) else Kind.WORD


def kinds_of(row: Sequence[str]) -> list[Kind]:
    """The kind of each cell. Among names, "Open" or "No" is one more name, and not a 1 or a 0."""
    kinds = [kind_of(cell) for cell in row]
    if Kind.WORD not in kinds or any(map(_has_digits, row, kinds)):
        return kinds
    return [
        Kind.WORD if kind is Kind.NUMBER and not _SURELY_DATA.fullmatch(cell) else kind
        for cell, kind in zip(row, kinds, strict=True)
    ]


def _has_digits(cell: str, kind: Kind) -> bool:
    return kind in VALUES and any(map(str.isdigit, cell))


def could_be_names(row: Sequence[str]) -> bool:
    """Whether a first row such as "errors" or "open,closed" may be a header after all."""
    digits = any(_has_digits(cell, kind_of(cell)) for cell in row)
    return not digits and not all(map(_SURELY_DATA.fullmatch, row))


def filled(row: Sequence[str]) -> int:
    """The length of `row` without its trailing blanks."""
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)


def is_comment(row: Sequence[str]) -> bool:
    return bool(row and COMMENT.match(row[0]))


def has_value(row: list[str]) -> bool:
    return not could_be_names(row) and any(kind in VALUES for kind in kinds_of(row))
