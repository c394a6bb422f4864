"""Influx line protocol, as Telegraf and the Influx clients write it."""

import zlib
from collections.abc import Iterator

from offbeat.errors import OffbeatError
from offbeat.io.formats.influx_lines import parse_lines
from offbeat.monitor.samples import MAX_BYTES, TooLargeError, number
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


def read_influx(body: bytes, encoding: str, precision: str) -> Iterator[AgentPoint]:
    """A source is a measurement with its tags, and its channels are the fields that are numbers."""
    if (unit := _NANOSECONDS.get(precision)) is None:
        raise OffbeatError("`precision` must be ns, us, ms or s.")
    try:
        text = (_gunzip(body) if encoding == "gzip" else body).decode("utf-8-sig")
    except UnicodeError:
        raise OffbeatError("The lines are not UTF-8 text.") from None
    for _, point in parse_lines(text.split("\n")):
        tags = (
            f",{key.translate(_ESCAPES)}={value.translate(_ESCAPES)}"
            for key, value in sorted(point.tags.items())
        )
        yield AgentPoint(
            point.measurement.replace(",", r"\,") + "".join(tags),
            None if point.time is None else point.time * unit // 1000,
            {key: number(value) for key, value in point.fields.items() if type(value) is not str},
        )


def _gunzip(body: bytes) -> bytes:
    content = b""
    while body:
        member = zlib.decompressobj(wbits=31)
        try:
            content += member.decompress(body, MAX_BYTES + 1 - len(content))
        except zlib.error:
            raise OffbeatError("The body is not gzip, which its Content-Encoding says.") from None
        if len(content) > MAX_BYTES:
            raise TooLargeError(f"Unpacked, a body holds at most {MAX_BYTES // 2**20} MB.")
        if not member.eof:
            raise OffbeatError("The gzip data was cut short.")
        body = member.unused_data
    return content
