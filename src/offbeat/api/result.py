"""What `detect` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from offbeat.batch.findings import Findings
from offbeat.phrases import counted

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Findings):
    """A score for each input row, and the events."""

    def to_frame(self) -> pd.DataFrame:
        """One row for each input row: its values, `score` and `anomaly`, indexed by time if any."""
        import pandas as pd

        frame = pd.DataFrame(self.series.values, self.series.times, list(self.series.channels))
        added = {"score": self.scores, "anomaly": self.flags, "probability": self.probability}
        for name, column in added.items():
            while name in frame.columns:
                name = f"offbeat_{name}"
            if column is not None:
                frame[name] = column
        return frame

    def plot(self) -> Figure:
        """The series with its events marked, above the score and its threshold."""
        from offbeat.report.charts import overview_figure

        return overview_figure(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file that works offline."""
        from offbeat.report.page import write_report

        write_report(self, path)

    def _repr_html_(self) -> str:
        from offbeat.report.page import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        events = counted(len(self.events), "event")
        return f"<Result: {events} in {len(self.scores):,} rows, by {self.method}>"
