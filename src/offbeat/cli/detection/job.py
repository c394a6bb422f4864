"""Run detection over the files, or over the groups in them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from offbeat.api.groups.detection import detect_groups
from offbeat.api.groups.results import GroupResults, change_each
from offbeat.api.groups.splitting import group_name, key_parts
from offbeat.api.result import Result
from offbeat.cli.console import progress_bar
from offbeat.cli.detection.judged import Judged
from offbeat.cli.detection.recent import NewestPart, newest_time, only_recent
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.parallel import map_files


@dataclass(frozen=True)
class DetectionJob:
    detect: Callable[..., Result]
    policy: Policy
    reading: dict[str, Any]
    last: NewestPart | None
    scheduler: str | None
    models: Mapping[Any, Any] | None = None
    """One for each group."""
    source: str | None = None
    """The monitor's source whose samples are judged, where the files are state folders."""

    def files(self, files: list[str]) -> Iterator[Judged]:
        """Each file's result. Among several, a bad one gives its error and stops no other."""
        if len(files) == 1 and not self.scheduler:
            with progress_bar():
                result = self._file(files[0])
            yield Judged(files[0], files[0], result)
            return
        if "-" in files:
            raise OffbeatError(
                "Standard input cannot go with other files or --scheduler. Give it alone."
            )
        outcomes = map_files(self._file, files, scheduler=self.scheduler)
        for file, done in zip(files, outcomes, strict=True):
            yield Judged(file, file, done.value, done.error or "")

    def _file(self, path: Any) -> Result:
        if self.source:
            from offbeat.monitor.scoring.stored_series import stored_series

            result = self.detect(stored_series(str(path), self.source))
        else:
            result = self.detect(read(path, **self.reading))
        return only_recent(result, self.last, newest_time([result])) if self.last else result

    def groups(self, file: str, by: Sequence[str], train: Sequence[str]) -> GroupResults:
        with progress_bar():
            results = detect_groups(
                file, by, self.detect, self.policy, train, self.scheduler, self.reading, self.models
            )
        if last := self.last:
            newest = newest_time(list(results.values()))
            change_each(results, lambda result: only_recent(result, last, newest))
        return results


def each_group(file: str, results: GroupResults, with_file: bool) -> list[Judged]:
    def named(key: Any) -> Judged:
        name = group_name(results.by, key)
        group = key_parts(results.by, key)
        return Judged(file, f"{file}: {name}" if with_file else name, group=group)

    return [
        *(replace(named(key), result=result) for key, result in results.items()),
        *(replace(named(key), error=error) for key, error in results.failed.items()),
    ]
