"""The three things that a worker does with a source: describe it, try methods on it, fit it."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from offbeat.api.functions import fit
from offbeat.errors import OffbeatError, UnsuitableError
from offbeat.io.read import read
from offbeat.persistence.archive import to_bytes
from offbeat.selection.fleet.journal import digest
from offbeat.selection.grouping.features import describe
from offbeat.selection.method import Select, decide
from offbeat.selection.trials.choice import Choice
from offbeat.selection.trials.intersection import runs
from offbeat.selection.trials.outcome import TrialOutcome
from offbeat.selection.trials.preparing import prepare, without_events
from offbeat.series import Bools, Floats, TimeSeries
from offbeat.stored import Stored
from offbeat.timegrid.grid import to_grid


class Input(NamedTuple):
    name: str
    data: Path | TimeSeries
    """An absolute path, or a series in memory."""
    digest: str


@dataclass(frozen=True, eq=False)
class Description(Stored, tag="select.description"):
    features: Floats
    rows: int
    labels: str
    """The label column in use, if there is one."""
    events: int
    notes: tuple[str, ...]


def as_input(name: str, data: Any) -> Input:
    if not isinstance(data, str | os.PathLike):
        series = read(data)
        times = b"" if series.times is None else series.times.asi8.tobytes()
        zone = None if series.times is None else series.times.dtype
        about = repr((series.channels, series.units, series.rate, list(series.labels), zone))
        arrays = (array.tobytes() for array in (series.values, *series.labels.values()))
        return Input(name, series, digest(about, times, *arrays))
    path = Path(data).absolute()
    if not path.is_file():
        if os.fspath(data) == "-" or path.exists():
            raise OffbeatError("select reads each source more than once. Save it to a file first.")
        raise OffbeatError("There is no such file. Check the path.")
    parts = [path.with_suffix(".dat")] if path.suffix == ".hea" else []
    hashes = []
    for part in (path, *filter(Path.is_file, parts)):
        with part.open("rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256").digest())
    return Input(name, path, digest(path.name, *hashes))


@dataclass(frozen=True)
class Jobs:
    """The settings that every job shares."""

    select: Select
    labels: str | None
    reading: dict[str, Any]
    seed: int

    def describe(self, source: Input) -> Description:
        series, column, events = self._read(source)
        values = to_grid(without_events(series, events)).values
        rows = int(np.isfinite(values).any(axis=1).sum())
        count = 0 if events is None else len(runs(events)[0])
        return Description(describe(values), rows, column, count, series.notes)

    def choose(self, sources: Sequence[Input]) -> TrialOutcome:
        """Trials on the first source. The labelled events of all of them count."""
        read_in = map(self._read, sources)
        prepared = [prepare(series, self.seed, events) for series, _, events in read_in]
        verdict = decide(self.select, prepared[0].reference, [p for p in prepared if p.labelled])
        return replace(verdict, representative=sources[0].name)

    def fit(self, order: tuple[Input, Choice]) -> tuple[str, bytes]:
        """The method's name, and the model file's content."""
        source, choice = order
        series, _, events = self._read(source)
        normal = without_events(series, events)
        try:
            model = fit(normal, choice, self.seed)
        except UnsuitableError:  # The group's method needs what this member lacks.
            model = fit(normal, self.choose([source]).choice, self.seed)
        return model.method.name, to_bytes(model)

    def _read(self, source: Input) -> tuple[TimeSeries, str, Bools | None]:
        """The series, its label column, and its labelled rows if it has any."""
        if self.labels is None:
            series = read(source.data, **self.reading)
            column = next(iter(series.labels), "")
        else:
            try:
                series = read(source.data, **self.reading, labels=[self.labels])
            except OffbeatError:  # Few sources have labels. Any other trouble comes up again here.
                return read(source.data, **self.reading), "", None
            named = (name for name in series.labels if name.casefold() == self.labels.casefold())
            column = next(named, next(iter(series.labels)))
        if not column:
            return series, "", None
        events = np.nan_to_num(series.labels[column]) != 0
        if events.mean() > 0.5:
            note = f"Ignored the labels in {column!r}: they mark most rows as anomalous."
            return replace(series, notes=(*series.notes, note)), column, None
        return series, column, events if events.any() else None
