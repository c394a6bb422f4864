"""Rows of a live text stream, one at a time."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterator, Sequence
from typing import IO, TYPE_CHECKING, Any

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.formats.documents import is_json
from offbeat.io.formats.influx_lines import parse_line
from offbeat.io.formats.influx_table import is_line_protocol
from offbeat.io.formats.records import flattened
from offbeat.io.live.layout import RowLayout
from offbeat.io.live.times import UnreadableStreamError
from offbeat.io.options import checked_options
from offbeat.io.table import as_text
from offbeat.io.text.encoding import legacy_encoding, marked_encoding, refuse_binary
from offbeat.io.text.header import find_header
from offbeat.io.text.kinds import (
    COMMENT,
    DAMAGED,
    Kind,
    could_be_names,
    filled,
    is_comment,
    kind_of,
    kinds_of,
)
from offbeat.io.text.separator import DECLARED, find_separator, split
from offbeat.phrases import quoted
from offbeat.series import Floats

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["RowParser", "UnreadableStreamError", "text_lines"]

_LONGEST_PREAMBLE = 500


def text_lines(stream: IO[bytes], encoding: str | None = None) -> Iterator[str]:
    """Each line of `stream` as soon as it is complete. One past the length limit is cut short."""
    read = getattr(stream, "read1", stream.read)
    chunk = read(65536)
    while 0 < len(chunk) < 4 and b"\n" not in chunk and (more := read(65536)):
        chunk += more
    encoding = marked_encoding(chunk) or encoding
    if not encoding and chunk:
        refuse_binary(chunk)
    # Latin-1 keeps the bytes as they are, so that each line can show its own encoding.
    decoder = codecs.getincrementaldecoder(encoding or "latin-1")("replace")
    held = ""
    while chunk:
        *lines, held = re.split(r"[\r\n]+", held + decoder.decode(chunk))
        held = held[: limits.LINE_BYTES + 1]
        yield from lines if encoding else (_decoded(line.encode("latin-1")) for line in lines)
        chunk = read(65536)
    if held:
        yield held if encoding else _decoded(held.encode("latin-1"))


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(legacy_encoding(line), "replace")


def _json_cells(text: str) -> dict[str, Any]:
    try:
        return flattened(json.loads(text.rstrip().removesuffix(",")))
    except (ValueError, RecursionError):
        raise OffbeatError(f"{quoted(text)} is not one JSON object on one line.") from None


class RowParser:
    """Reads CSV with any usual separator, with or without header and time, JSON Lines, and
    Influx lines.

    `channels` are those of a model: values come in their order. `options` are those of `read`.
    """

    def __init__(
        self, channels: Sequence[str] = (), by: Sequence[str] = (), **options: Any
    ) -> None:
        self.channels, self._by = tuple(channels), by
        self.key: Any = None
        """The last row's text in the column `by`, or a tuple of those in several."""
        self.notes: list[str] = []
        self._options = checked_options(options)
        if self._options.tail:
            raise OffbeatError("A stream has no last lines, so leave out --tail.")
        if self._options.every:
            raise OffbeatError(
                "A stream scores each row as it comes, so leave out --every. Put the rows on a "
                "step before they are sent, or use offbeat detect."
            )
        self._separator = self._options.delimiter
        self._above: list[str] = []
        self._headings: list[list[str]] = []
        self._layout: RowLayout | None = None
        self._lines = self._rows = 0
        self._series: tuple[str, dict[str, str]] | None = None

    def parse(self, line: str | bytes) -> tuple[pd.Timestamp | None, Floats] | None:
        """The time and values in `line`, or None if it is a header, a comment or blank.

        An OffbeatError is about this row alone. After an UnreadableStreamError, none can be read.
        """
        self._lines += 1
        if len(line) > limits.LINE_BYTES:
            raise limits.long_line(self._lines)
        text = (_decoded(line) if isinstance(line, bytes) else line).strip("\ufeff\r\n\x1a")
        if self._lines <= self._options.head or not text.strip():
            return None
        is_record = text.lstrip().startswith("{") or (text.lstrip()[0] == "[" and is_json(text))
        if is_record:
            cells = self._record_cells(_json_cells(text), text)
        elif self._series or (self._layout is None and is_line_protocol([text])):
            cells = self._point_cells(text)
        else:
            cells = self._text_cells(text)
        if cells is None or self._layout is None:
            return None
        self._rows += 1
        if (self._rows - 1) % self._options.subsample:
            return None
        if self._by:
            parts = tuple(cells[column].strip() or None for column in self._layout.keys)
            self.key = parts if len(parts) > 1 else parts[0]
        return self._layout.row(cells)

    def finish(self) -> None:
        """At the end of the input, refuse text in which no data was ever found."""
        if self._layout is None and sum(not COMMENT.match(line) for line in self._above) > 1:
            raise self._no_numbers()

    def _no_numbers(self) -> UnreadableStreamError:
        return UnreadableStreamError(
            f"No row of numbers came in {self._lines} lines. Send CSV or JSON Lines, "
            "or name the separator with --delimiter."
        )

    def _begin(self, names: list[str], cells: list[str]) -> None:
        self._layout = RowLayout(
            names, cells, self._separator or "", self.channels, self._options, self.notes, self._by
        )
        self.channels = self._layout.channels

    def _point_cells(self, text: str) -> list[str] | None:
        if (point := parse_line(text)) is None:
            return None
        keys = {name: point.tags.get(name, "") for name in self._by}
        series = point.measurement, {k: v for k, v in point.tags.items() if k not in keys}
        self._series = self._series or series
        if self._series != series:
            raise UnreadableStreamError(
                f"{quoted(text)} belongs to another series than the lines before it. Send one "
                "measurement with one set of tags, name the tags with --by, or use offbeat monitor."
            )
        time = {} if point.time is None else {"time": point.time}
        return self._record_cells({**time, **keys, **point.fields}, text)

    def _record_cells(self, found: dict[str, Any], text: str) -> list[str] | None:
        record = {as_text(name).strip(): as_text(cell) for name, cell in found.items()}
        if self._layout is None:
            if not any(kind_of(cell) is Kind.NUMBER for cell in record.values()):
                raise OffbeatError(f"{quoted(text)} holds no number.")
            if text.lstrip()[0] == "[":
                self._begin([""] * len(record), list(record.values()))
            else:
                if any(name in record for name in self.channels):  # The others may come later.
                    record = {**dict.fromkeys(self.channels, ""), **record}
                self._begin(list(record), list(record.values()))
        assert self._layout is not None
        names = self._layout.names
        if not any(names):
            return self._fitted(list(record.values()), text)
        if not any(names[column] in record for column in self._layout.readings):
            raise OffbeatError(f"{quoted(text)} holds none of the channels.")
        for name in record.keys() - set(names):
            self._layout.note(f"Left out {quoted(name)}, which the first row did not have.")
        return [record.get(name, "") for name in names]

    def _text_cells(self, text: str) -> list[str] | None:
        if self._layout is None:
            return self._first_cells(text)
        if COMMENT.match(text):
            return None
        cells = split(text, self._separator or ",")
        if not text[0].isdigit():
            words = [cell.strip() for cell in cells[: filled(cells)]]
            if words in self._headings or (not words and self._layout.timed):
                return None
            names = set(filter(None, self._layout.names))
            if len(names) > 1 and names == set(filter(None, words)):  # The columns have moved.
                self._layout, self._above = None, [text]
                return None
        return self._fitted(cells, text)

    def _fitted(self, cells: list[str], text: str) -> list[str]:
        assert self._layout is not None
        width = len(self._layout.names)
        needed = max(filled(self._layout.names), max(self._layout.readings) + 1)
        if len(cells) < needed or filled(cells) > width:
            raise OffbeatError(f"{quoted(text)} has {len(cells)} cells, and not {width}.")
        return cells + [""] * (width - len(cells))

    def _first_cells(self, text: str) -> list[str] | None:
        """Hold lines back until one is data: only then can a title be told from the header."""
        if declared := DECLARED.fullmatch(text):
            self._separator = self._separator or declared[1]
            return None
        above = [line for line in self._above if not COMMENT.match(line)]
        lines = [*above[-1:], *[text] * 3]  # The row at hand outvotes the line above it.
        separator = self._separator or find_separator(lines, self._options.decimal)
        cells = split(text, separator)
        rows = [split(line, separator) for line in self._above]
        told = self._options.header is True and not above
        if told or COMMENT.match(text) or not self._is_data(cells, rows):
            self._above.append(text)
            if len(self._above) > _LONGEST_PREAMBLE:
                raise self._no_numbers()
            return None
        try:
            lacking = [kind_of(cell) is Kind.MISSING or DAMAGED.search(cell) for cell in cells]
            whole = ["0.5" if lacks else cell for cell, lacks in zip(cells, lacking, strict=True)]
            body = [whole] * (len(rows) + 3)  # What the rows to come will look like.
            header = find_header(rows + body, self._options, separator == " ")
        except OffbeatError as error:
            raise UnreadableStreamError(str(error)) from error
        self._separator = separator
        self._headings = [row[: filled(row)] for row in header.above]
        cells += [""] * (len(header.names) - len(cells))
        self._begin(header.names, cells)
        return cells

    def _is_data(self, cells: list[str], above: list[list[str]]) -> bool:
        kinds = kinds_of(cells)
        headed = any(len(row) == len(cells) and could_be_names(row) for row in above)
        if not headed and could_be_names(cells):
            return False
        if Kind.NUMBER not in kinds:
            absent = Kind.WORD not in kinds and {cell.strip() for cell in cells} - {"", "-"}
            return headed and bool(absent or any(map(DAMAGED.search, cells)))
        headed = headed and not is_comment(above[-1])
        if kinds[0] is not Kind.WORD or (headed and Kind.TIME in kinds):
            return True
        if len(cells) > 2 and Kind.TIME in kinds and kinds[-1] is Kind.NUMBER:
            return True
        # "Interval,60" above a table is no data, but "pump1,60" under "device,flow" is.
        return headed and (len(cells) > 2 or bool(above and above[-1][0].islower()))
