"""Settings that stand beside a table's first rows, and the names that settings give."""

import re

from offbeat.io.options import Options
from offbeat.io.table import Column, Table, as_text
from offbeat.io.text.kinds import Kind, kind_of
from offbeat.io.text.preamble import stated_source, stated_units

_MOST_ROWS = 50


def take_side_settings(table: Table, options: Options) -> None:
    """Move the keys and values that an oscilloscope writes left of its samples to the preamble."""
    if len(table) <= _MOST_ROWS or len(table.columns) < 3 or options.column or options.time:
        return
    side: list[Column] = []
    for column in table.columns:
        below = column.cells.slice(_MOST_ROWS)
        if column.cell(_MOST_ROWS) or any(as_text(c).strip() for c in below.unique().to_pylist()):
            break
        side.append(column)
    if not 2 <= len(side) < len(table.columns):
        return
    rows = [[column.cell(row) for column in side] for row in range(_MOST_ROWS)]
    if sum(kind_of(row[0]) is Kind.WORD for row in rows) < 2:
        return
    table.preamble = [*table.preamble, *(row for row in rows if row[0])]
    table.columns = table.columns[len(side) :]
    table.notes.append(f"The first {len(side)} columns hold settings, and no readings.")


def apply_stated_names(table: Table, channels: list[Column]) -> None:
    """Give channels the name and the units that the file states away from its header."""
    units = stated_units(table.preamble)
    if len(channels) == 1 and len(filled := [unit for unit in units if unit]) == 1:
        channels[0].unit = channels[0].unit or filled[0].rpartition(":")[2]
    elif len(table.columns) - 2 <= len(units):  # The key takes the place of the first column.
        for column, unit in zip(table.columns[1:], units, strict=False):
            column.unit = column.unit or unit
    if len(channels) == 1 and not channels[0].name:
        name = stated_source(table.preamble)
        channels[0].name = (
            name if re.fullmatch(r"(?i)(ch|channel|math|ref|c) ?\w{1,2}", name) else ""
        )
    elif len(channels) == 1 and channels[0].name == "_value":  # As InfluxDB exports one series.
        fields = [column for column in table.columns if column.name == "_field"]
        if fields and len(set(fields[0].sample())) == 1:
            channels[0].name = fields[0].cell(0) or channels[0].name
