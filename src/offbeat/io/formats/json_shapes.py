"""The rows in a JSON document, in any of the shapes that pandas and the usual services write."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.io import names
from offbeat.io.formats.records import KEY, flattened
from offbeat.io.table import as_text
from offbeat.io.text.kinds import VALUES, Kind, kind_of
from offbeat.phrases import listed

_SERIES = f"{KEY}series"
_TIMES = re.compile(
    r"times?|time ?stamps?|dates?|date ?times?|ts|t|x|index|labels|categories|clock"
)
_UNIT_KEY = re.compile(r"(.* )?(units?( code| abbreviation)?|uom)")
_NAME_KEYS = (
    re.compile(r"(.* )?(label|name|alias|target|title)"),
    re.compile(r"(.* )?(metric|measurement|key|tag|path|symbol|host|instance|sensor|device)"),
    re.compile(r"(.* )?(\w*id|code|tags \w+|metric \w+|labels \w+|scope|expression)"),
)
"""The members that may name a series, the best first."""


def rows_of(node: Any) -> list[Any]:
    if isinstance(node, list):
        return _rows_of_list(node)
    if not isinstance(node, dict) or not node:
        return []
    return _under_columns(node) or _along_times(node) or _rows_of_members(node)


def holds_series(item: Any) -> bool:
    """Whether `item` has timed rows inside it, and so is no row itself."""
    if not isinstance(item, dict) or not any(isinstance(v, dict | list) for v in item.values()):
        return False
    rows = rows_of(item)
    return bool(rows) and rows[0] is not item and _is_timed(rows[0]) and _varies(rows)


def _is_time(value: Any) -> bool:
    if isinstance(value, str):
        return kind_of(value) is Kind.TIME or bool(re.fullmatch(r"1\d{9}(\d{3})*(\.\d+)?", value))
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return is_number and any(9e8 <= value / 1000**k <= 2.2e9 for k in range(4))


def _is_timed(row: Any) -> bool:
    return isinstance(row, dict | list) and any(map(_is_time, flattened(row).values()))


def _varies(rows: list[Any]) -> bool:
    """Whether the times differ, unlike those of the sensors in one message."""
    first, last = ([v for v in flattened(r).values() if _is_time(v)] for r in (rows[0], rows[-1]))
    return first != last


def _rows_of_list(items: list[Any]) -> list[Any]:
    if all(isinstance(item, dict) for item in items) and any(map(holds_series, items[:20])):
        return _stacked([rows_of(item) for item in items], _titles(items), items)
    if not items or not all(isinstance(item, list) for item in items[:20]):
        return items
    if items[0] and isinstance(items[0][0], dict) and _is_timed(items[0][0]) and _varies(items[0]):
        return [row for item in items for row in rows_of(item)]  # A list for each series.
    if len(items[0]) > max(len(items), 2) and all(map(_is_time, items[0][:20])):
        return [list(row) for row in zip(*items, strict=False)]  # A list for each column.
    if all(isinstance(item, list) and len(item) == 2 for item in items):
        at = next((n for n in (0, 1) if all(_is_time(item[n]) for item in items[:20])), None)
        if at is not None:
            return [{"time": item[at], "value": item[1 - at]} for item in items]
    return items


def _stacked(each: list[list[Any]], titles: list[str], items: list[Any]) -> list[Any]:
    """Several series as the rows of a long table. Without titles they are parts of one."""
    rows = []
    for own, title, item in zip(each, titles or [""] * len(each), items, strict=True):
        units = [v for k, v in _details(item).items() if names.is_named(_UNIT_KEY, k)]
        for row in own if own and _is_timed(own[0]) else []:  # A series may have no points.
            cells = flattened(row)
            if title:
                cells[_SERIES] = f"{title} {cells.get(_SERIES, '')}".strip()
            rows.append({**cells, "unit": units[0]} if units and "unit" not in cells else cells)
    return rows


def _details(item: Any, prefix: str = "") -> dict[str, Any]:
    """The single values in `item`, apart from its points."""
    if not isinstance(item, dict | list):
        return {prefix: item}
    members = item.items() if isinstance(item, dict) else enumerate(item if len(item) < 2 else [])
    found: dict[str, Any] = {}
    for key, value in islice(members, 100):
        if not _is_time(key):
            found |= _details(value, f"{prefix} {key}".strip() if isinstance(key, str) else prefix)
    return found


def _titles(items: list[dict[str, Any]]) -> list[str]:
    """A name for each series, or none if nothing but their times tells them apart."""
    if len(items) == 1:
        return []
    metrics = [item.get("metric") for item in items]
    if all(isinstance(each, dict) and set(map(type, each.values())) == {str} for each in metrics):
        return [" ".join(item["metric"].values()) for item in items]  # As Prometheus labels them.
    details = [_details(item) for item in items]
    keys = dict.fromkeys(key for each in details for key in each)
    cells = {key: [as_text(each.get(key)).strip() for each in details] for key in keys}
    varying = {k: v for k, v in cells.items() if len(set(v)) > 1 and not any(map(_is_time, v))}
    ranked = [k for kind in _NAME_KEYS for k in varying if names.is_named(kind, k)]
    chosen: list[str] = []
    for key in (
        [k for k in ranked if len(set(varying[k]) - {""}) == len(items)][:1] or ranked or varying
    ):
        before = set(zip(*(varying[k] for k in chosen), strict=True))
        after = set(zip(*(varying[k] for k in (*chosen, key)), strict=True))
        worded = key in ranked or kind_of(varying[key][0]) is Kind.WORD
        chosen += [key] * (worded and len(after) > max(len(before), 1))
    if chosen:
        return [" ".join(parts) for parts in zip(*(varying[k] for k in chosen), strict=True)]
    starts = [[v for v in flattened(rows_of(item)[:1]).values() if _is_time(v)] for item in items]
    return [f"series {n + 1}" for n in range(len(items))] if starts[0] == starts[1] else []


def _under_columns(node: dict[str, Any]) -> list[Any]:
    """Rows of cells, whose names stand once in a member of their own."""
    rows = node.get("data", node.get("values", node.get("rows")))
    titles = node.get("columns", node.get("column_names"))
    if titles is None and isinstance(rows, list) and rows and isinstance(rows[0], list):
        lists = (item for item in node.values() if isinstance(item, list) and item is not rows)
        worded = (t for t in lists if all(isinstance(c, str) and not _is_time(c) for c in t))
        titles = next((each for each in worded if len(each) == len(rows[0])), None)
    if isinstance(rows, dict) and isinstance(node.get("schema"), dict):  # A Grafana data frame.
        titles, rows = node["schema"].get("fields"), rows_of(rows.get("values"))
    if not isinstance(titles, list) or not isinstance(rows, list):
        return []
    if rows and isinstance(rows[0], dict):
        return rows
    titles = [str(c.get("name", c.get("text")) if isinstance(c, dict) else c) for c in titles]
    index = node.get("index")
    index = index if isinstance(index, list) and len(index) == len(rows) else [None] * len(rows)
    return [
        {"": at, **dict(zip(titles, row if isinstance(row, list) else [row], strict=False))}
        for at, row in zip(index, rows, strict=True)
    ]


def _along_times(node: dict[str, Any]) -> list[Any]:
    """One list of times, and lists of its length that lie deeper down."""
    lists = (item for key, item in node.items() if names.is_named(_TIMES, key))
    times = next((t for t in lists if isinstance(t, list) and t and _is_time(t[0])), None)
    if times is None or len(times) < 2:
        return []
    found = [pair for key, item in node.items() for pair in _lists_of(len(times), item, key)]
    found = [(name, cells) for name, cells in found if cells is not times]
    if all(any(cells is item for item in node.values()) for _, cells in found):
        return []
    titles = ("time", *names.distinct([name for name, _ in found]))
    rows = zip(times, *(cells for _, cells in found), strict=True)
    return [dict(zip(titles, row, strict=True)) for row in rows]


def _lists_of(length: int, node: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(node, list) and node and not isinstance(node[0], dict | list):
        yield from [(name, node)] * (len(node) == length)
    elif isinstance(node, list):
        for item in node:
            yield from _lists_of(length, item, name)
    elif isinstance(node, dict):
        titles = (v for k, v in node.items() if names.is_named(_NAME_KEYS[0], k))
        title = next((title for title in titles if isinstance(title, str)), "")
        for key, item in node.items():
            bare = key.lower() in ("data", "values", "value", "y")
            yield from _lists_of(
                length, item, (title or name) if bare else f"{title} {key}".strip()
            )


def _rows_of_members(node: dict[str, Any]) -> list[Any]:
    lists = {key: item for key, item in node.items() if isinstance(item, list) and item}
    longest = max(map(len, lists.values()), default=0)
    full = {key: item for key, item in lists.items() if len(item) == longest}
    flat = {key: item for key, item in full.items() if not isinstance(item[0], dict | list)}
    inner = {key: item for key, item in node.items() if isinstance(item, dict)}
    deeper = [item for key, item in (lists | inner).items() if key not in flat]
    if flat and longest >= max(map(_size, deeper), default=0):
        if uneven := [key for key, item in lists.items() if longest / 2 < len(item) < longest]:
            raise OffbeatError(f"The list {listed(uneven)} is shorter than {listed(flat, 2)}.")
        return [dict(zip(flat, row, strict=True)) for row in zip(*flat.values(), strict=True)]
    if _are_columns(inner, node):
        keys = dict.fromkeys(key for item in inner.values() for key in item)
        return [{"": key, **{name: item.get(key) for name, item in inner.items()}} for key in keys]
    indexed = not lists and all(kind_of(key) in VALUES for key in islice(node, 20))
    if indexed and not any(map(holds_series, islice(inner.values(), 3))):
        prefix = "" if inner else "value"
        return [{"": key, **flattened(item, prefix)} for key, item in node.items()]
    nested = lists | inner
    if not nested:
        return [node]
    each = {key: rows_of(item) for key, item in nested.items()}
    timed = {key: rows for key, rows in each.items() if len(rows) > 1 and _is_timed(rows[0])}
    main = max(timed.values(), key=len, default=[])
    # A short list of other quantities, such as daily totals, is no series of the same kind.
    timed = {
        key: rows
        for key, rows in timed.items()
        if len(rows) > len(main) / 2 or flattened(rows[0]).keys() == flattened(main[0]).keys()
    }
    if len(timed) > 1:
        titles = [] if all(map(_is_time, timed)) else list(timed)
        return _stacked(list(timed.values()), titles, [node[key] for key in timed])
    tables = {key: item for key, item in lists.items() if isinstance(item[0], dict | list)}
    if not timed and len(tables) > 1 and min(map(len, tables.values())) > longest / 4:
        return [{"tag": key, **flattened(row)} for key, item in tables.items() for row in item]
    return max((timed or each).values(), key=len)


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
