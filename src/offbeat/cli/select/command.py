"""The flags of `offbeat select`, and its course."""

from pathlib import Path
from typing import Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import progress_bar, show_failure, show_json, show_note
from offbeat.cli.options import valued
from offbeat.cli.reading import with_read_options

_MOST_NOTES = 6


@with_read_options
def run(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files or folders.")],
    output: Annotated[str, valued("DIR", "The folder for the models.", "--output", "-o")],
    pool: Annotated[list[str] | None, valued("NAME,...", "The methods to try.")] = None,
    neural: Annotated[bool, typer.Option("--neural", help="Try the neural methods too.")] = False,
    faults: Annotated[str, valued("SET", "realistic (the default) or thesis.")] = "realistic",
    labels: Annotated[str | None, valued("COLUMN", "A column that marks known events.")] = None,
    grouping: Annotated[str, valued("NAME", "birch (the default) or dbscan.")] = "birch",
    group_threshold: Annotated[
        float | None, valued("X", "A group's radius. By default it is found from the data.")
    ] = None,
    scheduler: Annotated[str | None, valued("ADDRESS", "Spread the work over Dask.")] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start again, forgetting earlier runs in the folder.")
    ] = False,
    as_json: options.AsJson = False,
    seed: options.Seed = 0,
    *,
    reading: dict[str, Any],
) -> None:
    """Group many sources, choose each group's method by trials, and fit a model for each."""
    from offbeat.cli.select import listing
    from offbeat.report.page import write_summary
    from offbeat.selection.fleet.index import REPORT
    from offbeat.selection.fleet.run import select

    with progress_bar():
        fleet = select(
            files,
            output,
            pool=options.names_in(pool),
            neural=neural,
            faults=faults,
            labels=labels,
            grouping=grouping,
            group_threshold=group_threshold,
            scheduler=scheduler,
            fresh=fresh,
            seed=seed,
            **reading,
        )
    report, headline = Path(output) / REPORT, listing.headline(fleet)
    subject = Path(output).resolve().name
    write_summary(report, subject, headline, listing.report_sections(fleet), files)
    for note in fleet.notes[:_MOST_NOTES]:
        show_note(note)
    if len(fleet.notes) > _MOST_NOTES:
        show_note("`offbeat inspect FILE` tells all that was assumed in reading a file.")
    if as_json:
        show_json(listing.as_object(fleet))
    else:
        listing.show_fleet(fleet)
    show_note(f"Wrote the models and {report}")
    for name, error in fleet.failed.items():
        show_failure(name, error)
    raise typer.Exit(2 if fleet.failed else 0)
