"""Evidence from the same phase of the nearest cycles. It needs no learned season."""

from collections.abc import Sequence

import numpy as np

from offbeat.baseline.robust import median, spread
from offbeat.baseline.series_model import SeriesModel
from offbeat.evidence.curves import SEASON, Family, Views, bounded, named, squashed
from offbeat.evidence.sliding import sliding_median, sliding_quantile
from offbeat.kernel import borrowing_kernel
from offbeat.periodicity.periods import Rhythm
from offbeat.series import Floats, Ints
from offbeat.timegrid.clock import Clock

_FEWEST_CYCLES = 2.5
_NEIGHBOURS = 6
_CURVES = 7
_WEEK = 7


def periods_of(series: SeriesModel, rhythm: Rhythm, clock: Clock | None) -> tuple[float, ...]:
    """A channel's seasons and any longer period of its source, or else those of the clock."""
    longer = (period for period in rhythm.periods if period > 1.5 * max(series.periods, default=0))
    return (*series.periods, *longer) or tuple(clock.hints() if clock else ())


def seasons(views: Views, positions: Ints, periods: Sequence[float]) -> Family:
    """`positions` are those of the channel's rows, and `periods` any that it may have."""
    parts, count = views.parts, len(positions)
    periods = [period for period in periods if 3 <= period <= count / _FEWEST_CYCLES]
    if not periods:
        return Family(
            [(SEASON, np.zeros(count))] * _CURVES, [*named(SEASON, 0, 0), *named("", 0, 0, 0, 0)]
        )
    period = min(periods, key=lambda rows: abs(np.log(rows / 100)))
    longer = max(periods) if max(periods) > period else _WEEK * period
    longer = longer if longer <= count / _FEWEST_CYCLES else period
    values = bounded((parts.value - parts.trend) / median(parts.sigma))
    order = _by_phase(positions, period)
    usual = elsewhen(values, *order)
    away, slowly = values - usual, values - elsewhen(values, *_by_phase(positions, longer))
    # A peak or a trough that comes a little early or late is no departure.
    reach = max(round(period / 12), 1)
    top, bottom = (sliding_quantile(values, reach, share) for share in (1.0, 0.0))
    usual_top, usual_bottom = (elsewhen(edge, *order) for edge in (top, bottom))
    beyond = np.maximum(values - usual_top, usual_bottom - values)
    no_peak = usual_top - sliding_quantile(top, reach, 1.0)
    no_trough = sliding_quantile(bottom, reach, 0.0) - usual_bottom
    sizes = (away, sliding_median(away, 4), sliding_median(away, 24), sliding_median(slowly, 2))
    curves = [*map(np.abs, sizes), *(np.maximum(v, 0) for v in (beyond, no_peak, no_trough))]
    scatter, swing = spread(away, 0.1), spread(values - median(values), 0.1)
    lost = 16 * curves[5] / np.maximum(usual_top - usual_bottom, 1)
    facts = [
        *named(SEASON, squashed(away / scatter), squashed(lost)),
        *named("", np.log(swing / scatter) / 4, np.log(scatter) / 4),
        *named("", np.log(period) / 8, np.log(parts.known / period) / 6),
    ]
    return Family([(SEASON, curve) for curve in curves], facts)


def _by_phase(positions: Ints, period: float) -> tuple[Ints, Ints]:
    """The rows in the order of their phase and then of their time, and the phase of each."""
    bins = round(period)
    phases = (positions % period * (bins / period) + 0.5).astype(np.int64) % bins
    order = np.argsort(phases.astype(np.min_scalar_type(bins)), kind="stable")
    return order, phases[order]


def elsewhen(values: Floats, order: Ints, phases: Ints) -> Floats:
    """For each row, the median of the nearest other rows of its phase, or itself if it has none."""
    out = np.empty(len(values))
    _elsewhen(np.ascontiguousarray(values), order, phases, np.empty(_NEIGHBOURS), out)
    return out


@borrowing_kernel
def _elsewhen(values: Floats, order: Ints, phases: Ints, ordered: Floats, out: Floats) -> None:
    first = 0
    while first < len(order):
        stop = first
        while stop < len(order) and phases[stop] == phases[first]:
            stop += 1
        count = min(stop - first - 1, _NEIGHBOURS)
        for own in range(first, stop):
            low = max(min(own - _NEIGHBOURS // 2, stop - count - 1), first)
            for taken in range(count):
                new = values[order[low + taken + (low + taken >= own)]]
                for place in range(taken):
                    ordered[place], new = min(ordered[place], new), max(ordered[place], new)
                ordered[taken] = new
            middle = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
            out[order[own]] = middle if count else values[order[own]]
        first = stop
