"""The names and units in the rows above a table's data."""

import re
from dataclasses import dataclass, field

from offbeat.errors import OffbeatError
from offbeat.io import names
from offbeat.io.text.cells import tidy
from offbeat.io.text.kinds import COMMENT, Kind, filled, has_value, is_comment, kind_of
from offbeat.io.units import is_unit

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%‰µμ²³].*|[^/ ]{1,4}(/[^/ ]{1,4}){1,2}|.*(yy|hh:mm).*|deg.*|-|utc|local"
    r"|[kmgun]?(w|wh|va|var|v|a|pa|bar[ag]?|g|m|l|s|hz|j|n|nm|b|ohm)|psi[ag]?|rpm|ppm|ppb|gpm|cfm"
    r"|c|f|k|h|t|min|sec|seconds|m3|cm|db|lux|rh|pct|percent|counts?|volts?|amps?|celsius|ts|rn"
    r"|smp|avg|tot|max|bool|[$€£¥]|eur|usd|units?|yr|mo|dy|hr|mn"
)


@dataclass
class Header:
    start: int
    """The index of the first row of data."""
    names: list[str]
    """One for each column. Empty text where the file gives none."""
    width: int
    """The cells in a usual row of data, which may be fewer than the names."""
    units: list[str] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)
    """The rows of names and units, which may come again where files were joined."""
    notes: list[str] = field(default_factory=list)
    preamble: list[list[str]] = field(default_factory=list)
    """The other rows above the data, which may state settings."""
    stamped: bool = False
    """Whether the row of names begins with a time."""


def read_headings(header: Header, above: list[list[str]], usual: list[Kind], spaced: bool) -> None:
    """Fill in the names and units of `header` from the rows `above` the data."""
    width = len(usual)
    needed = max(n + 1 for n, kind in enumerate(usual) if kind is not Kind.BLANK)
    rows = [_widened(row, usual, spaced) for row in above if filled(row) and not is_comment(row)]
    if above and above[-1][:1] == ["#"] and len(above[-1]) == width and rows:
        rows.append(above[-1])
    if levels := _levels(rows, width, needed):
        header.names, header.above = [rows[-1][0], *_combined(levels)[1:]], [*levels, rows[-1]]
        return
    block = _block(rows, width, needed, spaced)
    commented = _block(_commented(above, width, spaced), width, needed, spaced)
    if commented and (
        not block or has_value(block[-1]) or (_is_timed(commented) and not _is_timed(block))
    ):
        block = commented
    if not block and usual[needed - 1] is Kind.WORD and not spaced:  # A message may lack a name.
        block = found if _is_timed(found := _block(rows, width, needed - 1, spaced)) else []
    for count in (1, 2):  # A stray line may stand between the names and the data.
        if not block and _is_timed(found := _block(rows[:-count], width, needed, spaced)):
            block = found
    if not block:
        if rows and 1 < filled(rows[-1]) < needed and not spaced and _are_names(rows[-1]):
            raise OffbeatError(
                f"Its header has {filled(rows[-1])} names, but its rows have {needed} cells. If "
                "commas are both separator and decimal mark, export it with semicolons. To read "
                "the columns without names, use --no-header."
            )
        return
    plain = [row for row in block if not _is_units(row) and (_are_times(row) or not has_value(row))]
    timed = [row for row in plain if _is_timed([row])]
    if len(plain) > 1 and len(set(plain[-1][1:])) == 1 < len(set(plain[-2][1:])):
        plain.pop()  # The same in every column, such as the name of the station.
    chosen = (timed or plain or [row for row in block if not has_value(row)][:1] or block)[-1]
    at = max(n for n, row in enumerate(block) if row is chosen)
    times = [n for n, cell in enumerate(chosen[:width]) if kind_of(cell) is Kind.TIME]
    if has_value(chosen) and times and sum(usual[n] is Kind.NUMBER for n in times) < 3:
        return
    header.names = [*chosen, *[""] * (width - len(chosen))][: max(width, filled(chosen))]
    header.above, below = block[at:], block[at + 1 :]
    if _has_twins(header.names, usual):
        if at:
            header.names, header.above = _grouped(block[at - 1], header.names), block[at - 1 :]
        elif details := [row for row in below if not _is_units(row) and not has_value(row)]:
            header.names = _combined([_spanned(header.names, details[0]), details[0]])
            below = [row for row in below if row is not details[0]]
    if below:
        _read_units(header, below, needed)


