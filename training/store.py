"""Examples on disk, in shards that are made once and in parallel."""

import logging
import pickle
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from offbeat.baseline.robust import run_lengths
from offbeat.errors import UnsuitableError
from offbeat.synthetic.simulator.source import EITHER, FAINT, FAULTY, HEALTHY

LATE = 3
"""A label for the rows just after a fault: an alarm there has found it, but none is asked for."""
_WHOLE_ROWS, _PIECE = 2000, 800
_FAULTS, _SUSPECTS = 5, 3
_log = logging.getLogger("training")


class Example(NamedTuple):
    features: np.ndarray
    """Rows x features, as multiples of 1/128."""
    labels: np.ndarray
    oddness: np.ndarray
    """Any rough score. The healthy rows that it ranks highest are the ones worth keeping."""
    family: str


class Kept(NamedTuple):
    """What is stored of an example."""

    features: np.ndarray
    labels: np.ndarray
    pieces: np.ndarray
    """The rows at which its unbroken pieces start, and then its length."""
    faults: np.ndarray
    suspects: np.ndarray
    """Rows in or at a fault, and healthy rows that look odd."""
    family: str
    source: str = ""


def quantised(features: np.ndarray) -> np.ndarray:
    return np.rint(128 * features).clip(-128, 127).astype(np.int8).T


def trimmed(example: Example, random: np.random.Generator) -> Kept:
    """Of a long example, only the pieces about its faults, its suspects and one other place."""
    labels, count = example.labels, len(example.labels)
    starts, lengths = run_lengths(labels)
    runs = random.permutation(np.flatnonzero(np.isin(labels[starts], (FAULTY, FAINT))))[:_FAULTS]
    long = runs[lengths[runs] > _PIECE // 3][:2]
    faults = np.append(starts[runs], starts[long] + lengths[long] * random.random(len(long)))
    oddness, suspects = np.where(labels == HEALTHY, example.oddness, -np.inf), []
    for _ in range(_SUSPECTS):
        suspects.append(row := int(np.argmax(oddness)))
        oddness[max(row - _PIECE // 3, 0) : row + _PIECE // 3] = -np.inf
    keep = np.full(count, count <= _WHOLE_ROWS)
    for row in np.array([*faults, *suspects, random.integers(count)], int):
        first = min(max(row - _PIECE // 2, 0), max(count - _PIECE, 0))
        keep[first : first + _PIECE] = True
    rows = np.flatnonzero(keep)
    pieces = np.append(np.flatnonzero(np.diff(rows, prepend=-2) > 1), len(rows))
    faults, suspects = (np.searchsorted(rows, own) for own in (faults, suspects))
    return Kept(example.features[rows], labels[rows], pieces, faults, suspects, example.family)


Maker = Callable[[str, int], Iterable[Example]]


def _write_shard(path: Path, make: Maker, source: str, seeds: range) -> None:
    kept = []
    for seed in seeds:
        try:
            examples = [own for own in make(source, seed) if (own.labels != EITHER).any()]
        except UnsuitableError:  # Gaps left too few rows.
            continue
        kept += [trimmed(example, np.random.default_rng(seed)) for example in examples]
    np.save(path.with_suffix(".npy"), np.concatenate([own.features for own in kept]))
    path.write_bytes(pickle.dumps([own._replace(features=None) for own in kept]))


def examples(
    folder: Path, make: Maker, counts: Mapping[str, int], size: int, workers: int | None
) -> list[Kept]:
    """So many scenes from each source. Those that `folder` does not hold yet are made."""
    folder.mkdir(parents=True, exist_ok=True)
    shards = [
        (folder / f"{source}-{first}.pickle", make, source, range(first, min(first + size, count)))
        for source, count in counts.items()
        for first in range(0, count, size)
    ]
    if missing := [shard for shard in shards if not shard[0].exists()]:
        _log.info("Making %d of %d shards in %s.", len(missing), len(shards), folder)
        with ProcessPoolExecutor(workers, mp_context=get_context("spawn")) as pool:
            list(pool.map(_write_shard, *zip(*missing, strict=True)))
    found = []
    for path, _, source, _ in shards:
        # Mapped, so that the evidence need not fit in memory.
        features, first = np.asarray(np.load(path.with_suffix(".npy"), mmap_mode="r")), 0
        for kept in pickle.loads(path.read_bytes()):
            found.append(
                kept._replace(features=features[first : first + len(kept.labels)], source=source)
            )
            first += len(kept.labels)
    return found
