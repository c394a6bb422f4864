"""Influx line protocol, as Telegraf and the Influx clients write it."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator

from offbeat.errors import OffbeatError
from offbeat.io.formats.influx_lines import InfluxPoint, parse_line
from offbeat.monitor.refusals import Refusal
from offbeat.monitor.samples import MAX_AGENT_BYTES, TooLargeError, number
from offbeat.monitor.web.agents.points import AgentPoint

_NANOSECONDS = {
    **dict.fromkeys(("", "n", "ns"), 1),
    **dict.fromkeys(("u", "us", "µ"), 10**3),
    "ms": 10**6,
    "s": 10**9,
    "m": 60 * 10**9,
    "h": 3600 * 10**9,
}
_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", "\\": r"\\"})
_LINE = re.compile(r"[^\n]*\n?")
_LINE_WITH_TEXT = re.compile(r'(?:[^\n"]*+"(?:[^"\\]|\\.)*+")++[^\n]*\n?')
"""The text in a field's quotes may run over several lines."""


def read_influx(body: bytes, encoding: str, precision: str) -> Iterator[AgentPoint | Refusal]:
    """A source is a measurement with its tags, and its channels are the fields that are numbers."""
    if (unit := _NANOSECONDS.get(precision)) is None:
        raise OffbeatError("`precision` must be ns, us, ms or s.")
    content = _gunzip(body) if encoding == "gzip" else body
    for point in _points(content.decode("utf-8-sig", "backslashreplace")):
        if isinstance(point, Refusal):
            yield point
            continue
        tags = (
            f",{key.translate(_ESCAPES)}={value.translate(_ESCAPES)}"
            for key, value in sorted(point.tags.items())
        )
        yield AgentPoint(
            point.measurement.replace(",", r"\,") + "".join(tags),
            None if point.time is None else point.time * unit // 1000,
            {key: number(value) for key, value in point.fields.items() if type(value) is not str},
        )


def _points(text: str) -> Iterator[InfluxPoint | Refusal]:
    position, line_number = 0, 1
    while position < len(text) and (line := _LINE.match(text, position)):
        point = _point(line[0], line_number)
        if isinstance(point, Refusal) and (longer := _LINE_WITH_TEXT.match(text, position)):
            whole = _point(longer[0], line_number)
            if isinstance(whole, InfluxPoint):
                line, point = longer, whole
        if point:
            yield point
        position, line_number = line.end(), line_number + line[0].count("\n")


def _point(line: str, line_number: int) -> InfluxPoint | Refusal | None:
    try:
        return parse_line(line)
    except OffbeatError as error:
        return Refusal("", 1, OffbeatError(f"Line {line_number:,}: {error}"))


def _gunzip(body: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MAX_AGENT_BYTES + 1)
    except EOFError:
        raise OffbeatError("The gzip data was cut short.") from None
    except (gzip.BadGzipFile, zlib.error):
        raise OffbeatError("The body is not gzip, which its Content-Encoding says.") from None
    if len(content) > MAX_AGENT_BYTES:
        raise TooLargeError(f"Unpacked, a body holds at most {MAX_AGENT_BYTES // 2**20} MB.")
    return content
