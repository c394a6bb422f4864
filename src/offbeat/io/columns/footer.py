"""The totals, remarks and blank rows below a table."""

import re

import numpy as np

from offbeat.io.columns.numbers import mask
from offbeat.io.table import Column, Table
from offbeat.io.text.kinds import VALUES, Kind, kind_of

SUMMARY = re.compile(
    r"\W*((sub|grand )?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min|max|minimum"
    r"|maximum|count|std|stdev|end|eof|generated|exported|source|note|rows|records)\b.*",
    re.IGNORECASE,
)


def drop_footer(table: Table) -> None:
    stop, first_remark = len(table), None
    while stop:
        holder = next((column for column in table.columns if column.cell(stop - 1)), None)
        if holder is None:
            if not table.separator or len(table.columns) == 1:
                break  # Only a spreadsheet's text export pads with blank rows. These are data.
            stop = _last_filled(table, stop - 1)
        elif _is_remark(holder.cell(stop - 1)) and _holds_values(holder):
            first_remark = stop = stop - 1
        else:
            break
    if first_remark is not None:
        table.notes.append(f"The footer from {table.place(first_remark)} was left out.")
    for column in table.columns:
        column.cells = column.cells.slice(0, stop)


def _is_remark(cell: str) -> bool:
    sentence = len(cell.split()) >= 3 and kind_of(cell) is Kind.WORD and not cell[0].isdigit()
    return sentence or bool(SUMMARY.fullmatch(cell))


def _last_filled(table: Table, stop: int) -> int:
    filled = np.any([mask(column.cells.slice(0, stop).is_valid()) for column in table.columns], 0)
    return int(np.flatnonzero(filled).max(initial=-1)) + 1


def _holds_values(column: Column) -> bool:
    """Whether a word is out of place here, unlike "Total flow" in a column of tags."""
    cells = column.sample(20)
    return sum(kind_of(cell) in VALUES for cell in cells) >= len(cells) / 2
