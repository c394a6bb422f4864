"""Where the data begins in rows of text cells, and what the rows above it say."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache

from offbeat.errors import OffbeatError
from offbeat.io import names
from offbeat.io.options import Options
from offbeat.io.text.cells import PLAIN, is_missing, read_number, tidy
from offbeat.io.times.stamps import read_stamp

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/?[AV]\b|#)|//|%\s)")
DAMAGED = re.compile(r"(^|[\s<>~=])-?\d+[.,]\d+\W*$|^\s*[<>~]\s*\d")
"""A cell that is no number, but stands for a reading: "about 1.5" or "<5"."""
_PLAIN = re.compile(PLAIN)
_SURELY_DATA = re.compile(
    r"\s*(true|false|on|off|nan|-?inf|null|n/a|(?-i:NA)|#.*|\W*)\s*", re.IGNORECASE
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%‰µμ²³].*|[^/ ]{1,4}(/[^/ ]{1,4}){1,2}|.*(yy|hh:mm).*|deg.*|-|utc|local"
    r"|[kmgun]?(w|wh|va|var|v|a|pa|bar[ag]?|g|m|l|s|hz|j|n|nm|b|ohm)|psi[ag]?|rpm|ppm|ppb|gpm|cfm"
    r"|c|f|k|h|t|min|sec|seconds|m3|cm|db|lux|rh|pct|percent|counts?|volts?|amps?|celsius|ts|rn"
    r"|smp|avg|tot|max|bool|units?"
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


@dataclass
class Header:
    start: int
    """The index of the first row of data."""
    names: list[str]
    """One for each column. Empty text where the file gives none."""
    units: list[str] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)
    """The rows of names and units, which may come again where files were joined."""
    notes: list[str] = field(default_factory=list)


def filled(row: Sequence[str]) -> int:
    """The length of `row` without its trailing blanks."""
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)


def is_comment(row: Sequence[str]) -> bool:
    return bool(row and COMMENT.match(row[0]))


def find_header(rows: list[list[str]], options: Options, spaced: bool = False) -> Header:
    """Tell titles, names and units from data, in the first rows of a table."""
    kinds = [[] if is_comment(row) else kinds_of(row) for row in rows]
    valued = [row for row in kinds if any(kind in VALUES for kind in row)]
    if not valued:
        if options.time_format and "%" in options.time_format and len(rows) > 1:
            return Header(1, [tidy(cell) for cell in rows[0]])
        raise OffbeatError(
            "It holds no rows of numbers. If it should, name the separator with --delimiter."
        )
    body = valued[len(valued) // 2 :]
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    usual = [_usual([row[n] for row in body if len(row) == width]) for n in range(width)]
    start = _first_data(kinds, usual)
    while (
        Kind.TIME not in usual
        and start >= 2
        and _is_damaged_data(rows[start - 2], rows[start - 1], width)
    ):
        start -= 1
    notes: list[str] = []
    if options.header is not False and _named_by_numbers(rows, start, options.header is True):
        start += 1
        notes += [] if options.header else ["The first row is taken as names; see --no-header."]
    header = Header(start, [""] * width, notes=notes)
    if options.header is not False:
        _read_names(header, rows[:start], usual, spaced)
    while (
        header.above and len(rows[header.start - 1]) == width and not filled(rows[header.start - 1])
    ):
        header.start -= 1  # Rows of missing readings.
    skipped = sum(1 for row in rows[:start] if filled(row)) - len(header.above)
    if skipped:
        lines = "line above the table was" if skipped == 1 else "lines above the table were"
        header.notes.append(f"{skipped} {lines} skipped.")
    return header


def _usual(kinds: list[Kind]) -> Kind:
    counts = Counter(kind for kind in kinds if kind not in (Kind.BLANK, Kind.MISSING))
    return counts.most_common(1)[0][0] if counts else Kind.BLANK


def _first_data(kinds: list[list[Kind]], usual: list[Kind]) -> int:
    timed = usual.index(Kind.TIME) if Kind.TIME in usual else None
    first = next((n for n, kind in enumerate(usual) if kind in VALUES), 0)

    def fits(row: list[Kind]) -> bool:
        pairs = [(kind, wanted) for kind, wanted in zip(row, usual, strict=False)]
        clash = any(kind not in (wanted, Kind.BLANK, Kind.MISSING) and wanted in VALUES
                    for kind, wanted in pairs)  # fmt: skip
        return len(row) >= len(usual) and not clash and any(k in VALUES for k in row)

    def could_be_data(row: list[Kind]) -> bool:
        if timed is not None:
            return len(row) > max(timed, len(usual) > 1) and row[timed] is Kind.TIME
        if len(row) < len(usual) or Kind.WORD not in row:
            return len(row) >= len(usual) and Kind.TIME not in row and set(row) != {Kind.BLANK}
        return row[first] is Kind.NUMBER and row.count(Kind.WORD) <= len(row) / 2

    used = [n for n, row in enumerate(kinds) if set(row) - {Kind.BLANK}]
    good = [fits(kinds[n]) for n in used]
    at = next((n for n in range(len(used)) if all(good[n : n + 3])), None)
    if at is None or not any(good[: at + 1]):
        at = next((n for n, row in enumerate(used) if could_be_data(kinds[row])), len(used) - 1)
    # A damaged row among the first few must not turn the good ones above it into a title.
    for earlier in range(at - 1, -1, -1):
        row = kinds[used[earlier]]
        if good[earlier] or could_be_data(row):
            at = earlier
        elif not any(kind in VALUES for kind in row) and len(row) >= len(usual) > 1:
            break
    return used[at]


def _is_damaged_data(above: list[str], row: list[str], width: int) -> bool:
    """Whether a row between the names and the data holds a reading, and so is no row of units."""
    if len(above) != width or len(row) != width or _has_value(above) or is_comment(above):
        return False
    named = filled(above) == width and not is_comment(row)
    return named and (_has_value(row) or any(DAMAGED.search(cell) for cell in row))


def _named_by_numbers(rows: list[list[str]], start: int, told: bool) -> bool:
    """Whether the first row that looks like data holds names, as pandas' "0,1,2" does."""
    if any(filled(row) >= filled(rows[start]) and not is_comment(row) for row in rows[:start]):
        return False
    cells = [cell.strip() for cell in rows[start]]
    later = [cell.strip() for row in rows[start + 1 :] for cell in row[:20]]
    if could_be_names(cells) and not set(filter(None, cells)) & set(later):
        return True
    if later and all(map(_has_unit, cells)) and not any(map(_has_unit, later)):  # Such as "5V,12V".
        return True
    indexed = len(cells) > 1 and not cells[0]
    counting = cells[indexed:] == [str(n) for n in range(len(cells) - indexed)]
    below = [cell for row in rows[start + 1 : start + 6] for cell in row[indexed:]]
    decimals = len(cells) > 1 and all(not cell.strip().isdigit() for cell in below)
    return told or (counting and bool(below) and (indexed or decimals))


