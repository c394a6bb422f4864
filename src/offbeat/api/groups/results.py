"""What `detect` returns for a table of many series."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.api import cleaning, frames
from offbeat.api.assumptions import log_notes
from offbeat.api.groups.splitting import Key, SplitTable, group_name, key_parts
from offbeat.api.result import Result
from offbeat.phrases import counted

if TYPE_CHECKING:
    import pandas as pd


class GroupResults(Mapping[Key, Result]):
    """A mapping from each group's key to its `Result`, as `detect(frame, by=...)` returns it.

    With several key columns a key is a tuple. Rows with a blank key form the group None.

    Attributes:
        failed: Why a group could not be judged, by its key. It is not in the mapping.
        by: The names of the key columns.
        notes: What was assumed in reading the whole table.

    Example:
        >>> import numpy as np, pandas as pd, offbeat
        >>> frame = pd.DataFrame({"host": ["a"] * 500 + ["b"] * 500 + ["new"] * 2})
        >>> frame["load"] = np.random.default_rng(0).normal(size=1002)
        >>> frame.loc[700, "load"] = 15
        >>> results = offbeat.detect(frame, by="host")
        >>> list(results), list(results.failed), results["b"].events[0].first
        (['a', 'b'], ['new'], 200)
    """

    def __init__(
        self,
        results: dict[Key, Result],
        failed: dict[Key, str],
        table: SplitTable,
        frame: Any,
        lazy: bool,
    ) -> None:
        self.failed, self.by, self.notes = failed, table.by, table.notes
        self._results, self._rows, self._name = results, table.rows, table.name
        self._frame, self._lazy = frame, lazy

    def __getitem__(self, key: Key) -> Result:
        if key in self.failed:
            raise KeyError(f"{group_name(self.by, key)} could not be judged. {self.failed[key]}")
        result = self._results[key]
        if self._frame is not None and result._frame is None:
            # Only now, because cutting thousands of frames takes seconds.
            own_rows = frames.take(self._frame, self._rows[key])
            result = self._results[key] = replace(result, _frame=own_rows)
        return result

    def __iter__(self) -> Iterator[Key]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def annotate(self) -> Any:
        """The caller's own frame with the columns `score` and `anomaly` added.

        The rows of a failed group have the score NaN and are no anomaly. For a path, this is a
        pandas frame of each judged group's `to_frame()`, with the key columns in front.

        Example:
            >>> import numpy as np, pandas as pd, offbeat
            >>> frame = pd.DataFrame({"host": ["a", "b"] * 500})
            >>> frame["load"] = np.random.default_rng(0).normal(size=1000)
            >>> frame.loc[701, "load"] = 15
            >>> int(offbeat.detect(frame, by="host").annotate().score.idxmax())
            701
        """
        if self._frame is None:
            return self._stacked(Result.to_frame)
        scores, flags = np.full(len(self._frame), np.nan), np.zeros(len(self._frame), bool)
        names = frames.column_names(self._frame)
        for key, result in self._results.items():
            rows, own = self._rows[key], np.arange(len(result.series))
            if not frames.has_same_rows(names, len(rows), result.series):
                own = frames.series_rows(self[key]._frame, result.series)
            scores[rows], flags[rows] = result.scores[own], result.flags[own]
        added = frames.with_columns(self._frame, {"score": scores, "anomaly": flags})
        return added.lazy() if self._lazy else added

    def cleaned(self) -> Any:
        """The caller's frame, with each group's faulty values replaced as by `Result.cleaned`.

        Example:
            >>> import numpy as np, pandas as pd, offbeat
            >>> frame = pd.DataFrame({"host": ["a", "b"] * 500})
            >>> frame["load"] = np.random.default_rng(0).normal(20, 1, 1000)
            >>> frame.loc[701, "load"] = 95
            >>> round(float(offbeat.detect(frame, by="host").cleaned().load[701]))
            20
        """
        if self._frame is None:
            return self._stacked(Result.cleaned)
        cells: dict[Any, np.ndarray] = {}
        for key, result in self._results.items():
            new, notes = cleaning.replacements(result)
            log_notes(notes, group_name(self.by, key), logging.WARNING)
            if np.isnan(new).all():
                continue
            if (own := cleaning.changed_cells(self[key]._frame, result.series, new)) is None:
                return self._stacked(lambda result: replace(result, _frame=None).cleaned())
            for title, values in own.items():
                cells.setdefault(title, np.full(len(self._frame), np.nan))[self._rows[key]] = values
        changed = frames.with_cells(self._frame, cells)
        return changed.lazy() if self._lazy else changed

    def _stacked(self, frame_of: Callable[[Result], pd.DataFrame]) -> pd.DataFrame:
        """In the file's order, unless reading joined or dropped rows."""
        import pandas as pd

        parts = []
        for key, result in self._results.items():
            part = frame_of(result)
            for place, (name, value) in enumerate(key_parts(self.by, key).items()):
                part.insert(place, frames.free_name(name, part), value)
            parts.append(part)
        if not parts:
            return pd.DataFrame(columns=[*self.by, "score", "anomaly"])
        stacked, rows = pd.concat(parts), [self._rows[key] for key in self]
        if list(map(len, parts)) != list(map(len, rows)):
            return stacked
        return stacked.iloc[np.argsort(np.concatenate(rows))]

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file for all groups, the worst first. It works offline.

        Args:
            path: The file to write. One that exists is replaced.

        Example:
            >>> import numpy as np, pandas as pd, offbeat
            >>> frame = pd.DataFrame({"host": ["a", "b"] * 200})
            >>> frame["load"] = np.random.default_rng(0).normal(size=400)
            >>> offbeat.detect(frame, by="host").report("hosts.html")
        """
        from offbeat.report.many.page import write_overview

        write_overview(path, self._name, *self._named(), self.notes)

    def _named(self) -> tuple[list[tuple[str, Result]], list[tuple[str, str]]]:
        """The results and the failures, under the names that people read."""
        return (
            [(group_name(self.by, key), result) for key, result in self._results.items()],
            [(group_name(self.by, key), error) for key, error in self.failed.items()],
        )

    def __repr__(self) -> str:
        events = counted(sum(len(result.events) for result in self._results.values()), "event")
        failed = f", {len(self.failed):,} failed" if self.failed else ""
        return f"<GroupResults: {events} in {counted(len(self), 'group')}{failed}>"


def change_each(results: GroupResults, change: Callable[[Result], Result]) -> None:
    results._results = {key: change(result) for key, result in results._results.items()}
