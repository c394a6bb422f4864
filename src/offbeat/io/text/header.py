"""Where the data begins in rows of text cells, and what the rows above it say."""

import re
from collections import Counter
from itertools import pairwise

from offbeat.errors import OffbeatError
from offbeat.io.options import Options
from offbeat.io.text.cells import read_number, tidy
from offbeat.io.text.headings import Header, read_headings
from offbeat.io.text.kinds import (
    DAMAGED,
    VALUES,
    Kind,
    could_be_names,
    filled,
    has_value,
    is_comment,
    kind_of,
    kinds_of,
)
from offbeat.io.times.stamps import read_stamp


def find_header(rows: list[list[str]], options: Options, spaced: bool = False) -> Header:
    """Tell titles, names and units from data, in the first rows of a table."""
    kinds = [[] if is_comment(row) else kinds_of(row) for row in rows]
    valued = [row for row in kinds if any(kind in VALUES for kind in row)]
    if not valued:
        if options.time_format and "%" in options.time_format and len(rows) > 1:
            return Header(1, [tidy(cell) for cell in rows[0]], len(rows[0]))
        digits = len(rows) > 1 and any(re.search(r"\d", cell) for cell in rows[-1])
        advice = " If it should, name the separator with --delimiter." if digits else ""
        raise OffbeatError(f"It holds no rows of numbers.{advice}")
    body = valued[len(valued) // 2 :]
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    usual = [_usual([row[n] for row in body if len(row) == width]) for n in range(width)]
    start = _first_data(kinds, usual)
    if start and len(rows[start - 1]) == width > 1 and not has_value(rows[start - 1]):
        earliest = rows.index(rows[start - 1]) + 1  # The header may repeat above short blocks.
        start = earliest if any(kind in VALUES for kind in kinds[earliest]) else start
    while (
        Kind.TIME not in usual
        and start >= 2
        and _is_damaged_data(rows[start - 2], rows[start - 1], width)
    ):
        start -= 1
    if width > 1 and 0 < start < len(rows) - 1 and set(rows[start]) == {"-"}:
        start += not has_value(rows[start - 1]) and has_value(rows[start + 1])  # Dashes for units.
    notes: list[str] = []
    if options.header is not False and _is_stamped_header(rows, start, usual):
        header = Header(start + 1, ["time", *map(str.strip, rows[start][1:])], width, stamped=True)
        header.preamble = rows[:start]
        return header
    if options.header is not False and _named_by_numbers(rows, start, options.header is True):
        start += 1
        notes += [] if options.header else ["The first row is taken as names; see --no-header."]
    header = Header(start, [""] * width, width, notes=notes)
    if options.header is not False:
        read_headings(header, rows[:start], usual, spaced)
    while (
        header.above and len(rows[header.start - 1]) == width and not filled(rows[header.start - 1])
    ):
        header.start -= 1  # Rows of missing readings.
    header.preamble += [row for row in rows[:start] if filled(row) and row not in header.above]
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
    if len(above) != width or len(row) != width or has_value(above) or is_comment(above):
        return False
    named = filled(above) == width and not is_comment(row)
    return named and (has_value(row) or any(DAMAGED.search(cell) for cell in row))


def _is_stamped_header(rows: list[list[str]], start: int, usual: list[Kind]) -> bool:
    """Whether the names follow a time, as in sar's "08:59:00 CPU %user %system"."""
    row = rows[start]
    if usual[0] is not Kind.TIME or len(row) != len(usual) or len(set(row)) < max(len(row), 3):
        return False
    named = any(len(above) == len(row) and not has_value(above) for above in rows[:start][-2:])
    return not named and Kind.NUMBER in usual and all(kind_of(c) is Kind.WORD for c in row[1:])


def _counts_up(cells: list[str]) -> bool:
    """Whether a row ends in dates or step numbers, as in "Country,1990,1991,1992"."""
    numbers = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,4}", cell)]
    days = [cell for cell in cells if re.fullmatch(r"(19|20)[0-9]{6}", cell) and read_stamp(cell)]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    years = len(numbers) >= 4 and 1800 <= numbers[0] <= 2100 and steps <= {1, 5, 10}
    return kind_of(cells[0]) is Kind.WORD and (
        years or len(set(days)) >= 6 or (len(numbers) >= 12 and steps == {1})
    )


def _named_by_numbers(rows: list[list[str]], start: int, told: bool) -> bool:
    """Whether the first row that looks like data holds names, as pandas' "0,1,2" does."""
    if any(filled(row) >= filled(rows[start]) and not is_comment(row) for row in rows[:start]):
        return False
    cells = [cell.strip() for cell in rows[start]]
    if _counts_up(cells):
        return True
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
