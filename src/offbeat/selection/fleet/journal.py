"""Finished steps, kept under a digest of all that they depend on, so that a run can resume."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from offbeat.api.loading import load_file
from offbeat.errors import OffbeatError
from offbeat.parallel import Outcome, Workers
from offbeat.persistence.archive import save
from offbeat.stored import Stored

FOLDER = ".progress"


def digest(*parts: str | bytes) -> str:
    hashes = (hashlib.sha256(p if isinstance(p, bytes) else ascii(p).encode()) for p in parts)
    return hashlib.sha256(b"".join(part.digest() for part in hashes)).hexdigest()[:32]


class Journal:
    def __init__(self, fleet_folder: Path, workers: Workers, fresh: bool) -> None:
        self._fresh = fresh
        self._folder, self._workers = fleet_folder / FOLDER, workers
        self._folder.mkdir(parents=True, exist_ok=True)
        self._version = version("offbeat")
        self._used: set[Path] = set()
        self.reused = 0

    def map(
        self,
        job: Callable[[Any], Any],
        steps: Sequence[tuple[str, Any]],
        task: str,
        keep: Callable[[Any, Any], Stored] = lambda item, value: value,
        intact: Callable[[Any, Any], bool] = lambda item, entry: True,
    ) -> Iterator[Outcome]:
        """Run `job` on each (key, item) that has no entry yet. Failures are never kept.

        `keep` turns a job's value into its entry, and `intact` may reject an old entry.
        """
        waiting = []
        for key, item in steps:
            path = self._folder / digest(self._version, task, key)
            self._used.add(path)
            entry = None
            with suppress(OffbeatError):  # Absent or damaged: the step is done again.
                entry = None if self._fresh else load_file(path)
            if entry is not None and intact(item, entry):
                self.reused += 1
                yield Outcome(item, entry, None)
            else:
                waiting.append((path, item))
        outcomes = self._workers.map(job, [item for _, item in waiting], task)
        for (path, item), outcome in zip(waiting, outcomes, strict=True):
            if outcome.error is None:
                outcome = outcome._replace(value=keep(item, outcome.value))
                save(outcome.value, path)
            yield outcome

    def tidy(self) -> None:
        """Forget the steps that this run had no use for."""
        for path in set(self._folder.iterdir()) - self._used:
            with suppress(OSError):
                path.unlink()
