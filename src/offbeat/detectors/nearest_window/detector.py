"""The distance from each window to the most similar windows of the training data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offbeat.detectors.call_plan import CallPlan, WiredScorer
from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    State,
    whole_setting,
    window_setting,
)
from offbeat.detectors.nearest_window.search import (
    CENTRED,
    POINTS,
    RAW,
    Library,
    lanes_apart,
    pack,
    scan,
    search,
    shrink,
    spread_picks,
)
from offbeat.detectors.nearest_window.simd import LANES
from offbeat.detectors.setting_checks import choice_setting, flag_setting
from offbeat.series import Floats, Ints
from offbeat.stored import require
from offbeat.threads import in_threads

_THREADS_FROM = 4096
_SEARCHES_IN_WINDOW = 16
_FORMS = ("raw", "centred", "shape")


@dataclass(frozen=True)
class NearestWindow(Detector, tag="nearest-window"):
    """Finds stretches that are unlike any seen in training.

    Args:
        window: The rows in a window. By default it follows the main period.
        form: What is compared: "raw" values, "centred" ones, or the z-normalised "shape".
        neighbours: The score is the mean distance to so many separate stretches, so that two
            similar faults do not hide each other.
        relative: Let a distance count for less where the training windows themselves lie far apart.
        references: The most training windows that are kept, which makes the cost linear.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import NearestWindow
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> values[1500:1550] *= -1
        >>> result = offbeat.detect(values, 1000, method=NearestWindow(window=50))
        >>> bool(result.flags[1500:1550].any())
        True
    """

    name = "nearest-window"
    window: int | None = None
    form: str = "raw"
    neighbours: int = 3
    relative: bool = False
    references: int = 2048

    def fit(self, reference: Reference) -> Fit:
        choice_setting("form", self.form, _FORMS)
        wanted = reference.rhythm.window if self.window is None else self.window
        span = window_setting("window", wanted, reference, 1 if self.form == "raw" else 3)
        lengths = [len(recording.values) for recording in reference.recordings]
        starts = np.cumsum([0, *lengths[:-1]]) + np.arange(len(lengths))
        ends = np.concatenate(
            [start + np.arange(span - 1, rows) for start, rows in zip(starts, lengths, strict=True)]
        )
        budget = whole_setting("references", self.references) / max(1, reference.channels / 4)
        ends = spread_picks(ends, int(budget), reference.seed)
        floors = np.full(reference.channels, RAW if self.form == "raw" else CENTRED)
        scorer = NearestWindowScorer(
            span,
            reference.columns,
            ends,
            np.ones((reference.channels, len(ends))),
            _noise_floors(reference) if self.form == "shape" else floors,
            np.where(np.isnan(reference.values).mean(axis=0) > 0.01, 0.5, 0.0),
            whole_setting("neighbours", self.neighbours),
        )
        if flag_setting("relative", self.relative):
            for library, norms in zip(scorer.libraries, scorer.norms, strict=True):
                norms[:] = _local_spacing(library)
        if self.form != "raw":  # When a switch flips at random, its shapes mean nothing.
            scorer.norms[np.flatnonzero(reference.rhythm.stays)] = np.inf
        calls = CallPlan()
        reviews = [
            scorer.wire(calls, *recording, scorer.start(), int(start))
            for recording, start in zip(reference.recordings, starts, strict=True)
        ]
        calls.run()
        return Fit(scorer, reviews)


def _local_spacing(library: Library) -> Floats:
    """How far each reference lies from its own neighbours, against how far most do."""
    found = np.empty((len(library.ends), 2))
    windows = (library.table * library.scales[:, None]).transpose(2, 0, 1).reshape(len(found), -1)
    search(np.ascontiguousarray(windows), library.ends, library, found, True)
    known = found[np.isfinite(found[:, 0]), 0]
    usual, high = np.quantile(known, (0.5, 0.97)) if len(known) else (0.0, 0.0)
    usual = max(usual, high / 10, 1e-4)
    return (np.fmin(found[:, 0], high) + usual) / (2 * usual)


def _noise_floors(reference: Reference) -> Floats:
    steps = np.abs(np.diff(reference.values, axis=0))
    noise = np.nansum(steps, axis=0) / np.maximum(np.isfinite(steps).sum(axis=0), 1)
    return np.maximum(noise, 0.05)


@dataclass(frozen=True, eq=False)
class NearestWindowScorer(WiredScorer, tag="nearest-window.scorer"):
    channelwise = True
    least_share = 0.08
    span: int
    columns: Floats
    """The training data, channels x rows."""
    ends: Ints
    """The last row of each reference window, in order."""
    norms: Floats
    floors: Floats
    holes: Floats
    """These three have one entry for each channel. See `Library`."""
    neighbours: int

    def check(self) -> None:
        channels, rows = self.columns.shape
        require(self.floors.shape == self.holes.shape == (channels,), "number of channels")
        require(self.norms.shape == (channels, *self.ends.shape), "number of windows")
        require(self.ends.ndim == 1 and len(self.ends) % LANES == 0, "number of windows")
        require(0 < self.span <= self.ends.min() + 1 and self.ends.max() < rows, "window")

    @cached_property
    def _stride(self) -> int:
        """A long window changes little from row to row, so its score is held for some rows."""
        return max(1, self.span // _SEARCHES_IN_WINDOW)

    @cached_property
    def libraries(self) -> list[Library]:
        width = POINTS if self.span <= POINTS else 2 * POINTS
        apart = lanes_apart(self.ends, self.span)
        libraries = []
        for column, norms, floor, holes in zip(
            self.columns, self.norms, self.floors.tolist(), self.holes.tolist(), strict=True
        ):
            known = np.flatnonzero(np.isfinite(column))
            filled = _bridged(column, known, self.span // 4) if holes and len(known) else column
            windows = np.empty((len(self.ends), width), np.float32)
            shrink(filled, self.ends, self.span, floor, holes, windows)
            settings = self.span, self._stride, floor, holes, self.neighbours, apart
            libraries.append(Library(*pack(windows), filled, self.ends, norms, *settings))
        return libraries

    def start(self) -> State:
        memory = np.full((len(self.columns), 2 + self.span), np.nan)
        memory[:, 0] = self.span - 1
        return {"memory": memory}

    def wire(
        self, calls: CallPlan, values: Floats, positions: Ints, state: State, origin: int = -1
    ) -> Evidence:
        """`origin` is where the rows lie in the training data, if they come from it."""
        out = np.empty((2, *values.shape))
        if values.size > _THREADS_FROM:
            calls.call(self._scan_in_threads, values, origin, state["memory"], out)
        else:
            for channel, library in enumerate(self.libraries):
                calls.call(scan, values, channel, origin, tuple(library), state["memory"], out)
        return calls.by_channel(out[0], out[1])

    def _scan_in_threads(self, values: Floats, origin: int, memory: Floats, out: Floats) -> None:
        """Each part but the first starts on a search, so it needs only the rows before it."""
        size = self._stride * max(_THREADS_FROM // self._stride, 4 * _SEARCHES_IN_WINDOW)
        cuts = [0, *range(size + int(memory[0, 0]) % self._stride, len(values), size), len(values)]
        memories = [memory.copy() for _ in cuts[:-1]]
        for first, own in zip(cuts[1:-1], memories[1:], strict=True):
            own[:, 0], own[:, 3:] = 0, values[first - self.span + 1 : first].T
        libraries = self.libraries

        def work(part: int) -> None:
            rows, place = slice(*cuts[part : part + 2]), origin + cuts[part] * (origin >= 0)
            found = np.empty((2, *values[rows].shape))
            for channel, library in enumerate(libraries):
                scan(values[rows], channel, place, tuple(library), memories[part], found)
            out[:, rows] = found

        in_threads(work, range(len(memories)))
        memory[:] = memories[-1]


def _bridged(column: Floats, known: Ints, longest: int) -> Floats:
    """Fill short holes, or data with many holes would leave no whole reference window."""
    rows = np.arange(len(column))
    after = np.clip(np.searchsorted(known, rows), 1, max(len(known) - 1, 1))
    hole = known.take(after, mode="clip") - known[after - 1] - 1
    return np.where(hole <= max(longest, 1), np.interp(rows, known, column[known]), column)
