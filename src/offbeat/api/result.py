"""What `detect` returns."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from offbeat.api import cleaning, frames
from offbeat.api.assumptions import log_notes
from offbeat.batch.findings import Findings
from offbeat.ensemble.policy import Policy
from offbeat.phrases import counted
from offbeat.report.scope import Scope, policy_scope
from offbeat.series import Bools, Floats

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Findings):
    """What `offbeat.detect` and `Model.detect` found in one series.

    Attributes:
        events: The events, in time order.
        closest: If there is no event, what came closest to being one. Otherwise None.
        scores: A finite number for each input row, in the input's order. Higher is stranger.
        threshold: The score that an event has to pass.
        flags: True for each input row that lies in an event.
        expected: The expected values, rows x channels, in the data's units.
        lower, upper: The normal range, shaped like `expected`. 99% of normal rows lie in it.
        probability: For each row, if the method gives one. Otherwise None.
        shaded: Under "excluded" and "holiday", True for each such row, if there is any.
        series: The data as it was read.
        method, detectors, periods, notes: What was used, found and assumed.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700] = 12
        >>> result = offbeat.detect(values)
        >>> int(result.scores.argmax()), bool(result.flags[700]), result.expected.shape
        (700, True, (1000, 1))
    """

    _frame: Any = None
    """The caller's frame, if the data was one."""
    _scope: Scope = field(default_factory=Scope)

    @staticmethod
    def _of(findings: Findings, data: Any, policy: Policy) -> Result:
        """The result for a caller who gave `data`. Its notes are logged."""
        log_notes(findings.notes, findings.series.name)
        own = {"_frame": frames.snapshot(data), "_scope": policy_scope(policy)}
        return Result(**vars(findings) | own)

    def to_frame(self) -> pd.DataFrame:
        """A pandas frame of the channels as they were read, with `score` and `anomaly`.

        It is indexed by the time column, if the data has one, and otherwise by the index of the
        caller's frame.

        Example:
            >>> import numpy as np, pandas as pd, offbeat
            >>> flow = pd.Series(np.random.default_rng(0).normal(size=1000), name="flow")
            >>> flow[700] = 12
            >>> int(offbeat.detect(flow[200:]).to_frame().score.idxmax())
            700
        """
        import pandas as pd

        index = frames.own_index(self._frame, self.series)
        frame = pd.DataFrame(
            self.series.values,
            self.series.times if index is None else index,
            list(self.series.channels),
        )
        added = {"score": self.scores, "anomaly": self.flags, "probability": self.probability}
        return frames.with_columns(frame, {n: c for n, c in added.items() if c is not None})

    def annotate(self) -> Any:
        """The caller's own frame with the columns `score` and `anomaly` added.

        It is a new frame of the same library (pandas, Polars or Arrow), with the same index, rows
        and columns. If a name is taken, the new column gets the prefix `offbeat_`. For data that
        was no frame, such as a path or an array, this is `to_frame()`.

        Example:
            >>> import numpy as np, pandas as pd, offbeat
            >>> frame = pd.DataFrame({"flow": np.random.default_rng(0).normal(size=1000)})
            >>> frame["shift"] = "night"
            >>> list(offbeat.detect(frame).annotate().columns)
            ['flow', 'shift', 'score', 'anomaly']
        """
        if self._frame is None:
            return self.to_frame()
        frame = frames.collected(self._frame)
        rows = frames.series_rows(frame, self.series)
        added = frames.with_columns(
            frame, {"score": self.scores[rows], "anomaly": self.flags[rows]}
        )
        return added if frame is self._frame else added.lazy()

    def cleaned(self) -> Any:
        """The caller's frame, with the faulty values replaced by the expected ones.

        Only the blamed channels change. Missing values stay missing, and a change that lasts is
        left as it is, with a logged note. For data that was no frame, such as a path or an array,
        this is a pandas frame of the channels as they were read.

        Example:
            >>> import numpy as np, pandas as pd, offbeat
            >>> frame = pd.DataFrame({"flow": np.random.default_rng(0).normal(20, 1, 1000)})
            >>> frame.loc[700, "flow"] = 95
            >>> round(float(offbeat.detect(frame).cleaned().flow[700]))
            20
        """
        new, notes = cleaning.replacements(self)
        log_notes(notes, self.series.name, logging.WARNING)
        frame = frames.collected(self._frame)
        if frame is None or (cells := cleaning.changed_cells(frame, self.series, new)) is None:
            return cleaning.as_read(self.series, new)
        changed = frames.with_cells(frame, cells)
        return changed if frame is self._frame else changed.lazy()

    def plot(self) -> Figure:
        """A Plotly figure: the series in its normal range with its events, above the score.

        Example:
            >>> import numpy as np, offbeat
            >>> figure = offbeat.detect(np.random.default_rng(0).normal(size=500)).plot()
            >>> figure.write_html("chart.html")
        """
        from offbeat.report.charts import overview_figure

        return overview_figure(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one HTML file that works offline.

        Args:
            path: The file to write. One that exists is replaced.

        Example:
            >>> import numpy as np, offbeat
            >>> offbeat.detect(np.random.default_rng(0).normal(size=500)).report("report.html")
        """
        from offbeat.report.page import write_report

        write_report(self, path)

    def _repr_html_(self) -> str:
        from offbeat.report.page import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        events = counted(len(self.events), "event")
        return f"<Result: {events} in {len(self.scores):,} rows, by {self.method}>"


def in_callers_order(result: Result) -> tuple[Floats, Bools]:
    """The scores and flags, for each row of the frame that was given, if one was."""
    if result._frame is None:
        return result.scores, result.flags
    rows = frames.series_rows(result._frame, result.series)
    return result.scores[rows], result.flags[rows]


def limited_to_newest(result: Result, part: str) -> Result:
    """Its headlines will say that only the last `part`, such as "2 h", was reported on."""
    return replace(result, _scope=result._scope._replace(newest=part))
