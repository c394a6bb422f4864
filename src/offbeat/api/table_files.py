"""A file as a table whose columns have no roles yet, so that it can be split by its keys."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io.columns.footer import drop_footer
from offbeat.io.formats.signatures import reader_for
from offbeat.io.options import Options
from offbeat.io.read import _text_tables, _trimmed
from offbeat.io.source import InputBytes, open_source
from offbeat.io.table import Table, pick
from offbeat.phrases import quoted
from offbeat.series import TimeSeries


def open_table(path: str, by: Sequence[str], options: Options) -> Table:
    """The file's table, with the key columns `by` as they are written."""
    shown = "standard input" if path == "-" else path
    try:
        source = open_source(os.path.expanduser(path), options.table)
        return _with_keys(source, by, replace(options, table=None) if source.member else options)
    except OffbeatError as error:
        raise OffbeatError(f"Cannot read {shown}. {error}") from error.__cause__
    except OSError as error:
        raise OffbeatError(f"Cannot read {shown}. {error.strerror or error}.") from error


def _with_keys(source: InputBytes, by: Sequence[str], options: Options) -> Table:
    table = _main_table(source, options)
    keys = [table.columns.index(table.pick(name, "by")) for name in by]
    if table.separator and any(table.columns[key].is_numeric for key in keys):
        # As numbers, 1.10 and 1.1 would be one key. With a decimal comma the reader keeps the text.
        written = _main_table(source, replace(options, decimal=",", delimiter=table.separator))
        if (len(written), len(written.columns)) == (len(table), len(table.columns)):
            for key in keys:
                table.columns[key].cells = written.columns[key].cells
    table.name, table.notes = source.name, [*source.notes, *table.notes]
    drop_footer(table)
    for key in keys:
        table.columns[key].cells = _tidied(table.columns[key].cells)
    return table


def _main_table(source: InputBytes, options: Options) -> Table:
    """The table that the options name, or else the largest."""
    start = source.start(4096)
    if not start:
        raise OffbeatError("It is empty. There is nothing to read.")
    if reader := reader_for(start):
        module, _, function = f"offbeat.io.formats.{reader}".rpartition(".")
        found = getattr(import_module(module), function)(source, options)
        if isinstance(found, TimeSeries):
            raise OffbeatError("It is one recording, which has no key column. Leave out --by.")
        tables: list[Table] = found if isinstance(found, list) else [found]
        if function != "read_workbook":
            tables = [_trimmed(table, options) for table in tables]
    else:
        tables = _text_tables(source, start, options)
        titles = [table.title for table in tables]
        if options.table is not None and any(titles):
            tables = [tables[pick(titles, options.table, "table", [])]]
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
