"""What every figure shares: colours, type, axes and safe text."""

import html
from typing import Any, TypeAlias

Chart: TypeAlias = dict[str, Any]
"""A Plotly figure or a part of one, as plain JSON values."""

INK, _MUTED, GRID, _CARD = "#1b2430", "#5a6675", "#e8ebef", "#ffffff"
OBSERVED, EXPECTED, SCORE = "#1769aa", "#4a5563", "#4c5a6b"
EVENT, BAND, BAND_EDGE = "#c94f00", "rgba(230,120,20,0.14)", "rgba(230,120,20,0.3)"
RANGE, HATCH = "rgba(23,105,170,0.16)", "rgba(201,79,0,0.55)"
COLD, CLEAR, SHADE = "#f4f5f7", "rgba(0,0,0,0)", "rgba(128,138,152,0.22)"
SERIES = (OBSERVED, EVENT, "#008566", "#b0569a", INK, "#9a7b00")
"""Told apart by lightness or by blue against orange, and never by colour alone."""

_DARK = {
    INK: "#e6eaf0",
    _MUTED: "#9aa6b6",
    GRID: "#29313c",
    _CARD: "#171c24",
    OBSERVED: "#62b0f0",
    EXPECTED: "#9ba5b3",
    SCORE: "#aab6c6",
    EVENT: "#ffa24d",
    BAND: "rgba(255,162,77,0.15)",
    RANGE: "rgba(98,176,240,0.2)",
    HATCH: "rgba(255,162,77,0.55)",
    COLD: "#1f2630",
    SERIES[2]: "#3fd0a8",
    SERIES[3]: "#e89ad4",
    SERIES[5]: "#f0e442",
}
_FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, system-ui, sans-serif'


def layout(height: int, **settings: Any) -> Chart:
    """The light theme. charts.js swaps in `meta.dark` where the reader prefers that."""
    return {
        "height": height,
        "font": {"family": _FONT, "size": 12, "color": _MUTED},
        "paper_bgcolor": _CARD,
        "plot_bgcolor": CLEAR,
        "hoverlabel": {
            "bgcolor": _CARD,
            "bordercolor": GRID,
            "font": {"color": INK},
            "namelength": 40,
        },
        "meta": {"dark": _DARK},
        **settings,
    }


def axis(**settings: Any) -> Chart:
    return {"gridcolor": GRID, "linecolor": GRID, "zeroline": False, "automargin": True, **settings}


def literal(text: str) -> str:
    """`text`, shortened, and escaped so that Plotly sees no tag, template or formula."""
    short = text if len(text) <= 60 else f"{text[:30]}…{text[-29:]}"
    return html.escape(short, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
