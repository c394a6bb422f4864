"""Seasons: the usual value at each phase, kept as far as the cycles agree on it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offbeat.baseline.robust import (
    group_medians,
    median,
    quantiles,
    running_median,
    slow_level,
    spread,
)
from offbeat.baseline.terms import ABOVE, BELOW, PHASE, Term, beyond, table_of
from offbeat.quantiles import column_quantile
from offbeat.series import Floats, Ints

FEWEST_CYCLES = 2.9
_ENOUGH_CYCLES = 5
_MOST_CELLS = 1 << 18
_MOST_BINS = 1 << 14
_OUTLYING = 5.0
_PEAK_LEEWAY = 0.3


class Season(NamedTuple):
    term: Term
    held_out: Floats
    """At each row, the season as the other cycles give it."""


def learn_seasons(
    values: Floats,
    positions: Ints,
    periods: Sequence[float],
    least: float,
    older: int = 0,
    jitter: bool = True,
) -> tuple[list[Term], Floats, list[float]]:
    """The seasons that hold, what they leave, and their periods. The shortest is sought first.

    No cycle vouches for itself in what is left, so it shows the errors that new rows will have.
    The first `older` rows are a thinned sample of the past, used where the rest hold few cycles.
    """
    terms: list[Term] = []
    found, left = [], values
    for period in sorted(periods):
        first = older if positions[-1] - positions[older] >= _ENOUGH_CYCLES * period else 0
        if season := _season(left[first:], positions[first:], period, least):
            term = season.term
            if terms and len(term.table) == period and period % terms[-1].length == 0:
                # One table for nested seasons, so that an edge of the day is an edge of the week.
                inner, phases = terms.pop(), np.arange(len(term.table))
                term = replace(
                    term,
                    table=table_of(*(term.table[:, k] + inner.at(phases, k) for k in range(3))),
                )
            terms.append(term)
            found.append(period)
            left = left - np.concatenate((season.term.at(positions[:first]), season.held_out))
    if terms and jitter:
        terms = _with_jitter(terms, left, positions, min(found), least)
    if any(term.table[:, BELOW].any() for term in terms):
        level = slow_level(left)
        below, above = (
            np.sum([t.at(positions, side) for t in terms], axis=0) for side in (BELOW, ABOVE)
        )
        left = level + beyond(left - level, below, above)
    return terms, left, found


def _season(values: Floats, positions: Ints, period: float, least: float) -> Season | None:
    if np.ptp(positions) + 1 < FEWEST_CYCLES * period:
        return None
    turns = np.floor((positions - positions[0] + 0.5) / period)
    cycles = np.concatenate(([0], np.cumsum(turns[1:] != turns[:-1])))
    count, rows = int(cycles[-1]) + 1, np.bincount(cycles)
    if count < 3:
        return None
    finer = 1 if period == round(period) else int(np.clip(len(values) / period / 12, 1, 4))
    third = np.sort(rows)[-3]  # Each bin needs rows from three cycles.
    bins = min(round(period) * finer if third >= 0.6 * period else third // 2, _MOST_BINS)
    if bins < 2 or count * bins > _MOST_CELLS + 5 * len(values):
        return None
    phases = (positions % period * (bins / period) + 0.5).astype(np.int64) % bins
    cells = cycles * bins + phases
    sizes = np.bincount(cells, minlength=count * bins).reshape(count, bins)
    seen = sizes > 0

    def tabled(rows: Floats) -> Floats:
        totals = np.bincount(cells, rows, count * bins).reshape(count, bins)
        return totals / np.where(seen, sizes, np.nan)

    # Each cycle's own level is taken out, so that neither growth nor wander passes for a season.
    time = (positions - positions[0]).astype(float)
    middles, ends = np.bincount(cycles, time) / rows, np.cumsum(rows)
    spans = time[ends - 1] - time[ends - rows] + 1
    whole = np.flatnonzero(spans >= 0.8 * np.sort(spans)[-2])
    whole = whole[np.argsort(middles[whole])]
    profile = np.zeros(bins)
    for _ in range(2):
        levels = column_quantile(tabled(values - profile[phases])[whole].T, 0.5)
        rises = np.diff(levels) / np.maximum(np.diff(middles[whole]), 1)
        slope = median(rises) if len(rises) else 0.0
        level = slope * time + np.interp(time, middles[whole], levels - slope * middles[whole])
        table = tabled(values - level)
        profile = _filled(column_quantile(table, 0.5))
    depth = np.maximum(seen.sum(axis=0), 1)
    profile, peaks = _without_peaks(profile, table, least)
    odd = np.where(seen, table - profile - peaks, 0.0)
    noise = spread(odd[seen], least)
    reach = max(3 * noise, quantiles(np.abs(odd[seen]), 0.85)[0])
    odd = np.clip(odd, -reach, reach)
    mean = odd.sum(axis=0) / depth
    profile += mean
    odd = (odd - mean) * seen / np.maximum(depth - 1, 1)
    spectrum, errors = np.fft.rfft(profile), np.fft.rfft(odd, axis=1)
    typical = max(float(depth.mean()), 1.5)
    uncertainty = (np.abs(errors) ** 2).sum(axis=0) * (typical - 1) / typical
    gains, sure = _shrinkage(
        np.abs(spectrum) ** 2, uncertainty, min(typical, np.ptp(positions) / period) - 1
    )
    centre = np.fft.irfft(gains * spectrum, bins) + peaks
    evident = np.fft.irfft(sure * gains * spectrum, bins)
    if evident.std() < 0.2 * noise and not peaks.any():
        return None
    # A tall peak varies in height.
    around = (
        running_median(np.concatenate((centre[-5:], centre, centre[:5])), 5)[5:-5]
        if bins >= 24
        else centre
    )
    leeway = _PEAK_LEEWAY * np.maximum(np.abs(centre - around) - noise, 0)
    term = Term(PHASE, table_of(centre, leeway, leeway), float(period))
    own_part = np.fft.irfft(gains * errors, bins, axis=1).ravel()[cells]
    return Season(term, term.at(positions) - own_part)


def _without_peaks(profile: Floats, table: Floats, least: float) -> tuple[Floats, Floats]:
    """Set aside the brief peaks of a schedule, which smoothing would blunt.

    A peak that too few cycles show to rule out chance is dropped.
    """
    if len(profile) < 12:
        return profile, np.zeros(len(profile))
    around = running_median(np.concatenate((profile[-2:], profile, profile[:2])), 2)[2:-2]
    odd = table - around
    steps = np.diff(odd, axis=1)
    known = np.isfinite(odd)
    bar = 2.5 * spread(steps[np.isfinite(steps)], least)
    sharp = np.abs(profile - around) > bar
    if sharp.all():  # No calm phase is left to measure chance on.
        return around, np.zeros(len(profile))
    showing = (odd * np.sign(profile - around) > 0.6 * bar).sum(axis=0)
    chance = max(np.mean(np.abs(odd[:, ~sharp]) > 0.6 * bar), 0.01)
    ways = np.minimum(
        known.sum(axis=0) * np.e / np.maximum(showing, 1), 1 + known.sum(axis=0) - showing
    )
    sure = showing * np.log(chance * np.maximum(ways, 1)) < np.log(0.05 / len(profile))
    return np.where(sharp, around, profile), np.where(sharp & sure, profile - around, 0.0)


def _filled(profile: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(profile))
    if len(known) == len(profile):
        return profile
    return np.interp(np.arange(len(profile)), known, profile[known], period=len(profile))


def _shrinkage(power: Floats, uncertainty: Floats, cycles: float) -> tuple[Floats, np.ndarray]:
    """Wiener gains for the harmonics, and which of them chance does not explain."""
    edges = np.unique(np.minimum(1.5 ** np.arange(30), len(power)).astype(np.int64))
    starts, widths = edges[:-1], np.diff(edges)

    def by_band(values: Floats) -> Floats:
        return np.repeat(np.add.reduceat(values, starts) / widths, widths)

    width, noise = np.repeat(widths, widths), by_band(uncertainty) + 1e-300
    freedom = max(cycles, 1.5) * width
    alone = power[1:] > noise * freedom * ((0.003 / width) ** (-1 / freedom) - 1)  # Fisher's F.
    band = by_band(np.concatenate(([0.0], np.where(alone, noise, power[1:])))) + 1e-300
    doubt = np.sqrt(1 / width + 1 / freedom)
    shared = np.maximum(1 - noise * np.exp(doubt / 2) / band, 0)
    gains = np.where(alone, 1 - noise / (power[1:] + 1e-300), shared)
    sure = alone | (band > noise * np.exp(3.5 * doubt))
    return np.concatenate(([0.0], gains)), np.concatenate(([False], sure))


def _with_jitter(
    terms: list[Term], left: Floats, positions: Ints, shortest: float, least: float
) -> list[Term]:
    """Let steep edges come early or late, if that explains most of the outliers."""
    noise = spread(np.diff(left), least) / np.sqrt(2)
    steep = [np.abs(t.table[:, 0] - np.roll(t.table[:, 0], 1)) > 6 * noise for t in terms]
    if not any(edges.any() for edges in steep):
        return terms
    odd = left - slow_level(left)
    bar = _OUTLYING * spread(odd, least)
    # A long fault counts once, at its first row.
    far = np.abs(odd) > bar
    outliers = np.flatnonzero(far & ~(np.roll(far, 1) & np.roll(far, -1)))
    shortest = max(shortest, min(max(term.length for term in terms) / 7, 96))
    if len(outliers) < max(4, len(left) / shortest / 4):
        return terms

    def widened(reach: int) -> list[Term]:
        return [_widened(term, edges, reach) for term, edges in zip(terms, steep, strict=True)]

    def unexplained(reach: int) -> int:
        wider, at = widened(reach), positions[outliers]
        below, above = (np.sum([t.at(at, side) for t in wider], axis=0) for side in (BELOW, ABOVE))
        return int((np.abs(beyond(odd[outliers], below, above)) > 1.5 * bar).sum())

    reaches = [reach for reach in (1, 2, 3, 5, 8, 12, 20, 32) if reach <= max(shortest / 12, 1)]
    counts = np.array([unexplained(reach) for reach in reaches])
    if counts.min() > 0.3 * (np.abs(odd[outliers]) > 1.5 * bar).sum() - 1:
        return terms
    reach = reaches[int(np.argmax(counts <= counts.min() + 0.05 * len(outliers)))]
    return widened(min(reach + 1 + reach // 3, int(shortest / 8) + 1))


def _widened(term: Term, steep: np.ndarray, reach: int) -> Term:
    centre = term.table[:, 0].astype(float)
    reach = int(np.ceil(reach * len(centre) / term.length))
    near = (np.arange(len(centre)) + np.arange(-reach, reach + 1)[:, None]) % len(centre)
    at_edge = steep[near[1:]].any(axis=0)
    below, above = centre - centre[near].min(axis=0), centre[near].max(axis=0) - centre
    return replace(
        term,
        table=table_of(
            centre, *(np.maximum(side * at_edge, term.table[:, BELOW]) for side in (below, above))
        ),
    )


def noise_by_phase(errors: Floats, positions: Ints, period: float, least: float) -> Term | None:
    """How the noise varies through the cycle, if it clearly does."""
    bins = int(min(period, 48, len(errors) / 16))
    if bins < 2:
        return None
    phases = (positions % period * (bins / period) + 0.5).astype(np.int64) % bins
    sizes = np.maximum(np.abs(errors), least / 2)
    usual, counts = group_medians(sizes, phases, bins)
    # A clipped mean is steadier than the median, and sees a phase that is often far off.
    means = np.bincount(phases, np.minimum(sizes, 5 * usual[phases]), bins) / np.maximum(counts, 1)
    logs = np.log(_filled(np.where(counts >= 3, means, np.nan))) if counts.max() >= 3 else 0 * means
    logs -= logs.mean()
    chance = 0.8 * bins / len(errors)
    if logs.var() < max(2.5 * chance, 0.02):
        return None
    return Term(PHASE, table_of(noise=np.exp(logs * (1 - chance / logs.var()))), float(period))