def _block(rows: list[list[str]], width: int, needed: int, spaced: bool) -> list[list[str]]:
    """The last of `rows` that are about as wide as the data."""
    block: list[list[str]] = []
    for row in reversed(rows):
        wide = len(row) >= needed and (filled(row) > needed / 2 or _is_units(row))
        if (
            not wide
            or (spaced and len(row) != width)
            or (block and has_value(row) and not _are_times(row))
        ):
            break
        block.insert(0, [tidy(cell) if not cell.isprintable() else cell.strip() for cell in row])
    return block


def _are_times(row: list[str]) -> bool:
    """Whether the names are times, since time runs across the columns."""
    return sum(kind_of(cell) is Kind.TIME for cell in row) > max(2, len(row) / 2)


def _is_timed(rows: list[list[str]]) -> bool:
    return any(names.is_named(names.TIME, cell) for row in rows for cell in row)


def _commented(above: list[list[str]], width: int, spaced: bool) -> list[list[str]]:
    """The comment right above the data, and the one before it if the last holds units."""
    rows: list[list[str]] = []
    for row in [row for row in above if filled(row)][:-3:-1]:
        bare = [COMMENT.sub("", row[0], count=1), *row[1:]]
        bare = bare[1:] if spaced and not bare[0] else bare
        if not is_comment(row) or len(bare) != width or ":" in bare[0]:
            break
        rows.insert(0, bare)
        if not _is_units(bare):
            break
    return rows


def _levels(rows: list[list[str]], width: int, needed: int) -> list[list[str]]:
    """The rows of names above a row that names only the index, as pandas writes them."""
    if len(rows) < 3 or width < 2 or len(rows[-1]) != width or filled(rows[-1]) != 1:
        return []
    levels = _block(rows[:-1], width, needed, spaced=False)
    return levels if len(levels) > 1 and not any(map(has_value, levels)) else []


def _combined(levels: list[list[str]]) -> list[str]:
    """One name for each column, from those rows of names that tell columns apart."""
    telling = [row for row in levels if len(set(row[1 : filled(row)])) > 1] or levels[:1]
    joined = []
    for n, top in enumerate(levels[0]):
        cells = (row[n] for row in telling if n < len(row))
        timed = names.is_named(names.TIME, top) and (n == 0 or len(top) > 1)
        joined.append(top if timed else " ".join(filter(None, cells)) or top)
    return joined


def _spanned(groups: list[str], below: list[str]) -> list[str]:
    """Each group also in the blank cells after it, where those stand above a name."""
    spanned = list(groups)
    for n in range(1, min(len(groups), filled(below))):
        if not spanned[n] and below[n] and not names.is_named(names.TIME, spanned[n - 1]):
            spanned[n] = spanned[n - 1]
    return spanned


def _has_twins(titles: list[str], usual: list[Kind]) -> bool:
    """Whether a name comes twice, or a column that holds something has none."""
    named = [name for name in titles if name]
    used = (name for name, kind in zip(titles, usual, strict=False) if kind is not Kind.BLANK)
    return len(set(named)) < len(named) or not all(used)


def _read_units(header: Header, below: list[list[str]], needed: int) -> None:
    for name, cell in zip(header.names[needed:], below[0][needed:], strict=False):
        if name and kind_of(cell) is Kind.NUMBER:  # A setting, such as "Increment" above 5e-06.
            header.preamble.append([name, cell])
    if header.preamble:
        header.names = header.names[: header.width]
    short = [row for row in below if all(map(_may_be_unit, row[1:needed]))]
    if units := next((row for row in below if _is_units(row)), short[-1] if short else None):
        header.units = [unit.strip("()[]- ") if unit[:1] in "([-" else unit for unit in units]
        header.notes.append("The row below the names is taken as units, and not as data.")
    else:
        header.notes.append("The row below the names describes them, and is no data.")


def _may_be_unit(cell: str) -> bool:
    """Not a description, and not a format such as "14n"."""
    return (
        not cell or is_unit(cell.partition(" vs")[0]) or bool(re.fullmatch(r"[^\d\s]\S{0,7}", cell))
    )


def _are_names(row: list[str]) -> bool:
    """Whether a row that is too short is a header all the same, and no title."""
    timed = _is_timed([row])
    return not has_value(row) and (timed or not any(cell.startswith(" ") for cell in row))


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
