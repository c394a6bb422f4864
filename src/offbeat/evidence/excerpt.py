"""All the evidence on some rows of a file, channel by channel."""

from functools import cached_property, partial
from operator import call

import numpy as np

from offbeat.baseline import lookup
from offbeat.baseline.model import BaselineModel
from offbeat.baseline.parts import Parts, take_apart
from offbeat.baseline.robust import median
from offbeat.detectors.contract import Recording
from offbeat.evidence.curves import Family, Views, named, views_of
from offbeat.evidence.departures import loudness, outliers, shifts
from offbeat.evidence.relations import Residual, relations, residuals
from offbeat.evidence.seasons import periods_of, seasons
from offbeat.evidence.stays import stays
from offbeat.evidence.usual import FileEvidence
from offbeat.evidence.windows import THREADS_FROM, windows
from offbeat.periodicity.periods import Rhythm
from offbeat.series import Ints
from offbeat.threads import in_threads

_MOST_REFERENCES, _FEWEST_REFERENCES = 2048, 256


def _varies(parts: Parts) -> bool:
    """By more than rounding errors."""
    return bool(
        parts.reading.max() / 2 - parts.reading.min() / 2 > parts.model.scale.least_noise / 4
    )


class Excerpt:
    """Rows that are judged together. The first `trained` were learned from.

    If that is all of them, they are their own reference. `breaks` are the rows that start a run.
    """

    def __init__(
        self,
        model: BaselineModel,
        rhythm: Rhythm,
        searches: bool,
        rows: Recording,
        breaks: Ints,
        trained: int,
    ) -> None:
        self.model = model if trained >= len(rows.values) else model.on_local_time(*rows)
        self.rows, self.breaks, self.trained = rows, breaks, trained
        self._rhythm, self._searches = rhythm, searches
        self.inputs = self.model.inputs(*rows, breaks)
        self.parts = [
            take_apart(series, self.inputs[:, index], rows.positions, trained, model.parameters)
            for index, series in enumerate(model.series)
        ]
        self.views = {
            parts.model.channel: views_of(parts)
            for parts in self.parts
            if parts and parts.model.driver < 0 and _varies(parts)
        }
        """Of the channels that can hold a fault. One that never changes counts for nothing."""
        driven: list[Parts] = [parts for parts in self.parts if parts and parts.model.driver >= 0]
        self.residuals: dict[int, Residual] = residuals(self.views, driven, len(rows.values))

    @cached_property
    def _local_positions(self) -> Ints:
        positions = self.rows.positions
        return positions + self.model.calendar(positions)[:, lookup.SHIFT]

    def families(self, channel: int) -> dict[str, Family]:
        views, count = self.views[channel], len(self.rows.values)
        rows, rhythm, clock = views.parts.rows, self._rhythm, self.model.clock
        periods = periods_of(views.parts.model, rhythm, clock)
        references = 2 * _MOST_REFERENCES // len(self.views)
        references = self._searches * min(max(references, _FEWEST_REFERENCES), _MOST_REFERENCES)
        cycle = rhythm.window if rhythm.periods else None
        makers = {
            "windows": partial(windows, views, count, self.breaks, cycle, references),
            "outliers": partial(outliers, views),
            "shifts": partial(shifts, views),
            "loudness": partial(loudness, views),
            "stays": partial(stays, views),
            "seasons": partial(seasons, views, self._local_positions[rows], periods),
            "relations": partial(relations, self.residuals.get(channel), len(rows)),
            "setting": partial(self._setting, views),
        }
        made = in_threads(call, list(makers.values()), worth_it=count >= THREADS_FROM)
        return dict(zip(makers, made, strict=True))

    def evidence(self, channel: int) -> FileEvidence:
        families = list(self.families(channel).values())
        return FileEvidence.of(families, self.views[channel].parts.known)

    def _setting(self, views: Views) -> Family:
        """What kind of series this is, and where its rows do not follow one another."""
        parts = views.parts
        series, count, sigma = parts.model, len(parts.rows), median(parts.sigma)
        waits = np.diff(parts.rows, prepend=parts.rows[0] - 1)
        after_gap = np.log(waits / median(waits)) / 5
        after_gap[np.minimum(np.searchsorted(parts.rows, self.breaks), count - 1)] = 1
        facts = [
            after_gap,
            np.where(np.arange(count) < parts.known, 1.0, -1.0) * (parts.known < count),
            np.log(parts.sigma / sigma) / 3,
            np.log(count) / 6 - 1,
            np.log(parts.known) / 6 - 1,
            np.log(series.noise.growth[4]) / 3,
            np.log(series.noise.growth[8]) / 4,
            np.log1p(np.ptp(parts.trend) / sigma) / 6,
            np.log1p(np.ptp(parts.value[: parts.known]) / sigma) / 8,
            np.log(series.scale.least_noise * median(series.scale.slope(parts.reading)) / sigma)
            / 5,
            float(bool(series.periods)),
            float(len(series.modes) > 0),
            float(series.scale.restart > 0),
            series.scale.kind / 2,
            1.0,
        ]
        return Family([], named("", *facts))
