"""JSON and JSON Lines as a Table."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.options import Options
from offbeat.io.table import Column, Table, as_text, cells_of
from offbeat.io.text.first_pass import Text, survey
from offbeat.io.text.header import Kind, kind_of
from offbeat.phrases import listed

_OPENS = re.compile(r'\s*(//[^\n]*\n\s*)*(\{\s*["}]|\[\s*([\[{"\]]|null|NaN|-?[\d.eE+-]+\s*[,\]]))')


def is_json(start: str) -> bool:
    return bool(_OPENS.match(start.lstrip("\ufeff")))


def read_json(text: Text, options: Options) -> Table:
    survey(text, options, is_json=True)
    starts = list(islice((line for _, line in _lines(text)), 2))
    try:
        if len(starts) == 2 and _is_whole(starts[0]):
            table = table_of_records(_line_records(text), "line")
        else:
            document = "".join("\n" if _is_comment(line) else line for line in text.lines())
            table = _of_document(_parsed(document.lstrip("\ufeff"), 0))
    except RecursionError:
        raise OffbeatError("The JSON is nested too deeply to be a table.") from None
    table.notes[:0] = text.notes
    return table


def _is_comment(line: str) -> bool:
    return line[:80].lstrip().startswith(("//", "#"))


def _lines(text: Text) -> Iterator[tuple[int, str]]:
    numbered = enumerate(text.lines(), 1)
    return ((n, line) for n, line in numbered if not line.isspace() and not _is_comment(line))


def _is_whole(line: str) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True


def _parsed(text: str, before: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        line = before + min(error.lineno, text.rstrip().count("\n") + 1)
        raise OffbeatError(
            f"The JSON is {'cut off' if cut else 'not valid'} at line {line:,} "
            f"({error.msg.removesuffix(' at')}). Mend that line, or export it again."
        ) from error
    except ValueError as error:
        raise OffbeatError(f"The JSON holds a number that is too long: {error}.") from error


def _line_records(text: Text) -> Iterator[tuple[int, Any]]:
    return ((number, _parsed(line, number - 1)) for number, line in _lines(text))


def flattened(record: Any, prefix: str = "") -> dict[str, Any]:
    """A record's cells by name. Nested names are joined by dots; a list's are "[0]" and so on."""
    if not isinstance(record, dict | list):
        return {prefix: record}
    cells = {}
    keyed = isinstance(record, dict)
    for key, value in record.items() if isinstance(record, dict) else enumerate(record):
        name = (f"{prefix}.{key}" if prefix else str(key)) if keyed else f"{prefix}[{key}]"
        if isinstance(value, dict | list):
            cells.update(flattened(value, name))
        else:
            cells[name] = value
    return cells


def table_of_records(records: Iterable[tuple[int, Any]], word: str) -> Table:
    columns: dict[str, list[Any]] = {}
    numbers: list[int] = []
    for number, record in records:
        for name, value in flattened(record).items():
            if name not in columns:
                limits.check_size(len(numbers), len(columns) - 1)
            cells = columns.setdefault(name, [])
            if len(cells) < len(numbers):
                cells += [None] * (len(numbers) - len(cells))
            cells.append(value)
        numbers.append(number)
    limits.check_size(len(numbers), len(columns) - 2)
    for cells in columns.values():
        cells += [None] * (len(numbers) - len(cells))
    names = ["" if re.fullmatch(r"\[\d+\]", name) else as_text(name).strip() for name in columns]
    firsts = [cells[0] for cells in columns.values()]
    skip = int(
        not any(names) and all(isinstance(c, str) and kind_of(c) is Kind.WORD for c in firsts)
    )
    names = list(map(as_text, firsts)) if skip else names
    made = [
        Column(name, cells_of(cells[skip:]))
        for name, cells in zip(names, columns.values(), strict=True)
    ]
    return Table(made, lambda row: f"{word} {numbers[row + skip]:,}")


def _of_document(document: Any) -> Table:
    return table_of_records(enumerate(_records(document), 1), "record")


def _records(node: Any) -> list[Any]:
    """The rows in a document, in any of the shapes that pandas and the usual services write."""
    if isinstance(node, list):
        if node and all(isinstance(item, dict) and _points(item) for item in node):
            return [row for item in node for row in _series_rows(item)]
        return node
    if not isinstance(node, dict) or not node:
        return []
    rows = node.get("data", node.get("values", node.get("rows")))
    if isinstance(node.get("columns"), list) and isinstance(rows, list):
        names = [
            str(c.get("name", c.get("text")) if isinstance(c, dict) else c) for c in node["columns"]
        ]
        index = node.get("index")
        index = index if isinstance(index, list) and len(index) == len(rows) else [None] * len(rows)
        return [
            {"": at, **dict(zip(names, row if isinstance(row, list) else [row], strict=False))}
            for at, row in zip(index, rows, strict=True)
        ]
    lists = {key: item for key, item in node.items() if isinstance(item, list) and item}
    longest = max(map(len, lists.values()), default=0)
    full = {key: item for key, item in lists.items() if len(item) == longest}
    flat = {key: item for key, item in full.items() if not isinstance(item[0], dict | list)}
    inner = {key: item for key, item in node.items() if isinstance(item, dict)}
    if flat and longest >= max((_size(item) for item in inner.values()), default=0):
        if uneven := [key for key, item in lists.items() if longest / 2 < len(item) < longest]:
            raise OffbeatError(f"The list {listed(uneven)} is shorter than {listed(flat, 2)}.")
        return [dict(zip(flat, row, strict=True)) for row in zip(*flat.values(), strict=True)]
    if _are_columns(inner, node):
        keys = dict.fromkeys(key for item in inner.values() for key in item)
        return [{"": key, **{name: item.get(key) for name, item in inner.items()}} for key in keys]
    if not lists and all(kind_of(key) in (Kind.TIME, Kind.NUMBER) for key in islice(node, 20)):
        return [
            {"": key, **flattened(item, "" if inner else "value")} for key, item in node.items()
        ]
    tables = {key: item for key, item in lists.items() if isinstance(item[0], dict | list)}
    if len(tables) > 1 and min(map(len, tables.values())) > longest / 4:
        return [{"tag": key, **flattened(row)} for key, item in tables.items() for row in item]
    nested = [*lists.values(), *inner.values()]
    return _records(max(nested, key=_size)) if nested else [node]


def _are_columns(inner: dict[str, Any], node: dict[str, Any]) -> bool:
    """Whether each member maps times or row numbers to the values of one column."""
    first: dict[str, Any] = next(iter(inner.values()), {})
    keyed = all(kind_of(key) in (Kind.TIME, Kind.NUMBER) for key in islice(first, 20))
    simple = not any(isinstance(item, dict | list) for item in islice(first.values(), 20))
    return len(inner) == len(node) and keyed and simple and len(first) >= min(len(node), 10)


def _size(node: Any) -> int:
    """About how many rows `node` could give."""
    if not isinstance(node, dict | list):
        return 0
    items = node.values() if isinstance(node, dict) else node
    return max(len(node), max(map(_size, islice(items, 20)), default=0))


def _points(series: dict[str, Any]) -> list[Any]:
    points = series.get("values", series.get("datapoints"))
    paired = isinstance(points, list) and all(isinstance(p, list) and len(p) == 2 for p in points)
    return points if paired and isinstance(points, list) and "columns" not in series else []


def _series_rows(series: dict[str, Any]) -> list[dict[str, Any]]:
    """One series in an answer of Prometheus or Graphite, as rows of a long table."""
    labels = series.get("metric", series.get("target", series.get("name", "")))
    tag = " ".join(map(str, labels.values())) if isinstance(labels, dict) else labels
    at = int("datapoints" in series)
    return [{"time": p[at], "tag": tag, "value": p[1 - at]} for p in _points(series)]
