"""The files that `offbeat detect` writes: scores, events, a cleaned copy and the report."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from offbeat.api.frames import free_name
from offbeat.cli.console import progress_bar
from offbeat.cli.detection.judged import Judged
from offbeat.errors import OffbeatError
from offbeat.io.export import spreadsheet_text, write_scores
from offbeat.io.files import atomic_write, check_output

if TYPE_CHECKING:
    import pandas as pd

    from offbeat.api.groups.results import GroupResults
    from offbeat.api.result import Result

_EVENT_COLUMNS = (
    *("start", "end", "first", "last", "kind", "score"),
    *("channels", "observed", "expected", "summary"),
)


@dataclass
class OutputFiles:
    """Keeps as much of each result as the files need, which without a report is little."""

    scores: str | None
    events: str | None
    report: str | None
    cleaned: str | None
    inputs: list[str]
    keys: list[str]
    replaying: bool = False
    failed: list[tuple[str, str]] = field(default_factory=list)
    _named: list[tuple[str, Result]] = field(default_factory=list)
    _event_rows: list[list[Any]] = field(default_factory=list)

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.scores, self.events, self.report, self.cleaned) if path]

    @property
    def found_events(self) -> bool:
        return bool(self._event_rows)

    def check(self, files: int) -> None:
        """Refuse what cannot be written, before any work is done."""
        if (self.scores or self.cleaned) and files > 1:
            flag = "scores" if self.scores else "cleaned"
            raise OffbeatError(f"--{flag} can only take one input. Run it once for each file.")
        for path in self.paths:
            check_output(path, self.inputs)
        if len({Path(path).resolve() for path in self.paths}) < len(self.paths):
            raise OffbeatError(
                "Two of --scores, --events, --cleaned and --report name the same file. "
                "Give each its own."
            )

    def add(self, judged: Judged) -> None:
        if judged.result is None:
            self.failed.append((judged.name, judged.error))
            return
        if self.report:
            self._named.append((judged.name, judged.result))
        for fields in judged.events():
            fields["channels"] = ", ".join(fields["channels"])
            cells = [judged.file, *judged.group.values(), *map(fields.get, self._columns)]
            self._event_rows.append(cells)

    @property
    def _columns(self) -> tuple[str, ...]:
        return (*_EVENT_COLUMNS, *(("alarm", "alarm_row") if self.replaying else ()))

    def write_rows(self, found: Result | GroupResults) -> None:
        """The scores and the cleaned copy."""
        if self.scores:
            self._write_frame(found.annotate(), self.scores)
        if self.cleaned:
            self._write_frame(found.cleaned(), self.cleaned)

    def _write_frame(self, frame: pd.DataFrame, path: str) -> None:
        texts = [name for name, kind in frame.dtypes.items() if kind.kind == "O"]
        safe = frame.assign(**{name: frame[name].map(_cell, na_action="ignore") for name in texts})
        write_scores(safe, path, self.inputs)

    def write_rest(self, subject: str, alone: bool, notes: Sequence[str] = ()) -> None:
        """The events and the report. A series that is `alone` gets the report of one series."""
        if self.events:
            own = ("file", *self._columns)
            header = ["file", *(free_name(key, own) for key in self.keys), *self._columns]
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(
                map(_cell, row) for row in (header, *self._event_rows)
            )
            with atomic_write(self.events, self.inputs) as file:
                file.write(text.getvalue().encode(errors="replace"))
        if self.report and alone and self._named:
            from offbeat.report.page import write_report

            write_report(self._named[0][1], self.report, self.inputs)
        elif self.report:
            from offbeat.report.many.page import write_overview

            with progress_bar():
                write_overview(self.report, subject, self._named, self.failed, notes, self.inputs)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet does not run, and a blank for a number that is unknown."""
    if isinstance(value, str):
        return spreadsheet_text(value.replace("\r", " "))
    return None if isinstance(value, float) and math.isnan(value) else value
