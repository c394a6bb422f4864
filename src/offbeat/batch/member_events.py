"""The stretches in which an ensemble's members score high."""

from collections.abc import Iterator

import numpy as np

from offbeat.batch.scoring import BatchScores
from offbeat.batch.stretch import EventStretch, stretch_of
from offbeat.ensemble.ensemble import Ensemble
from offbeat.events.explain import CONTEXT_ROWS
from offbeat.events.stretches import find_stretches, sharpen
from offbeat.quantiles import column_quantile
from offbeat.series import Bools, Floats, Ints


def member_stretches(
    observed: Floats, breaks: Ints, found: BatchScores, ensemble: Ensemble, threshold: float
) -> list[EventStretch]:
    """Also fills in the expected values that the members lack."""
    blurred = find_stretches(found.scores, threshold, ensemble.gap, breaks)
    flags = np.zeros(len(observed), bool)
    for rows in blurred:
        flags[rows] = True
    _fill_expected(found.expected, observed, flags, ensemble.rhythm.window)
    if ensemble.span == 1 or found.by_cycle:
        high = [rows.start + np.flatnonzero(found.scores[rows] > threshold) for rows in blurred]
        parts = [slice(int(rows[0]), int(rows[-1]) + 1) for rows in high]
    else:
        arrays = observed, found.expected, found.scores, found.attribution
        parts = list(sharpened(blurred, *arrays, threshold, ensemble.span, ensemble.gap))
    remarks = sorted(found.remarks, key=lambda segment: segment.first + segment.last)
    middles = np.array([(segment.first + segment.last) / 2 for segment in remarks])
    stretches, taken = [], 0
    for rows in parts:
        stretch = member_stretch(rows, observed, found, ensemble, taken)
        low, high_end = np.searchsorted(middles, (rows.start - 1, rows.stop + 1))
        if loudest := max(remarks[low:high_end], key=lambda segment: segment.score, default=None):
            stretch = stretch._replace(context=stretch.context._replace(remark=loudest.remark))
        stretches.append(stretch)
        taken = rows.stop
    return stretches


def member_stretch(
    rows: slice, observed: Floats, found: BatchScores, ensemble: Ensemble, free_from: int = 0
) -> EventStretch:
    attribution = found.attribution[rows].sum(axis=0, dtype=float)
    detectors = ensemble.scores_by_name(np.fmax.reduce(found.by_member[:, rows], axis=1))
    stretch = stretch_of(rows, observed, found.expected, attribution, detectors, free_from)
    return stretch._replace(score=float(found.scores[rows].max()))


def sharpened(
    blurred: list[slice],
    observed: Floats,
    expected: Floats,
    scores: Floats,
    attribution: np.ndarray,
    threshold: float,
    span: int,
    gap: int,
) -> Iterator[slice]:
    """The parts of `blurred` in which the values leave the expected ones."""
    if not blurred:
        return
    sample = slice(None, None, 1 + len(observed) // 20_000)
    errors = np.abs(observed[sample] - expected[sample])
    usual = np.maximum(column_quantile(errors, 0.6) / 0.84, column_quantile(errors, 0.9) / 4)
    for rows in blurred:
        shares = attribution[rows].max(axis=0)
        involved = shares >= 0.5 * shares.max()
        distances = np.abs(observed[rows] - expected[rows])[:, involved]
        # A lasting change inflates the usual error of the whole file, but not that just before it.
        before = slice(max(rows.start - 4 * CONTEXT_ROWS, 0), rows.start)
        lately = column_quantile(np.abs(observed[before] - expected[before]), 0.68)
        least = 1e-3 * np.fmax.reduce(distances, initial=1e-300)
        noise = np.fmax(np.fmin(usual, 2 * lately)[involved], least)
        departures = np.fmax.reduce(distances / noise, axis=1, initial=0.0)
        for part in sharpen(scores[rows], departures, threshold, span, gap):
            yield slice(rows.start + part.start, rows.start + part.stop)


def _fill_expected(expected: Floats, observed: Floats, flags: Bools, window: int) -> None:
    """Where the method has no view, expect the level of the nearby rows that are in no event."""
    block = int(np.clip(min(window, len(flags) // 8), 4, 64))
    for channel in np.flatnonzero(np.isnan(expected).any(axis=0)):
        calm = np.where(flags, np.nan, observed[:, channel])
        calm = np.pad(calm, (0, -len(calm) % block), constant_values=np.nan)
        levels = column_quantile(calm.reshape(-1, block).T, 0.5)
        known = np.flatnonzero(np.isfinite(levels))
        if len(known):
            blank = np.flatnonzero(np.isnan(expected[:, channel]))
            between = np.interp(blank, (known + 0.5) * block, levels[known])
            # The rows after a long fault may not have recovered, so it is held to those before.
            before = levels[
                known[np.maximum(np.searchsorted(known, blank // block, "right") - 1, 0)]
            ]
            expected[blank, channel] = np.where(flags[blank], before, between)
