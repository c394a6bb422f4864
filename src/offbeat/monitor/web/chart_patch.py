"""A chart as its difference from the one that a page already has.

A live chart slides along, so nearly all of its points are runs of the previous chart's points.
"""

from typing import Any

Chart = dict[str, Any]
_POINT_KEYS = ("x", "y", "z")


def chart_patch(old: Chart, new: Chart) -> Chart | None:
    """None if the charts have different traces or axes. static/chart.js applies the patch."""
    if list(map(_style, old["data"])) != list(map(_style, new["data"])):
        return None
    if old["layout"].keys() != new["layout"].keys():
        return None
    pairs = zip(old["data"], new["data"], strict=True)
    return {
        "layout": {key: part for key, part in new["layout"].items() if old["layout"][key] != part},
        "traces": [_pieces(_points(before), _points(after)) for before, after in pairs],
        "texts": [trace.get("text") for trace in new["data"]],
    }


def _style(trace: Chart) -> Chart:
    return {key: part for key, part in trace.items() if key not in (*_POINT_KEYS, "text")}


def _points(trace: Chart) -> list[tuple[Any, Any]]:
    return list(zip(trace["x"], trace["z"][0] if "z" in trace else trace["y"], strict=True))


def _pieces(old: list[tuple[Any, Any]], new: list[tuple[Any, Any]]) -> list[Any]:
    """Each piece is a new point, [x, y], or a run of old ones, {"from": i, "to": j}."""
    places = {point: place for place, point in enumerate(old)}
    pieces: list[Any] = []
    run: dict[str, int] | None = None
    for point in new:
        if run and run["to"] < len(old) and old[run["to"]] == point:
            run["to"] += 1
        elif point in places:
            pieces.append(run := {"from": places[point], "to": places[point] + 1})
        else:
            pieces.append(point)
            run = None
    return pieces
