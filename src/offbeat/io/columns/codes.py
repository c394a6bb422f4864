"""Numbers such as 999 or -7999 that a logger writes for a missing value."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.io.columns.numbers import floats
from offbeat.io.table import Column, Table
from offbeat.phrases import counted, quoted
from offbeat.series import Bools, Floats

_CODE = re.compile(
    r"-?(9{2,}(\.9+)?|[67]999|99+\.25)|-(99+8|8{3,}(\.8+)?|7{4,}|6{4,})|-3276[78]|3276[.]?7|-3276\.8"
    r"|65535|6553\.5|-2147483648|2147483647|4294967295"
)
_LARGEST_READING = 1e30
"""From here on lie the fill values of NetCDF and Modbus, and an instrument's overload."""
_MOST_CODES = 3


def _is_code(value: float) -> bool:
    if abs(value) >= _LARGEST_READING:
        return bool(np.isfinite(value))
    single = float(np.float32(value)) == value and value % 1  # 999.9 is 999.9000244 as a float32.
    return bool(_CODE.fullmatch(f"{value:.7g}" if single else f"{value:.12g}"))


def blank_codes(table: Table, channels: list[Column]) -> list[Column]:
    """Make the codes missing, and give the channels that held something else as well."""
    suspects = [column for column in channels if _has_code_at_an_end(column)]
    values = {column: floats(column.cells) for column in suspects}
    found = {column: _codes_in(values[column], lenient=False) for column in suspects}
    if any(found.values()):  # A file that has one code is likely to have weaker ones too.
        found = {column: _codes_in(values[column], lenient=True) for column in suspects}
    empty = []
    for column, codes in found.items():
        if not codes:
            continue
        coded = np.isin(values[column], codes)
        column.cells = pa.array(np.where(coded, np.nan, values[column]), from_pandas=True)
        empty += [column] * (column.cells.null_count == len(coded))
        shown = " or ".join(f"{code:.10g}" for code in codes)
        table.notes.append(
            f"{shown} in {quoted(column.name) if column.name else 'an unnamed column'} "
            f"is taken as a code for a missing value ({counted(int(coded.sum()), 'cell')}). "
            "--keep-codes keeps it."
        )
    return [column for column in channels if column not in empty] or channels


def _has_code_at_an_end(column: Column) -> bool:
    if pa.types.is_boolean(column.cells.type):
        return False
    ends = pc.min_max(column.cells).as_py().values()
    return any(end is not None and (_is_code(end) or np.isinf(end)) for end in ends)


def _codes_in(values: Floats, lenient: bool) -> list[float]:
    """The lowest and highest values that look like codes and lie far outside all the others."""
    rest = values[np.isfinite(values)]
    suspects: list[float] = []
    while len(rest) and len(suspects) < _MOST_CODES:
        ends = [end for end in (rest.min(), rest.max()) if _is_code(end)]
        if not ends:
            break
        suspects.append(float(max(ends, key=abs)))
        rest = rest[rest != suspects[-1]]
    # A true reading of 99 may have been set aside along with a code of 9999.
    while suspects and not _is_far(suspects[-1], rest, values == suspects[-1], lenient):
        rest = np.append(rest, suspects.pop())
    return [code for code in suspects if _is_far(code, rest, values == code, lenient)]


def _is_far(code: float, readings: Floats, rows: Bools, lenient: bool) -> bool:
    if not len(readings):
        return lenient or code <= -999
    if 0 < code < 100 and not lenient:
        # 99 is often a true reading, so it must come back, among readings with decimals.
        runs = np.count_nonzero(np.diff(rows, prepend=False) & rows)
        if runs < 2 or not np.any(readings % 1):
            return False
    gap = float(np.min(abs(readings - code)))
    low, high = np.quantile(readings, [0.01, 0.99])
    impossible = code < 0 and readings.min() >= 0.05 * code
    return gap >= 0.4 * abs(code) and bool(gap >= high - low or impossible)
