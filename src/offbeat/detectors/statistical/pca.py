"""How far channels depart from the way that they usually move together."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from offbeat.detectors.call_plan import CallPlan, WiredScorer
from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    State,
    window_setting,
)
from offbeat.detectors.folds import cross_fit
from offbeat.detectors.moving import start_mean, wire_mean
from offbeat.kernel import kernel
from offbeat.series import Floats, Ints
from offbeat.stored import require

_EXAMPLES_FOR_EACH_INPUT = 192
_MOST_EXAMPLES = 8192


@dataclass(frozen=True)
class Pca(Detector, tag="pca"):
    """Scores the distance along the principal components, each in units of its own spread.

    The minor components, which hold the relations between channels, so count the most.

    Args:
        window: The rows over which the squared distance is averaged.
        lags: The consecutive rows that are joined into one vector, which gives a single channel
            components too. By default it follows the number of channels.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Pca
        >>> rng = np.random.default_rng(0)
        >>> values = rng.normal(size=(1000, 1)) + rng.normal(0, 0.05, (1000, 2))
        >>> values[700:720, 1] += 1
        >>> result = offbeat.detect(values, method=Pca(window=4))
        >>> bool(result.flags[710])
        True
    """

    name = "pca"
    window: int = 4
    lags: int | None = None

    def fit(self, reference: Reference) -> Fit:
        span = window_setting("window", self.window, reference)
        alone = min(16, max(2, reference.rows // 20))
        wanted = (alone if reference.channels == 1 else 1) if self.lags is None else self.lags
        lags = window_setting("lags", wanted, reference)
        return cross_fit(partial(_learn, span, lags), reference)


def _lagged(values: Floats, lags: int) -> Floats:
    """Each row beside those before it: rows x (channels x lags)."""
    if lags == 1:
        return values
    return sliding_window_view(values, lags, axis=0).reshape(len(values) - lags + 1, -1)


def _learn(span: int, lags: int, reference: Reference) -> "PcaScorer":
    rows = _lagged(reference.values, lags)
    most = min(_EXAMPLES_FOR_EACH_INPUT * max(rows.shape[1], 16), _MOST_EXAMPLES)
    if len(rows) > most:  # At random, since a stride could alias with a period.
        rows = rows[np.random.default_rng(reference.seed).integers(len(rows), size=most)]
    # Inputs x examples, since sums and maxima along the long axis are far quicker.
    columns = np.ascontiguousarray(rows.T)
    columns = columns.compress(~np.isnan(columns).all(axis=0), axis=1)
    width, count = columns.shape
    seen, filled = np.isfinite(columns).astype(float), np.where(np.isnan(columns), 0.0, columns)
    trust = 1 / np.maximum(np.abs(filled).max(axis=0) / 6, 1) ** 2
    for _ in range(3):
        centre = filled @ trust / np.maximum(seen @ trust, 1e-9)
        centred = (filled - centre[:, None]) * seen
        pairs = np.maximum((seen * trust) @ seen.T, 1e-9)
        spreads, axes = np.linalg.eigh((centred * trust) @ centred.T / pairs)
        # With few rows for each channel, the smallest spreads are too small by chance.
        floor = 1e-6 + (width / max(count, 1)) ** 2 * 0.1 - 2 * min(spreads[0], 0)
        precision = (axes / (spreads + floor)) @ axes.T
        distances = np.einsum("ij,ij->j", precision @ centred, centred)
        limit = 2.5 * (np.median(distances) if count else 0) + 12
        trust = 1 / np.maximum(distances / limit, 1) ** 3
    return PcaScorer(span + lags - 1, lags, centre, np.ascontiguousarray(precision))


@dataclass(frozen=True, eq=False)
class PcaScorer(WiredScorer, tag="pca.scorer"):
    blame_leaks = True
    span: int
    lags: int
    centre: Floats
    precision: Floats
    """The inverse covariance, built from the components."""

    def check(self) -> None:
        width = len(self.centre)
        require(0 < self.lags <= self.span and width % self.lags == 0, "number of lags")
        require(self.precision.shape == (width, width), "covariance")

    def start(self) -> State:
        channels = len(self.centre) // self.lags
        history = np.full((self.lags - 1, channels), np.nan)
        return {"history": history, **start_mean(self.span - self.lags + 1, channels + 1)}

    def wire(self, calls: CallPlan, values: Floats, positions: Ints, state: State) -> Evidence:
        (rows, channels), history = values.shape, state["history"]
        joined = np.empty((len(history) + rows, channels))
        pulls, parts = np.empty((rows, len(self.centre))), np.empty((rows, channels + 1))
        expected = np.empty(values.shape)
        calls.call(np.concatenate, (history, values), 0, joined)
        calls.call(np.copyto, history, joined[rows:])
        calls.call(self._find_pulls, joined, pulls)
        calls.call(_apportion, joined, self.centre, self.precision, pulls, parts, expected)
        means = calls.fill(np.abs, wire_mean(calls, parts, state))
        return Evidence(calls.fill(np.sqrt, means[:, 0]), means[:, 1:], expected)

    def _find_pulls(self, joined: Floats, pulls: Floats) -> None:
        if _pull(joined, self.centre, self.precision, pulls):
            centred = _lagged(joined, self.lags) - self.centre
            for row in np.flatnonzero(np.isnan(pulls[:, 0])):
                pulls[row] = self._pull_with_holes(centred[row])

    def _pull_with_holes(self, row: Floats) -> Floats:
        """Give each missing value its likeliest value, so that it adds nothing."""
        holes = np.isnan(row)
        if holes.all():
            return row
        filled = np.where(holes, 0.0, row)
        links = self.precision[holes]
        filled[holes] = -np.linalg.solve(links[:, holes], links @ filled)
        return self.precision @ filled


@kernel
def _pull(joined: Floats, centre: Floats, precision: Floats, pulls: Floats) -> bool:
    """Each centred row times the precision, and whether any had holes.

    Unlike a BLAS product, this rounds the same for any number of rows.
    """
    width, holes = len(centre), False
    lags = width // joined.shape[1]
    for row in range(len(pulls)):
        for column in range(width):
            pulls[row, column] = 0.0
        for channel in range(joined.shape[1]):
            for lag in range(lags):
                value = joined[row + lag, channel] - centre[channel * lags + lag]
                holes |= value != value
                for column in range(width):
                    pulls[row, column] += value * precision[channel * lags + lag, column]
    return holes


@kernel
def _apportion(
    joined: Floats,
    centre: Floats,
    precision: Floats,
    pulls: Floats,
    parts: Floats,
    expected: Floats,
) -> None:
    """The squared distance, then what each channel adds to it given all the others."""
    lags = len(centre) // joined.shape[1]
    for row in range(len(pulls)):
        distance = 0.0 * pulls[row, 0]
        for channel in range(joined.shape[1]):
            attribution = value = surprise = 0.0
            for lag in range(lags):
                at, value = channel * lags + lag, joined[row + lag, channel]
                surprise = pulls[row, at] / precision[at, at]
                attribution += surprise * pulls[row, at]
                distance += (value - centre[at]) * pulls[row, at] if value == value else 0.0
            parts[row, 1 + channel], expected[row, channel] = attribution, value - surprise
        parts[row, 0] = distance
