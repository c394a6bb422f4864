"""A column whose cells state several units, or shorten their numbers, in one unit."""

from itertools import pairwise

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.columns.numbers import floats
from offbeat.io.table import Column, Table
from offbeat.io.units import FACTORS, scales
from offbeat.phrases import listed, quoted
from offbeat.series import Bools, Floats


def in_one_unit(table: Table, column: Column, rows: Bools | None = None) -> tuple[Floats, str]:
    """The numbers in these rows, and their unit. Prefixes are converted to the most usual one."""
    chosen = slice(None) if rows is None else rows
    values = floats(column.cells)[chosen]
    if column.units is None:
        return values, column.unit
    units, codes = column.units[0], column.units[1][chosen]
    used, counts = np.unique(codes[codes >= 0], return_counts=True)
    found = [units[code] for code in used]
    # In a long table, one tag may be in K and another in m.
    shortened = set(found if len(found) > 1 else units) <= FACTORS.keys() and any(found)
    if len(found) < 2 and not (shortened and found[0] not in "mnuμ"):
        return values, found[0] if found else ""
    usual = used[np.argmax(counts)]
    if sizes := [FACTORS[unit] for unit in found] if shortened else scales(found):
        factors = np.ones(len(units) + 1)  # The last is for the cells without a unit.
        factors[used] = np.array(sizes) / (1 if shortened else sizes[np.argmax(counts)])
        converted = values * factors[codes]
        # A K beside bare numbers may be for kelvin, and a B after whole ones for bytes.
        whole = "B" in found and not np.nansum(values[codes == units.index("B")] % 1)
        doubtful = whole or set(found) == {"", "K"} or set(found) & set("mnuμGT")
        if not doubtful or _meet(
            converted, codes, [code for code in used if units[code] in FACTORS]
        ):
            goal = "plain numbers" if shortened else quoted(units[usual])
            table.notes.append(
                f"{table.label(column)} has {listed(filter(None, found))} after its numbers, and "
                f"is converted to {goal}."
            )
            return converted, "" if shortened else units[usual]
    other = int(np.argmax((codes >= 0) & (codes != usual)))
    row = int(np.arange(len(column.cells))[chosen][other])
    raise OffbeatError(
        f"{table.label(column)} mixes units: {table.place(row)} has "
        f"{quoted(units[codes[other]])}, but other rows have {quoted(units[usual])}. Convert them "
        "to one unit, or choose other channels with --column."
    )


def _meet(values: Floats, codes: np.ndarray, bare: list[int]) -> bool:
    """Whether letters alone are factors. In "295 K" beside "296", the K is none."""
    sizes = sorted(float(np.nanmedian(abs(values[codes == code]))) for code in bare)
    return all(high <= 300 * low or low == 0 for low, high in pairwise(sizes))
