"""The HTML report: one file that holds its own scripts, styles and data."""

from __future__ import annotations

import html
import json
from collections.abc import Collection, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from offbeat.io.files import PathLike, atomic_write
from offbeat.report import wording
from offbeat.report.assets import asset
from offbeat.report.charts import lane_count, timeline_of
from offbeat.report.payload import FULL_BYTES, listed_marks, payload
from offbeat.report.scope import scope_of
from offbeat.report.sections import Section

if TYPE_CHECKING:
    from offbeat.batch.findings import Findings

_DETECTION_LIMITS = ("Sees ", "Misses ")
"""How `select` begins its notes on the faults that a model catches."""


def write_report(
    result: Findings,
    path: PathLike,
    inputs: Sequence[object] = (),
    sections: Sequence[Section] = (),
) -> None:
    """Write the report of `result`, with any further `sections`. `inputs` are never overwritten."""
    write_page(report_html(result, sections), path, inputs)


def write_summary(
    path: PathLike,
    subject: str,
    headline: str,
    sections: Sequence[Section],
    inputs: Sequence[object] = (),
) -> None:
    """Write a page of `sections` alone."""
    write_page(
        render("page.html", subject=subject, headline=headline, sections=sections), path, inputs
    )


def notebook_html(result: Findings) -> str:
    """The report in a frame, which keeps its styles and scripts apart from the notebook's."""
    page = html.escape(report_html(result), quote=False).replace('"', "&quot;")
    return (
        f'<iframe title="Offbeat report" srcdoc="{page}" '
        'style="width: 100%; height: 900px; border: 0"></iframe>'
    )


def report_html(result: Findings, sections: Sequence[Section] = ()) -> str:
    return render("result.html", sections=sections, **report_values(result))


def report_values(
    result: Findings, size: int = FULL_BYTES, kept: Collection[int] = ()
) -> dict[str, Any]:
    """What the templates of a series need, with about `size` bytes of data for its charts.

    The events with the numbers `kept` are listed however little room there is.
    """
    timeline = timeline_of(result)
    timeline.marks = listed_marks(timeline, size, kept)
    data = payload(timeline, size)
    notes = dict.fromkeys((*result.series.notes, *result.notes))
    return {
        "subject": result.series.name,
        "headline": wording.headline(timeline, len(result.events), scope_of(result)),
        "scope": scope_of(result),
        "in_incidents": bool(kept),
        "result": result,
        "timeline": timeline,
        "strongest": max(timeline.marks, key=lambda mark: mark.event.score, default=None),
        "closest": result.closest and timeline.mark(result.closest),
        "lanes": lane_count(len(data["channels"])),
        "notes": [note for note in notes if not note.startswith(_DETECTION_LIMITS)],
        "detection_limits": [note for note in notes if note.startswith(_DETECTION_LIMITS)],
        "data": data,
    }


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> Environment:
    pages = Environment(
        loader=PackageLoader("offbeat.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    pages.globals |= {"asset": lambda name: Markup(asset(name)), "wording": wording}
    pages.filters["script_json"] = _script_json
    return pages


def _script_json(value: Any) -> Markup:
    """JSON that cannot close the script element that holds it."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def write_page(page: str, path: PathLike, inputs: Sequence[object]) -> None:
    with atomic_write(path, inputs) as file:
        file.write(page.encode(errors="replace"))
