"""From readings to the baseline's inputs: each series' value, usual value and noise."""

import numpy as np

from offbeat.baseline import terms
from offbeat.baseline.scale import FARTHEST, LOG, ROOT
from offbeat.kernel import borrowing_kernel
from offbeat.series import Floats, Ints, Singles

_WHOLE = "channel driver kind first_term end_term start"
_REAL = "origin unit least_noise floor restart level slope low high"
SERIES = np.dtype([(n, np.int64) for n in _WHOLE.split()] + [(n, float) for n in _REAL.split()])
TERM = np.dtype(
    [(name, np.int64) for name in ("kind", "key", "first_row", "rows")]
    + [("length", float), ("origin", float)]
)
READING, VALUE, CENTRE, BELOW, ABOVE, NOISE_FACTOR, LEAST_NOISE = range(7)
"""The inputs. READING is in the data's units, and the others on the channel's scale."""
SHIFT, POSSIBLE_SHIFT, DATE_KEYS = range(3)
"""The columns of a row's calendar: how far summer time has moved the rhythm, or may have."""


@borrowing_kernel
def look_up(
    readings: Floats,
    positions: Ints,
    calendar: Ints,
    all_series: np.ndarray,
    all_terms: np.ndarray,
    tables: Singles,
    previous: Floats,
    inputs: Floats,
) -> None:
    """Fill `inputs`, 7 x series x rows, from `readings`, which is rows x channels.

    `calendar` has a row for each row, or one for all. `tables` holds the terms' tables, one below
    another. `previous` holds each series' last reading, and moves on in place.
    """
    for index in range(len(all_series)):
        series = all_series[index]
        for row in range(len(readings)):
            reading, day = readings[row, series.channel], min(row, len(calendar) - 1)
            if series.restart:
                increase, previous[index] = reading - previous[index], reading
                reading = np.nan if increase < 0 and reading < series.restart else increase
            position = positions[row] + calendar[day, SHIFT]
            centre = series.level + series.slope * (position - series.start)
            below = above = moved = 0.0
            factor, value = 1.0, reading
            for number in range(series.first_term, series.end_term):
                term = all_terms[number]
                if term.kind == terms.DRIVER:
                    place = (readings[row, term.key] - term.origin) / term.length
                    value = value if place == place else np.nan
                    place = min(place, 1.0) * (term.rows - 1) if place > 0 else 0.0
                elif term.kind == terms.DATE:
                    place = float(calendar[day, DATE_KEYS + term.key] % term.rows)
                else:
                    place = position % term.length * (term.rows / term.length)
                low = term.first_row + int(place) % term.rows
                high, part = term.first_row + (int(place) + 1) % term.rows, place - int(place)
                usual = (1 - part) * tables[low, terms.CENTRE] + part * tables[high, terms.CENTRE]
                centre += usual
                below += (1 - part) * tables[low, terms.BELOW] + part * tables[high, terms.BELOW]
                above += (1 - part) * tables[low, terms.ABOVE] + part * tables[high, terms.ABOVE]
                factor *= (1 - part) * tables[low, terms.NOISE] + part * tables[high, terms.NOISE]
                if term.kind == terms.PHASE and calendar[day, POSSIBLE_SHIFT]:
                    place = (position + calendar[day, POSSIBLE_SHIFT]) % term.length
                    low = term.first_row + int(place * term.rows / term.length + 0.5) % term.rows
                    moved += tables[low, terms.CENTRE] - usual
            value, least = (value - series.origin) / series.unit, series.least_noise / series.unit
            value = np.copysign(FARTHEST, value) if abs(value) > FARTHEST else value
            if series.kind == ROOT:
                value, least = value / np.sqrt(abs(value) + 1), least / max(2 * abs(centre), 1.0)
            elif series.kind == LOG:
                value, least = np.arcsinh(value), least / np.cosh(min(abs(centre), 30.0))
            inputs[READING, index, row], inputs[VALUE, index, row] = reading, value
            inputs[CENTRE, index, row] = centre
            inputs[BELOW, index, row] = below + max(-moved, 0.0)
            inputs[ABOVE, index, row] = above + max(moved, 0.0)
            inputs[NOISE_FACTOR, index, row] = factor
            inputs[LEAST_NOISE, index, row] = least
