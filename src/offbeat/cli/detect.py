"""`offbeat detect`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import progress_bar, show_note
from offbeat.cli.options import valued
from offbeat.cli.reading import with_read_options
from offbeat.errors import OffbeatError

if TYPE_CHECKING:
    from offbeat.api.result import Result


@with_read_options
def run(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Files, folders, or - for standard input."),
    ],
    train: Annotated[
        list[str] | None, valued("FILE", "A file or folder of mostly normal data. Repeatable.")
    ] = None,
    train_rows: Annotated[int | None, valued("N", "Learn from the first N rows.")] = None,
    model: options.ModelPath = None,
    by: Annotated[
        list[str] | None, valued("COLUMN", "A model for each value of this column. Repeatable.")
    ] = None,
    last: Annotated[
        str | None, valued("DURATION", "Report only on the newest part, such as 2h or 100rows.")
    ] = None,
    events: Annotated[str | None, valued("OUT.csv", "Write a line for each event.")] = None,
    scores: Annotated[str | None, valued("OUT.csv", "Write a score for each row.")] = None,
    report: Annotated[str | None, valued("OUT.html", "Write a report that works offline.")] = None,
    as_json: options.AsJson = False,
    fail_on_event: options.FailOnEvent = False,
    scheduler: Annotated[str | None, valued("ADDRESS", "Spread files or groups over Dask.")] = None,
    method: options.MethodName = None,
    settings: options.Settings = None,
    sensitivity: options.Sensitivity = None,
    direction: options.Direction = None,
    min_change: options.MinChange = None,
    ignore: options.Ignore = None,
    threshold: options.Rule = None,
    seed: options.Seed = 0,
    *,
    reading: dict[str, Any],
) -> None:
    """List the events in one file or more."""
    from offbeat.cli.detection.job import DetectionJob
    from offbeat.cli.detection.outputs import OutputFiles
    from offbeat.cli.detection.recent import parse_last
    from offbeat.cli.detection.terminal import show_files, show_groups
    from offbeat.ensemble.policy import Policy

    for path in train or ():
        if path.isdigit() and not any(Path(path + suffix).exists() for suffix in ("", ".hea")):
            raise OffbeatError(
                f"--train takes a file. For a count of rows, use --train-rows {path}."
            )
    if train and train_rows is not None:
        raise OffbeatError("--train and --train-rows both say what to learn from. Give one.")
    keys = options.names_in(by)
    if by and not keys:
        raise OffbeatError("--by names no column. Give the one that tells the series apart.")
    newest_part = None if last is None else parse_last(last)
    names = ["standard input" if file == "-" else Path(file).absolute().name for file in files]
    subject = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
    files, normal = options.files_in(files), options.files_in(train or [])
    outputs = OutputFiles(scores, events, report, [*files, *normal, *filter(None, [model])], keys)
    outputs.check(len(files))

    policy = options.policy_of(sensitivity, direction, threshold, min_change, ignore)
    detect: Callable[..., Result]
    if model:
        learning = options.given(train=train, train_rows=train_rows, method=method, set=settings)
        opened = options.open_model(model, policy, learning)
        detect, followed = opened.detect, opened.plan.policy
    else:
        chosen = {"method": options.build_method(method, settings), "seed": seed, **policy}
        detect = _detector(chosen, [] if keys else normal, train_rows, reading)
        followed = Policy(**options.given(sensitivity=sensitivity, ignore=policy.get("ignore")))

    job = DetectionJob(detect, followed, reading, newest_part, scheduler)
    if keys:
        show_groups(job, files, normal, outputs, subject, as_json)
    else:
        show_files(job, files, outputs, subject, as_json)
    for path in outputs.paths:
        show_note(f"Wrote {path}")
    raise typer.Exit(2 if outputs.failed else int(fail_on_event and outputs.found_events))


def _detector(
    chosen: dict[str, Any],
    normal: list[str],
    train_rows: int | None,
    reading: dict[str, Any],
) -> Callable[..., Result]:
    import offbeat
    from offbeat.api.functions import check_options

    check_options(**chosen)
    if not normal:
        return partial(offbeat.detect, train=train_rows, **chosen)
    with progress_bar():
        return offbeat.fit([offbeat.read(path, **reading) for path in normal], **chosen).detect
