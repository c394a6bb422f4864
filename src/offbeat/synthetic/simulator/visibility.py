"""Whether a person could see a planted fault: how it compares with the healthy rows' worst."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from offbeat.baseline.robust import spread
from offbeat.series import Floats
from offbeat.synthetic.simulator.source import HEALTHY, SimulatedChannel

_POINTS, _PROBES, _REFERENCES = 24, 160, 3000


class Eye:
    """It looks at the source as it was before any fault was planted."""

    def __init__(self, source: SimulatedChannel) -> None:
        self._source, healthy = source, source.labels == HEALTHY
        self.scatter = np.broadcast_to(source.scatter, len(source))
        residual = (source.values - source.usual) / self.scatter
        self._residual = residual[healthy] - np.median(residual[healthy])
        self._clean = source.values[healthy]
        self._usual_contrasts: dict[int, float] = {}
        self._libraries: dict[int, tuple[Floats, float]] = {}
        self._least = 2.2 * source.resolution / float(np.median(self.scatter)) + 1e-12
        self._dithers = np.mean(np.diff(self._clean) != 0) > 0.1
        self.sigma = spread(self._residual, self._least / 4)
        self.reach = max(float(np.abs(self._residual).max()), self._least)
        """The furthest that a healthy row strays, in units of the scatter."""

    def usual_contrast(self, width: int) -> float:
        """The most that the mean of `width` healthy rows differs from the rows before them."""
        if width not in self._usual_contrasts:
            found = np.abs(_contrasts(self._residual, width))
            # Where a coarse sensor's last digit keeps changing, a mean shows less than one step.
            least = self._least / (5 if self._dithers and width >= 16 else 1)
            # A short series has not shown its worst.
            luck = max(1.0, 3.3 / np.sqrt(2 * np.log(max(len(found) / width, 3))))
            worst = np.sort(np.append(np.zeros(5), found))[[-5, -1]]
            # Nor has a long tail, whose next outlier may be far larger.
            tail = 2 * max(worst[1] - 1.2 * worst[0], 0) * (width == 1 and len(found) > 200)
            self._usual_contrasts[width] = max(luck * worst[1] + tail, least)
        return self._usual_contrasts[width]

    def clearness(self, first: int, new: Floats) -> float:
        """Above 1, the fault stands out more than anything healthy does."""
        source, stop = self._source, first + len(new)
        values = np.concatenate((source.values[:first], new, source.values[stop:]))
        if source.shaped:
            whole = min(len(new) + 4, 2 * max(source.period, 32), len(self._clean) / 8)
            lengths = {4, 16, int(2 ** np.ceil(np.log2(whole)))}
            return max(self._strangeness(values, first, stop, length) for length in lengths)
        residual = (values - source.usual) / self.scatter
        clearness = 0.0
        for width in (w for w in (1, 4, 16, 64) if w <= len(new) and 8 * w < len(values)):
            found = np.abs(_contrasts(residual, width))[first : stop - width + 1]
            clearness = max(clearness, found.max(initial=0) / self.usual_contrast(width))
        return clearness

    def collapse(self, old: Floats, new: Floats) -> float:
        """The same for a fall towards zero, which people judge as a ratio."""
        usual = self._source.usual[self._source.labels == HEALTHY]
        floor = 0.02 * float(np.median(old))
        if min(usual.min(initial=1), self._clean.min(), floor) <= 0:
            return 0.0
        healthy = np.log(self._source.values[self._source.labels == HEALTHY] / usual)
        fall = -np.median(np.log((new + floor) / (old + floor)))
        return float(fall / max(1.5 * (np.median(healthy) - healthy.min()), 0.5))

    def _strangeness(self, values: Floats, first: int, stop: int, length: int) -> float:
        if length not in self._libraries:
            table = _windows(self._clean, length)
            kept = np.unique(np.linspace(0, len(table) - 1, _REFERENCES).astype(np.int64))
            roughest = np.argsort(np.abs(np.diff(self._clean, 2)))[-8:] - length // 2
            probes = np.append(np.linspace(0, len(table) - 1, _PROBES).astype(np.int64), roughest)
            probes = np.clip(probes, 0, len(table) - 1)
            squares = _squares(table[probes], table[kept])
            squares[np.abs(probes[:, None] - kept) < length] = np.inf
            self._libraries[length] = table[kept], float(squares.min(axis=1).max())
        library, usual = self._libraries[length]
        asked = _windows(values[max(first - length // 2, 0) : stop + length // 2], length)
        nearest = _squares(asked[:: len(asked) // 24 + 1], library).min(axis=1, initial=np.inf)
        return float(np.sqrt(nearest.max(initial=0) / (usual + 1e-12))) / 1.1


def _contrasts(values: Floats, width: int) -> Floats:
    """For each row, the mean of the `width` rows from it, less that of the rows before."""
    totals, rows = np.append(0, np.cumsum(values)), np.arange(len(values) - width + 1)
    back = np.minimum(rows, 2 * width + 2)
    before = (totals[rows] - totals[rows - back]) / np.maximum(back, 1)
    return ((totals[rows + width] - totals[rows]) / width - before) * (back >= width)


def _windows(values: Floats, length: int) -> Floats:
    if len(values) < length:
        return np.empty((0, len(range(0, length, -(-length // _POINTS)))))
    return sliding_window_view(values, length)[:, :: -(-length // _POINTS)]


def _squares(asked: Floats, library: Floats) -> Floats:
    """Squared distances between windows, in which their levels count for little."""
    asked, library = (own - 0.8 * own.mean(axis=1, keepdims=True) for own in (asked, library))
    squares = (asked**2).sum(axis=1)[:, None] + (library**2).sum(axis=1) - 2 * asked @ library.T
    return np.maximum(squares, 0)
