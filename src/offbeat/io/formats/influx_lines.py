"""InfluxDB's line protocol: `measurement,tag=text field=1.5,other=2i 1700000000000000000`."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from offbeat.errors import OffbeatError
from offbeat.io.text.cells import PLAIN
from offbeat.phrases import quoted

_NAME = r"(?:[^\\ ,=]|\\.)++"
_TAG = rf"({_NAME})=((?:[^\\ ,]|\\.)++)"
_FIELD = rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^ ,"]++)'
_LINE = re.compile(
    rf"(?P<measurement>(?:[^\\ ,]|\\.)++)(?P<tags>(?:,{_TAG})*+)"
    rf" +(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: +(?P<time>-?[0-9]{{1,19}}))?"
)
_TAGS, _FIELDS = re.compile(_TAG), re.compile(_FIELD)
_FLOAT, _INTEGER = re.compile(PLAIN), re.compile(r"-?[0-9]{1,19}i|[0-9]{1,20}u")
_BOOLEANS = {
    **dict.fromkeys(("t", "T", "true", "True", "TRUE"), True),
    **dict.fromkeys(("f", "F", "false", "False", "FALSE"), False),
}


class InfluxPoint(NamedTuple):
    measurement: str
    tags: dict[str, str]
    fields: dict[str, float | int | bool | str]
    time: int | None
    """As written: the sender states its unit elsewhere, and nanoseconds are the default."""


def parse_line(line: str) -> InfluxPoint | None:
    """The point in `line`, or None if it is blank or a comment."""
    line = line.strip()
    if not line or line.startswith("#"):
        return None
    found = _LINE.fullmatch(line)
    if not found:
        raise OffbeatError(
            f"{quoted(line)} is not Influx line protocol. Write it as in "
            "'pump,site=north flow=1.5 1700000000000000000'."
        )
    return InfluxPoint(
        _unescaped(found["measurement"]),
        {_unescaped(key): _unescaped(text) for key, text in _TAGS.findall(found["tags"])},
        {_unescaped(key): _field(key, text) for key, text in _FIELDS.findall(found["fields"])},
        None if found["time"] is None else int(found["time"]),
    )


def parse_lines(lines: Iterable[str], first: int = 1) -> Iterator[tuple[int, InfluxPoint]]:
    """Each point with the number of its line. An error names the line."""
    for number, line in enumerate(lines, first):
        try:
            point = parse_line(line)
        except OffbeatError as error:
            raise OffbeatError(f"Line {number:,}: {error}") from None
        if point:
            yield number, point


def _unescaped(name: str) -> str:
    return re.sub(r"\\([ ,=\\])", r"\1", name) if "\\" in name else name


def _field(key: str, text: str) -> float | int | bool | str:
    if _FLOAT.fullmatch(text):
        return float(text)
    if _INTEGER.fullmatch(text):
        return int(text[:-1])
    if text.startswith('"'):
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    if text not in _BOOLEANS:
        raise OffbeatError(
            f"The field {quoted(key)} has the value {quoted(text)}. "
            "Give a number, true, false, or text in double quotes."
        )
    return _BOOLEANS[text]
