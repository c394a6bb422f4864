"""Periods as people say them."""

from offbeat.periodicity.periods import Rhythm
from offbeat.timegrid.clock import Clock


def describe_periods(rhythm: Rhythm, clock: Clock | None, rate: float | None) -> tuple[str, ...]:
    """Such as "1 day (48 rows)". `rate` is in rows a second, for data without a clock."""
    described = []
    for period in rhythm.periods:
        steady = period in rhythm.steady
        decimals = 2 if steady else max(0, 3 - len(str(int(period))))
        rows = f"{round(period, decimals):,.10g} rows"
        time = clock.describe(period) if clock else f"{period / rate:.3g} s" if rate else None
        about = "" if steady else "about "
        described.append(about + (f"{time} ({rows})" if time else rows))
    return tuple(described)
