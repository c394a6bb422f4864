"""A file as a table whose columns have no roles yet, so that it can be split by its keys."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io.columns.footer import drop_footer
from offbeat.io.contents import contents_of, errors_naming
from offbeat.io.options import Options
from offbeat.io.source import InputBytes, open_source
from offbeat.io.table import Table
from offbeat.phrases import quoted
from offbeat.series import TimeSeries


def open_table(path: str, by: Sequence[str], options: Options) -> Table:
    """The file's table, with the key columns `by` as they are written."""
    with errors_naming(path) as expanded:
        return _with_keys(open_source(expanded, options.table), by, options)


def _with_keys(source: InputBytes, by: Sequence[str], options: Options) -> Table:
    table = _main_table(source, options)
    keys = [table.columns.index(table.pick(name, "by")) for name in by]
    if table.separator and any(table.columns[key].is_numeric for key in keys):
        # As numbers, 1.10 and 1.1 would be one key. With a decimal comma the reader keeps the text.
        written = _main_table(source, replace(options, decimal=",", delimiter=table.separator))
        if (len(written), len(written.columns)) == (len(table), len(table.columns)):
            for key in keys:
                table.columns[key].cells = written.columns[key].cells
    table.notes[:0] = source.notes
    drop_footer(table)
    for key in keys:
        table.columns[key].cells = _tidied(table.columns[key].cells)
    return table


def _main_table(source: InputBytes, options: Options) -> Table:
    """The table that the options name, or else the largest."""
    tables = contents_of(source, options)
    if isinstance(tables, TimeSeries):
        raise OffbeatError("It is one recording, which has no key column. Leave out --by.")
    table = max(tables, key=len)
    if len(tables) > 1:
        table.notes.append(f"Only the largest table, {quoted(table.title)}, was read; see --table.")
    return table


def _tidied(cells: Any) -> Any:
    """A file's keys without their padding, and as whole numbers where that loses nothing."""
    if pa.types.is_string(cells.type):
        cells = pc.utf8_trim_whitespace(cells)
        cells = pc.if_else(pc.equal(cells, ""), None, cells)
    elif not pa.types.is_floating(cells.type):
        return cells
    with suppress(pa.ArrowInvalid):
        whole = cells.cast(pa.int64())
        if whole.cast(cells.type).equals(cells):
            return whole
    return cells
