"""`offbeat evaluate`: score methods against known labels."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import offbeat
from offbeat.cli import options
from offbeat.cli.console import (
    console,
    plain,
    progress_bar,
    show_error,
    show_failure,
    show_json,
    show_note,
)
from offbeat.cli.options import valued
from offbeat.cli.reading import with_read_options
from offbeat.errors import OffbeatError

if TYPE_CHECKING:
    from offbeat.metrics.scorecard import Evaluation, Scorecard
    from offbeat.report.evaluation import EvaluationReport


@with_read_options
def run(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files or folders.")],
    labels: Annotated[str, valued("COLUMN", "The column that is not 0 on anomalous rows.")],
    train_rows: Annotated[int | None, valued("N", "Learn from each file's first N rows.")] = None,
    report: Annotated[str | None, valued("OUT.html", "Write the figures and curves.")] = None,
    as_json: options.AsJson = False,
    method: Annotated[
        list[str] | None,
        options.learning("--method", "NAME,...", "The methods to score, auto by default."),
    ] = None,
    seed: options.Seed = 0,
    *,
    reading: dict[str, Any],
) -> None:
    """Score methods against known labels."""
    from offbeat.detectors.registry import method_class
    from offbeat.io.files import check_output
    from offbeat.metrics.scorecard import CAVEAT, means

    files, methods = options.files_in(files), options.names_in(method) or ["auto"]
    for name in methods:
        method_class(name)  # A misspelt name should fail before any long work.
    page = None
    if report:
        from offbeat.report.evaluation import EvaluationReport

        check_output(report, files)
        page = EvaluationReport(report, files)

    done = []
    for file in files:
        try:
            evaluation = _evaluate(
                file, labels, reading, methods, page, train=train_rows, seed=seed
            )
        except OffbeatError as error:
            show_failure(file, error)
            continue
        done.append(evaluation)
        if as_json:
            show_json(evaluation.to_dict())
        elif evaluation.cards:
            _show(f"{file}: {evaluation.summary}", evaluation.cards)

    if any(each.cards for each in done):
        if not as_json:
            if overall := means(done):
                _show(*overall)
            show_note(CAVEAT)
        if page:
            page.write()
            show_note(f"Wrote {report}")
    if len(done) < len(files) or any(each.errors for each in done):
        raise typer.Exit(2)


def _evaluate(
    file: str,
    column: str,
    reading: dict[str, Any],
    methods: list[str],
    page: EvaluationReport | None,
    **learning: Any,
) -> Evaluation:
    from offbeat.metrics.scorecard import Evaluation, Truth

    series = offbeat.read(file, labels=[column], **reading)
    column = _label_name(list(series.labels), column)
    series = replace(series, labels={column: series.labels[column]})
    truth = Truth(series, column)
    if blank := len(series) - len(truth.rows):
        show_note(f"{file}: left out the rows with a blank label, {blank:,} in all.")
    if not truth.labels.any():
        show_note(f"{file}: no row is labelled, so only the number of events means anything.")

    evaluation = Evaluation(file, len(series), int(truth.labels.sum()), truth.buffer)
    detect = offbeat.detect  # Imported here, so that the first method is not timed with it.
    for method in methods:
        began = time.perf_counter()
        try:
            with progress_bar():
                result = detect(series, method=method, **learning)
        except OffbeatError as error:
            evaluation.errors[method] = str(error)
            show_error(f"{file}, {method}: {error}")
            continue
        took = time.perf_counter() - began
        evaluation.cards[method] = truth.judge(
            result.scores, result.flags, len(result.events), took
        )
        if page:
            page.add_method(evaluation, method, truth, result)
    if page:
        page.add_file(evaluation, truth)
    return evaluation


def _label_name(names: list[str], asked: str) -> str:
    """The reader also takes a column's number, or its name in another case."""
    if asked in names:
        return asked
    alike = [name for name in names if name.casefold() == asked.casefold()] or names
    if len(alike) != 1:
        raise OffbeatError(f"Give --labels the name of one of these columns: {', '.join(names)}.")
    return alike[0]


def _show(title: str, cards: dict[str, Scorecard]) -> None:
    from rich import box
    from rich.table import Table

    from offbeat.metrics.scorecard import HEADINGS

    table = Table("Method", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in HEADINGS:
        table.add_column(heading, justify="right")
    for method, card in cards.items():
        figures = ("n/a" if math.isnan(value) else f"{value:.3f}" for value in card[:-2])
        table.add_row(plain(method), *figures, f"{card.events:,}", f"{card.seconds:.1f}")
    console().print(plain(title, "bold"), soft_wrap=True)
    console().print(table)
