"""A first pass over a text: its encoding, its lines and the limits."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.text.encoding import is_mostly_utf8, legacy_encoding, marked_encoding, refuse_binary

_ZEROS_IN_A_CELL = re.compile(rb'[^\0\r\n]\0++(?![\r\n,;\t|"])')


@dataclass
class Text:
    """A source whose encoding is known."""

    source: InputBytes
    encoding: str
    notes: list[str]
    has_quotes: bool = False
    size: int = 0
    damaged: bool = False
    """Whether it is UTF-8 apart from stray bytes."""

    def lines(self) -> Iterator[str]:
        with self.source.open() as file:
            yield from io.TextIOWrapper(file, self.encoding, "replace")


def open_text(source: InputBytes, options: Options) -> Text:
    """`source` in the encoding that it marks, or else UTF-8 until `survey` finds otherwise."""
    start = source.start(4096)
    encoding = marked_encoding(start) or options.encoding
    if not encoding or "16" not in encoding and "32" not in encoding:  # noqa: RUF021
        refuse_binary(start)
    return Text(source, encoding or "utf-8", [])


def survey(text: Text, options: Options, is_json: bool = False) -> tuple[int, bool]:
    """Check limits and encoding in one quick pass. Gives the lines, and whether the last ends."""
    decoder = codecs.getincrementaldecoder(text.encoding)("replace" if text.damaged else "strict")
    lines = length = commas = 0
    end, padded = b"", False
    try:
        for chunk in text.source.chunks():
            as_is = text.encoding.startswith("utf-8") and chunk.isascii()
            data = chunk if as_is else decoder.decode(chunk).encode()
            end = end or (b"\n" if b"\n" in data else b"\r" if b"\r" in data[:-1] else b"")
            if b"\0" in data:
                padded, data = True, data.replace(b"\0", b"")
            text.size += len(chunk)
            text.has_quotes = text.has_quotes or b'"' in data
            first = data.find(end) if end else -1
            length += len(data) if first < 0 else first
            if is_json:  # It may be one line, so its values are counted instead.
                commas += data.count(b",")
                limits.check_size(commas // 4, 4)
            elif length > limits.LINE_BYTES:
                raise limits.long_line(lines + 1)
            if first >= 0:
                # Several times as fast as bytes.count.
                lines += int(np.count_nonzero(np.frombuffer(data, np.uint8) == end[0]))
                length = len(data) - data.rfind(end) - 1
                limits.check_size(lines - 1000)
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        if text.encoding != "utf-8" or options.encoding:
            raise OffbeatError(
                f"It is cut off, or is not {text.encoding} text from about line {lines + 1:,}. "
                "Name its encoding with --encoding."
            ) from error
        if is_mostly_utf8(chunk) and not text.damaged:
            text.damaged, text.size = True, 0
            text.notes.append("The text is UTF-8 but for stray bytes, which are replaced.")
            return survey(text, options, is_json)
        text.encoding = legacy_encoding(chunk)
        text.notes.append(
            f"The text is read as {text.encoding}; if names look wrong, use --encoding."
        )
        return _survey_legacy(text, options, is_json)
    if padded:
        _drop_padding(text)
    return lines + (length > 0), length == 0


def _drop_padding(text: Text) -> None:
    """Zero bytes around a line or after a cell are padding. Within a cell they are damage."""
    chunks = codecs.iterdecode(text.source.chunks(), text.encoding, "replace")
    data = b"".join(re.sub(b"\0+", b"\0", chunk.encode()) for chunk in chunks)
    if found := _ZEROS_IN_A_CELL.search(data):
        line = len(data[: found.end()].splitlines())
        raise OffbeatError(
            f"Line {line:,} holds zero bytes, so the file is damaged or was cut off. "
            "Export it again, or delete that part."
        )
    line = len(data[: data.index(b"\0") + 1].splitlines())
    text.notes.append(
        f"Zero bytes are taken as padding, from line {line:,}. Rows may be lost there."
    )
    data = data.replace(b"\0", b"")
    text.source = replace(text.source, opener=lambda: io.BytesIO(data), path=None)
    text.encoding = "utf-8"


def _survey_legacy(text: Text, options: Options, is_json: bool) -> tuple[int, bool]:
    try:
        return survey(text, options, is_json)
    except OffbeatError as error:
        if not isinstance(error.__cause__, UnicodeError):
            raise
        text.encoding = "latin-1"  # It takes any byte.
        return survey(text, options, is_json)
