"""Many groups in the terminal: the incidents that they share, and the worst of them."""

from collections.abc import Sequence

from rich import box
from rich.table import Table

from offbeat.api.result import Result
from offbeat.cli.console import console, plain
from offbeat.report import wording
from offbeat.report.charts import timeline_of
from offbeat.report.many.incidents import find_incidents
from offbeat.report.many.page import began, headline
from offbeat.report.many.ranking import top_event, worst_first

_MOST_GROUPS = 30
_MOST_INCIDENTS = 5


def show_overview(subject: str, named: Sequence[tuple[str, Result]]) -> None:
    out, named = console(), worst_first(named)
    results = [result for _, result in named]
    out.print(plain(f"{subject}: {headline(results).lower()}", "bold"), soft_wrap=True)
    for incident in find_incidents(results)[:_MOST_INCIDENTS]:
        out.print(
            f"Incident in {len(incident.events):,} series at {began(incident, results)}: "
            f"{incident.kinds}"
        )
    affected = [(name, result, event) for name, result in named if (event := top_event(result))]
    if not affected:
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column("Group", overflow="fold")
    table.add_column("Events", justify="right")
    table.add_column("Top score", justify="right")
    table.add_column("Start", no_wrap=True)
    table.add_column("Kind")
    table.add_column("What happened", overflow="fold")
    for name, result, event in affected[:_MOST_GROUPS]:
        start = wording.event_start(timeline_of(result), event)
        cells = f"{len(result.events):,}", wording.score(event.score), start, event.kind
        table.add_row(plain(name), *cells, plain(event.summary))
    out.print()
    out.print(table)
    if len(affected) > _MOST_GROUPS:
        out.print(f"These are the {_MOST_GROUPS} worst. --report, --events and --json give all.")
