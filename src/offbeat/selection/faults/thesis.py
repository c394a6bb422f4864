"""The thesis's two injections, Algorithms 2 and 3. Neither changes its input."""

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.series import Floats, Ints


def _doubled_maximum(column: Floats) -> float:
    """Twice the maximum. Where that would be no higher, the maximum plus the range."""
    low, high = float(np.nanmin(column)), float(np.nanmax(column))
    return 2 * high if high > 0 else high + (high - low or abs(high) or 1.0)


def double_maximum(column: Floats, count: int, random: np.random.Generator) -> tuple[Floats, Ints]:
    """Set `count` different rows to twice the maximum. Gives the result and those rows."""
    if not 0 <= count <= len(column):
        raise OffbeatError(f"{len(column)} rows cannot hold {count} faults.")
    rows = np.sort(random.choice(len(column), count, replace=False))
    changed = column.astype(float)
    changed[rows] = _doubled_maximum(column)
    return changed, rows


def copy_sequence(
    values: Floats, share: float, random: np.random.Generator
) -> tuple[Floats, int, int]:
    """Copy `share` of the rows over a separate stretch. Gives the result, its start and length."""
    length = int(len(values) * share)
    if not 0 < share < 0.5 or length < 1:
        raise OffbeatError(f"The copied share must be below half and hold a row, not {share}.")
    earlier, later = np.sort(random.integers(len(values) - 2 * length + 1, size=2))
    source, target = random.permutation([earlier, later + length])
    changed = values.copy()
    changed[target : target + length] = values[source : source + length]
    return changed, int(target), length
