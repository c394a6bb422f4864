"""The arguments and the steps that `offbeat detect` and `offbeat replay` share."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import progress_bar, show_note
from offbeat.cli.options import valued
from offbeat.cli.policy import with_policy_options
from offbeat.cli.reading import with_read_options
from offbeat.errors import OffbeatError

if TYPE_CHECKING:
    from offbeat.api.result import Result

_Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Files, folders, or - for standard input.")
]
_Train = Annotated[
    list[str] | None, valued("FILE", "A file or folder of mostly normal data. Repeatable.")
]
_Last = Annotated[
    str | None, valued("DURATION", "Report only on the newest part, such as 2h or 100rows.")
]
_Peers = Annotated[
    bool, typer.Option("--peers", help="With --by: judge each group against the others.")
]
_Source = Annotated[
    str | None, valued("NAME", "Take this source's samples from FILE, a monitor's state folder.")
]
_Cleaned = Annotated[
    str | None, valued("OUT.csv", "Write the data with expected values in place of faulty ones.")
]


def command_for(summary: str, replaying: bool) -> Callable[..., None]:
    def run(
        files: _Files,
        train: _Train = None,
        train_rows: Annotated[int | None, valued("N", "Learn from the first N rows.")] = None,
        model: options.ModelPath = None,
        by: options.Keys = None,
        peers: _Peers = False,
        source: _Source = None,
        last: _Last = None,
        events: Annotated[str | None, valued("OUT.csv", "Write a line for each event.")] = None,
        scores: Annotated[str | None, valued("OUT.csv", "Write a score for each row.")] = None,
        cleaned: _Cleaned = None,
        report: Annotated[
            str | None, valued("OUT.html", "Write a report that works offline.")
        ] = None,
        as_json: options.AsJson = False,
        fail_on_event: options.FailOnEvent = False,
        scheduler: options.Scheduler = None,
        method: options.MethodName = None,
        settings: options.Settings = None,
        seed: options.Seed = 0,
        *,
        policy: dict[str, Any],
        reading: dict[str, Any],
    ) -> None:
        from offbeat.cli.detection.job import DetectionJob
        from offbeat.cli.detection.outputs import OutputFiles
        from offbeat.cli.detection.recent import parse_last
        from offbeat.cli.detection.terminal import show_files, show_groups

        _check_training(train, train_rows)
        keys = options.keys_in(by)
        if peers and (replaying or model or not keys):
            raise OffbeatError(
                "--peers compares the groups of a table as it learns. It needs offbeat detect "
                "with --by, and no --model."
            )
        newest_part = None if last is None else parse_last(last)
        names = ["standard input" if file == "-" else Path(file).absolute().name for file in files]
        subject = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
        if source and (keys or reading):
            raise OffbeatError(
                "--source takes the samples as stored, with no --by and no reading options."
            )
        files, normal = files if source else options.files_in(files), options.files_in(train or [])
        sources = [*files, *normal, *filter(None, [model])]
        outputs = OutputFiles(scores, events, report, cleaned, sources, keys, replaying)
        outputs.check(len(files))

        from offbeat.api.functions import check_options, detect_series
        from offbeat.api.model import Model
        from offbeat.api.replaying import replayed
        from offbeat.api.training import fit_for
        from offbeat.ensemble.policy import Policy

        chosen, models = options.build_method(method, settings), None
        learned: Any = train_rows
        if model:
            learning = options.given(
                train=train, train_rows=train_rows, method=method, set=settings
            )
            learned = options.open_models(model, policy, learning)
            followed = learned.plan.policy
            if not isinstance(learned, Model):
                models, outputs.keys = learned, keys or list(learned.by)
                learned = None
        else:
            check_options(chosen, seed)
            followed = Policy.of(**policy, peers=peers)
            if normal and not keys:
                from offbeat.io.read import read

                with progress_bar():
                    recordings = [read(path, **reading) for path in normal]
                    learned = fit_for(recordings, chosen, seed, followed)
        judge: Callable[..., Result] = replayed if replaying else detect_series
        each = partial(judge, train=learned, method=chosen, seed=seed, policy=followed)
        job = DetectionJob(each, followed, reading, newest_part, scheduler, models, source)
        if outputs.keys:
            show_groups(job, files, normal, outputs, subject, as_json)
        else:
            show_files(job, files, outputs, subject, as_json)
        for path in outputs.paths:
            show_note(f"Wrote {path}")
        raise typer.Exit(2 if outputs.failed else int(fail_on_event and outputs.found_events))

    run.__doc__ = summary
    return with_read_options(with_policy_options(run))


def _check_training(train: list[str] | None, train_rows: int | None) -> None:
    for path in train or ():
        if path.isdigit() and not any(Path(path + suffix).exists() for suffix in ("", ".hea")):
            raise OffbeatError(
                f"--train takes a file. For a count of rows, use --train-rows {path}."
            )
    if train and train_rows is not None:
        raise OffbeatError("--train and --train-rows both say what to learn from. Give one.")
