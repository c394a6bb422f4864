"""`offbeat.select`: group many sources, choose each group's method, and fit a model for each."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from offbeat.detectors.contract import Method, whole_setting
from offbeat.errors import OffbeatError
from offbeat.io.files import atomic_write
from offbeat.parallel import open_workers
from offbeat.persistence.archive import save, to_bytes
from offbeat.selection.fleet import journal as journals
from offbeat.selection.fleet.index import INDEX, REPORT, Fleet, FleetSource, load_fleet, model_path
from offbeat.selection.fleet.jobs import Description, Input, Jobs, as_input
from offbeat.selection.fleet.journal import Journal, digest
from offbeat.selection.fleet.sources import name_sources
from offbeat.selection.fleet.summary import Selection, outcome_of
from offbeat.selection.grouping.groups import check_grouping, find_groups
from offbeat.selection.method import Select, candidates
from offbeat.selection.trials.bench import FEWEST_ROWS
from offbeat.selection.trials.choice import Choice
from offbeat.stored import Stored

_MOST_LABELLED = 8
"""Sources in a group whose events are tried. Those with most events come first."""


def select(
    sources: Any,
    folder: str | os.PathLike[str],
    *,
    pool: Sequence[str | Method] = (),
    neural: bool = False,
    faults: str = "realistic",
    labels: str | None = None,
    grouping: str = "birch",
    group_threshold: float | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    seed: int = 0,
    **reading: Any,
) -> Selection:
    """Group `sources`, choose each group's method by trials, and write a model for each source.

    If `folder` holds an earlier run, this one resumes it or adds to it. A source that fails is
    listed in the result's `failed`, and does not stop the others.

    Args:
        sources: A file, a folder, a list of those, or a dict from names to anything that `detect`
            takes.
        folder: Where the models and their index are written.
        pool: The methods to try, by name or as objects. By default, the fast ones.
        neural: Add the neural methods to the pool.
        faults: Which faults to inject: "realistic" or "thesis".
        labels: The name of a column that marks known events.
        grouping: How similar sources are found: "birch" or "dbscan".
        group_threshold: A group's radius. By default it is searched for.
        scheduler: The address of a Dask scheduler to work on.
        fresh: Forget earlier runs in `folder`.
        seed: The same seed gives the same result.
        reading: Options of `offbeat.read`.

    Example:
        >>> import numpy as np, offbeat
        >>> sources = {"flow": np.random.default_rng(0).normal(size=600)}
        >>> offbeat.select(sources, "fleet", pool=["spike"]).sources["flow"].method
        'spike'
    """
    method = Select((pool,) if isinstance(pool, str | Method) else tuple(pool), neural, faults)
    candidates(method)
    check_grouping(grouping, group_threshold)
    jobs = Jobs(method, labels, dict(sorted(reading.items())), whole_setting("seed", seed, 0))
    folder = Path(folder)
    how = f"{grouping} with {'its own threshold' if group_threshold is None else group_threshold}"
    fleet = _earlier_fleet(folder, how, fresh)
    named = name_sources(sources, {name: s.path for name, s in fleet.sources.items() if s.path})
    _check_folder(folder, named)
    with open_workers(scheduler) as workers:
        run = _Run(fleet, folder, jobs, Journal(folder, workers, fresh))
        run.describe(named)
        run.group(grouping, group_threshold)
        run.choose()
        run.fit()
    return run.finish()


def _earlier_fleet(folder: Path, grouping: str, fresh: bool) -> Fleet:
    if fresh or not (folder / INDEX).exists():
        return Fleet(grouping=grouping)
    fleet = load_fleet(folder)
    if fleet.grouping != grouping:
        raise OffbeatError(
            f"The groups in {folder} were formed by {fleet.grouping}, not {grouping}. "
            "Add --fresh to form them again, or choose another folder."
        )
    return replace(fleet, failed={})


def _check_folder(folder: Path, named: Mapping[str, Any]) -> None:
    if folder.exists() and not folder.is_dir():
        raise OffbeatError(f"{folder} is a file. The output needs a folder, new or existing.")
    if (folder / INDEX).exists() or (folder / journals.FOLDER).exists():
        return
    for path in (folder / REPORT, *(model_path(folder, name) for name in named)):
        if os.path.exists(path):
            raise OffbeatError(
                f"Will not write over {path}, which select did not make. Choose another folder."
            )


@dataclass(frozen=True)
class _Written(Stored, tag="select.written"):
    method: str
    digest: str


class _Run:
    """The steps in order. A source that fails one takes no part in the next."""

    def __init__(self, fleet: Fleet, folder: Path, jobs: Jobs, journal: Journal) -> None:
        self.fleet, self.folder, self.jobs, self.journal = fleet, folder, jobs, journal
        self.settings = digest(repr(jobs))
        self.inputs: dict[str, Input] = {}
        self.described: dict[str, Description] = {}
        self.clusters: dict[str, int] = {}

    def _fail(self, name: str, error: str) -> None:
        self.fleet.failed[name] = error
        del self.inputs[name]

    def _require_sources(self) -> None:
        if not self.inputs:
            causes = [f"{name}: {error}" for name, error in self.fleet.failed.items()]
            more = [f"And {len(causes) - 5:,} more."] if len(causes) > 5 else []
            raise OffbeatError("\n".join(["No source could be used.", *causes[:5], *more]))

    def describe(self, named: Mapping[str, Any]) -> None:
        for name, data in named.items():
            try:
                self.inputs[name] = as_input(name, data)
            except (OffbeatError, OSError) as cause:
                where = f"{data}: " if isinstance(data, str | os.PathLike) else ""
                self.fleet.failed[name] = f"{where}{cause}"
        reading = repr((self.jobs.labels, self.jobs.reading))
        steps = [(source.digest + reading, source) for source in self.inputs.values()]
        for source, found, error in self.journal.map(self.jobs.describe, steps, "Reading"):
            if error is None:
                self.described[source.name] = found
            else:
                self._fail(source.name, error)
        self._require_sources()
        if self.jobs.labels and not any(found.labels for found in self.described.values()):
            raise OffbeatError(
                f"No source has a column {self.jobs.labels!r} to take labels from. "
                "`offbeat inspect FILE` lists a file's columns."
            )

    def group(self, algorithm: str, threshold: float | None) -> None:
        features = {name: self.described[name].features for name in self.inputs}
        if not self.fleet.groups:
            table = np.array(list(features.values()))
            self.fleet.groups, found = find_groups(table, algorithm, threshold)
            self.clusters = dict(zip(features, found.tolist(), strict=True))
            return
        groups = self.fleet.groups
        for name, point in features.items():
            earlier = self.fleet.sources.get(name)
            if earlier and self._unchanged(earlier, point):
                self.clusters[name] = earlier.cluster
            else:
                self.clusters[name] = groups.join(point)

    def _unchanged(self, earlier: FleetSource, features: np.ndarray) -> bool:
        return earlier.digest == self.inputs[earlier.name].digest or (
            self.fleet.groups.place(features, earlier.cluster) == earlier.cluster
        )

    def choose(self) -> None:
        """Where the trials fail on a representative, the next nearest source takes its place."""
        waiting = set(self.clusters.values())
        while teams := [team for group in sorted(waiting) if (team := self._team(group))]:
            steps = [(repr([(s.name, s.digest) for s in t]) + self.settings, t) for t in teams]
            waiting = set()
            for team, verdict, error in self.journal.map(self.jobs.choose, steps, "Trials"):
                group = self.clusters[team[0].name]
                if error is None:
                    self.fleet.verdicts[group] = replace(verdict, settings=self.settings)
                    self.fleet.choices[group] = verdict.choice
                else:
                    self._fail(team[0].name, error)
                    waiting.add(group)

    def _team(self, group: int) -> list[Input]:
        """The representative, then the sources with labelled events. Empty if no trial is due."""
        members = [name for name in self.inputs if self.clusters[name] == group]
        labelled = [name for name in members if self.described[name].events]
        labelled.sort(key=lambda name: (-self.described[name].events, name))
        earlier = self.fleet.verdicts.get(group)
        incumbent = earlier.representative if earlier else None
        still_valid = earlier and earlier.settings == self.settings and incumbent not in self.inputs
        if not members or (still_valid and not labelled):
            return []

        def rank(name: str) -> tuple[bool, bool, float, str]:
            found = self.described[name]
            distance = self.fleet.groups.distances(found.features)[group - 1]
            return found.rows < FEWEST_ROWS, name != incumbent, round(distance, 9), name

        team = dict.fromkeys([min(members, key=rank), *labelled[:_MOST_LABELLED]])
        return [self.inputs[name] for name in team]

    def fit(self) -> None:
        steps = []
        for name, source in self.inputs.items():
            choice = self._choice_for(name)
            steps.append(
                (digest(name, source.digest, self.settings, to_bytes(choice)), (source, choice))
            )
        outcomes = self.journal.map(self.jobs.fit, steps, "Fitting", self._write, self._intact)
        done = {}
        for (source, _), written, error in outcomes:
            if error is None:
                done[source.name] = written.method
            else:
                self._fail(source.name, error)
        self._require_sources()
        for name, (_, data, content) in self.inputs.items():
            path = os.path.realpath(data) if isinstance(data, Path) else ""
            self.fleet.sources[name] = FleetSource(
                name, self.clusters[name], done[name], path, content
            )

    def _choice_for(self, name: str) -> Choice:
        verdict = self.fleet.verdicts[self.clusters[name]]
        choice = verdict.choice
        if name == verdict.representative or choice.sight is None:
            return choice
        return replace(choice, sight=replace(choice.sight, borrowed_from=verdict.representative))

    def _write(self, order: tuple[Input, Choice], fitted: tuple[str, bytes]) -> _Written:
        method, content = fitted
        with atomic_write(model_path(self.folder, order[0].name)) as file:
            file.write(content)
        return _Written(method, digest(content))

    def _intact(self, order: tuple[Input, Choice], entry: _Written) -> bool:
        path = model_path(self.folder, order[0].name)
        return path.is_file() and digest(path.read_bytes()) == entry.digest

    def finish(self) -> Selection:
        save(self.fleet, self.folder / INDEX)
        self.journal.tidy()
        counts = Counter(note for name in self.inputs for note in self.described[name].notes)
        first = {
            note: name for name in reversed(self.inputs) for note in self.described[name].notes
        }
        notes = [
            f"{first[note]}{f' and {count - 1:,} more' if count > 1 else ''}: {note}"
            for note, count in counts.most_common()
        ]
        if self.journal.reused:
            notes.insert(0, f"Kept {self.journal.reused:,} steps of an earlier run.")
        return outcome_of(self.fleet, notes)
