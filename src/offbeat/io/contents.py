"""What a file holds: its tables, or the one series of a recording."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.formats.signatures import reader_for, refuse_markup
from offbeat.io.narrow import kept_rows
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.series import TimeSeries

if TYPE_CHECKING:
    from offbeat.io.table import Table


@contextmanager
def errors_naming(path: str) -> Iterator[str]:
    """Give the path to open, and name the file in whatever goes wrong with it."""
    cannot = f"Cannot read {'standard input' if path == '-' else path}."
    try:
        if "\0" in path or not path:
            raise FileNotFoundError
        yield os.path.expanduser(path)
    except OffbeatError as error:
        raise OffbeatError(f"{cannot} {error}") from error.__cause__
    except FileNotFoundError:
        raise OffbeatError(f"{cannot} There is no such file.") from None
    except OSError as error:
        raise OffbeatError(f"{cannot} {error.strerror or error}.") from error
    except MemoryError:
        raise OffbeatError(
            f"{cannot} It does not fit in this machine's memory. Split it into parts, or save "
            "fewer of its columns."
        ) from None


def contents_of(source: InputBytes, options: Options) -> TimeSeries | list[Table]:
    """All tables, or the one that was asked for. The first bytes tell the format, not the name."""
    from offbeat.io.table import pick

    options = replace(options, table=None) if source.member else options
    start = source.start(4096)
    if not start:
        raise OffbeatError("It is empty. There is nothing to read.")
    if reader := reader_for(start):
        module, _, function = f"offbeat.io.formats.{reader}".rpartition(".")
        found = getattr(import_module(module), function)(source, options)
        if isinstance(found, TimeSeries):
            return found
        tables: list[Table] = found if isinstance(found, list) else [found]
        if function != "read_workbook":  # It counts the rows above its header too.
            tables = [trimmed(table, options) for table in tables]
    else:
        tables = _text_tables(source, start, options)
        titles = [table.title for table in tables]
        if options.table is not None and any(titles):
            tables = [tables[pick(titles, options.table, "table", [])]]
    for table in tables:
        table.name = source.name
    return tables


def _text_tables(source: InputBytes, start: bytes, options: Options) -> list[Table]:
    from offbeat.io.formats.documents import is_json, read_json
    from offbeat.io.text.delimited import read_text
    from offbeat.io.text.first_pass import open_text

    text = open_text(source, options)
    opening = start.decode(text.encoding, "ignore")
    if not options.head:
        refuse_markup(opening)
    if is_json(opening):
        return [trimmed(read_json(text, options), options)]
    return read_text(text, options)


def trimmed(table: Table, options: Options) -> Table:
    if len(table) and (options.head or options.tail):
        table.keep(np.arange(len(table))[kept_rows(len(table), options)])
    return table
