"""`offbeat detect`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import console, progress_bar, show_failure, show_json, show_note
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
    scores: Annotated[str | None, valued("OUT.csv", "Write a score for each row.")] = None,
    report: Annotated[str | None, valued("OUT.html", "Write a report that works offline.")] = None,
    as_json: options.AsJson = False,
    fail_on_event: options.FailOnEvent = False,
    scheduler: Annotated[str | None, valued("ADDRESS", "Spread the files over Dask.")] = None,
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
    import offbeat
    from offbeat.cli.listing import show_result
    from offbeat.io.files import check_output

    for path in train or ():
        if path.isdigit() and not any(Path(path + suffix).exists() for suffix in ("", ".hea")):
            raise OffbeatError(
                f"--train takes a file. For a count of rows, use --train-rows {path}."
            )
    files, train = options.files_in(files), train and options.files_in(train)
    inputs = [*files, *(train or ()), *([model] if model else ())]
    for output in filter(None, (scores, report)):
        if len(files) > 1:
            raise OffbeatError("--scores and --report take one input. Run them once for each file.")
        check_output(output, inputs)
    if scores and report and Path(scores).resolve() == Path(report).resolve():
        raise OffbeatError("--scores and --report name the same file. Give each its own.")
    if train and train_rows is not None:
        raise OffbeatError("--train and --train-rows both say what to learn from. Give one.")

    policy = options.policy_of(sensitivity, direction, threshold, min_change, ignore)
    detect: Callable[[Any], Result]
    if model:
        learning = options.given(train=train, train_rows=train_rows, method=method, set=settings)
        detect = options.open_model(model, policy, learning).detect
    elif train:
        with progress_bar():
            normal = [offbeat.read(path, **reading) for path in train]
            detect = offbeat.fit(
                normal, options.build_method(method, settings), seed, **policy
            ).detect
    else:
        chosen = options.build_method(method, settings)
        detect = partial(offbeat.detect, train=train_rows, method=chosen, seed=seed, **policy)

    found = failed = False
    for file, result in _results(partial(_examine, detect, reading), files, scheduler):
        if isinstance(result, str):
            failed = True
            show_failure(file, result)
            continue
        found = found or bool(result.events)
        _write(result, scores, report, inputs)
        for note in result.notes:
            show_note(f"{file}: {note}" if len(files) > 1 else note)
        if as_json:
            show_json(_as_object(file, result))
        else:
            show_result(file, result)
            if len(files) > 1:
                console().print()
    for output in filter(None, (scores, report)):
        show_note(f"Wrote {output}")
    raise typer.Exit(2 if failed else int(found and fail_on_event))


def _examine(detect: Callable[[Any], Result], reading: dict[str, Any], path: Any) -> Result:
    from offbeat.io.read import read

    return detect(read(path, **reading))


def _results(
    job: Callable[[Any], Result], files: list[str], scheduler: str | None
) -> Iterator[tuple[str, Result | str]]:
    """Each file's result. Among several, a bad one gives its error and does not stop the rest."""
    if len(files) == 1 and not scheduler:
        with progress_bar():
            result = job(files[0])
        yield files[0], result
        return
    if "-" in files:
        raise OffbeatError(
            "Standard input cannot go with other files or --scheduler. Give it alone."
        )
    from offbeat.parallel import map_files

    for file, done in zip(files, map_files(job, files, scheduler=scheduler), strict=True):
        yield file, done.error or done.value


def _write(result: Result, scores: str | None, report: str | None, inputs: list[str]) -> None:
    if scores:
        from offbeat.io.export import write_scores

        write_scores(result.to_frame(), scores, inputs)
    if report:
        from offbeat.report.page import write_report

        write_report(result, report, inputs)


def _as_object(file: str, result: Result) -> dict[str, Any]:
    return {
        "file": file,
        "rows": len(result.scores),
        "method": result.method,
        "periods": list(result.periods),
        "threshold": result.threshold,
        "events": [event.to_dict() for event in result.events],
        "notes": list(result.notes),
    }
