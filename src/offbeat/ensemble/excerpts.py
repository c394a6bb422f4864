"""Cut a file into excerpts, each with rows that show what is normal."""

from collections.abc import Iterator

import numpy as np

from offbeat.detectors.contract import Recording
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.learning import joined, rhythm_of
from offbeat.evidence.excerpt import Excerpt
from offbeat.series import Ints

_BLOCK_VALUES = 1 << 21
_SHORTEST_BLOCK, _LONGEST_BLOCK = 1 << 14, 1 << 18
_REFERENCE_ROWS = 8192
_SEQUEL, _SHORTEST_SEQUEL = 12, 2048
"""A block of new data holds at most this many rows for each learned one, as in the scorer's
training. More would outweigh the learned rows in showing what is normal."""


def excerpts(
    ensemble: Ensemble, rows: Recording, breaks: Ints, trained: int, learned: Recording
) -> Iterator[tuple[slice, Excerpt]]:
    """Blocks of `rows`, each with an excerpt that ends in it. So memory stays bounded.

    The first `trained` rows were learned from. If none were, `learned` holds some that were.
    """
    (count, channels), baseline = rows.values.shape, ensemble.baseline
    assert baseline
    longest = int(np.clip(_BLOCK_VALUES // channels, _SHORTEST_BLOCK, _LONGEST_BLOCK))
    if not trained:
        longest = min(longest, max(_SEQUEL * len(learned.values), _SHORTEST_SEQUEL))
    size = -(-count // -(-count // longest))
    if trained:
        learned = rows.part(slice(min(trained, _REFERENCE_ROWS)))
    for first in range(0, count, size):
        block = slice(first, min(first + size, count))
        own, known = rows.part(block), min(trained, size)
        own_breaks = breaks[(breaks > first) & (breaks < block.stop)] - first
        if first or not trained:
            known = len(learned.values)
            own_breaks = np.concatenate((_breaks_in(learned), [known], own_breaks + known))
            own = joined([learned, own])
        rhythm = ensemble.rhythm
        if not rhythm.periods and len(own.values) > 2 * known:  # More rows may show a longer one.
            rhythm = rhythm_of([own.values], baseline.clock)
        yield block, Excerpt(baseline, rhythm, ensemble.searches, own, own_breaks, known)


def _breaks_in(rows: Recording) -> Ints:
    return np.flatnonzero(np.abs(np.diff(rows.positions) - 1) > 2) + 1