def _has_unit(cell: str) -> bool:
    number = read_number(cell)
    return bool(number and number.unit)


def _read_names(header: Header, above: list[list[str]], usual: list[Kind], spaced: bool) -> None:
    width = len(usual)
    needed = max(n + 1 for n, kind in enumerate(usual) if kind is not Kind.BLANK)
    rows = [row for row in above if filled(row) and not is_comment(row)]
    if not rows and (comments := [row for row in above if filled(row)]):
        last = [COMMENT.sub("", comments[-1][0], count=1), *comments[-1][1:]]
        last = last[1:] if spaced and not last[0] else last
        rows = [last] if len(last) == width and ":" not in last[0] else []
    elif above and above[-1][:1] == ["#"] and len(above[-1]) == width:
        rows.append(above[-1])
    rows = [_widened(row, usual, spaced) for row in rows]
    block: list[list[str]] = []
    for row in reversed(rows):
        wide = len(row) >= needed and (filled(row) > needed / 2 or _is_units(row))
        if not wide or (spaced and len(row) != width) or (block and _has_value(row)):
            break
        block.insert(0, [tidy(cell) if not cell.isprintable() else cell.strip() for cell in row])
    if not block:
        if rows and 1 < filled(rows[-1]) < needed and not spaced and _are_names(rows[-1]):
            raise OffbeatError(
                f"Its header has {filled(rows[-1])} names, but its rows have {needed} cells. If "
                "commas are both separator and decimal mark, export it with semicolons. To read "
                "the columns without names, use --no-header."
            )
        return
    plain = [row for row in block if not _is_units(row) and not _has_value(row)]
    timed = [row for row in plain if any(names.is_named(names.TIME, cell) for cell in row)]
    chosen = (timed or plain or [row for row in block if not _has_value(row)][:1] or block)[-1]
    at = max(n for n, row in enumerate(block) if row is chosen)
    if _has_value(chosen) and Kind.TIME in map(kind_of, chosen):
        return
    header.names = [*chosen, *[""] * (width - len(chosen))][: max(width, filled(chosen))]
    header.above = block[at:]
    if below := block[at + 1 :]:
        units = next((row for row in below if _is_units(row)), below[-1])
        header.units = [unit.strip("()[]- ") for unit in units]
        header.notes.append("The row below the names is taken as units, and not as data.")
    named = [name for name in header.names if name]
    if at and (len(set(named)) < len(named) or any(not name for name in chosen[:needed])):
        header.names = _grouped(block[at - 1], header.names)
        header.above = block[at - 1 :]


def _are_names(row: list[str]) -> bool:
    """Whether a row that is too short is a header all the same, and no title."""
    timed = any(names.is_named(names.TIME, cell) for cell in row)
    return not _has_value(row) and (timed or not any(cell.startswith(" ") for cell in row))


def _has_value(row: list[str]) -> bool:
    return not could_be_names(row) and any(kind in VALUES for kind in kinds_of(row))


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip().lower() for cell in row if cell.strip()]
    if "".join(cells).startswith("ab"):
        return False
    return sum(bool(_UNIT.fullmatch(cell[:40])) for cell in cells) > 0.6 * len(cells)


def _widened(row: list[str], usual: list[Kind], spaced: bool) -> list[str]:
    """A header that is one name short: R leaves the row names without one."""
    if spaced and len(row) > len(usual):  # A unit in brackets belongs to the name before it.
        row = re.split(r"\0(?![(\[])", "\0".join(row))
        row = [cell.replace("\0", " ") for cell in row]
    if len(row) != len(usual) - 1 or usual[-1] is Kind.BLANK or (len(row) < 2 and spaced):
        return row
    if spaced and usual[:2] == [Kind.TIME, Kind.TIME]:
        return [row[0], "", *row[1:]]
    times = [n for n, cell in enumerate(row) if names.is_named(names.TIME, cell)]
    return ["", *row] if times and usual[times[0] + 1] is Kind.TIME else row


def _grouped(groups: list[str], row: list[str]) -> list[str]:
    """Names under a row of groups, each of which spans the blank cells after it."""
    joined, group = [], ""
    for n, name in enumerate(row):
        group = (groups[n] if n < len(groups) else "") or group
        alone = names.is_named(names.TIME, name) or (name and row.count(name) == 1)
        joined.append(name if alone else f"{group} {name}".strip())
    return joined
