"""From a scene to the evidence and the labels that the scorer of files trains on."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from offbeat.api.model import lay_out
from offbeat.api.training import fit_model, fit_within
from offbeat.detectors.auto import Baseline
from offbeat.detectors.contract import Recording
from offbeat.ensemble.excerpts import excerpts
from offbeat.ensemble.fitted_model import in_phase
from offbeat.ensemble.learning import joined, runs_of
from offbeat.ensemble.policy import Policy
from offbeat.evidence.excerpt import Excerpt
from offbeat.evidence.usual import HIGH
from offbeat.series import TimeSeries
from offbeat.synthetic.simulator.draws import Random, chance, one_of
from offbeat.synthetic.simulator.scenes import Scene
from offbeat.synthetic.simulator.source import EITHER, FAULTY, HEALTHY
from training.store import Example, quantised

_MOST_CHANNELS = 3


def part_of(series: TimeSeries, rows: slice) -> TimeSeries:
    times = None if series.times is None else series.times[rows]
    return TimeSeries(series.values[rows], times, series.channels)


def excerpt_of(
    scene: Scene, use: str, skipped: int = 0, searches: bool = True
) -> tuple[Excerpt, np.ndarray]:
    """The scene as `detect` would see it, and the labels of the excerpt's rows.

    `use` is "alone", "with train", or "saved": then `skipped` rows follow the training rows.
    """
    series, labels = scene.series, scene.labels
    if use == "saved":
        model = fit_model(part_of(series, slice(scene.train)), Baseline(), 0, Policy())
        later = slice(scene.train + skipped, None)
        (series, grid), labels, trained = (
            lay_out(part_of(series, later), model.plan),
            labels[later],
            0,
        )
        runs = runs_of(grid)
        if series.times is None:
            runs = [in_phase(run.values, model) for run in runs]
    else:
        train = scene.train if use == "with train" else None
        model, _, grid, trained = fit_within(series, train, Baseline(), 0, Policy())
        runs = runs_of(grid)
    ensemble = replace(model.ensemble, searches=searches)
    learned = Recording(model.last_readings, model.last_positions)
    block, excerpt = next(excerpts(ensemble, joined(runs), grid.breaks, trained, learned))
    placed = np.full(excerpt.rows.values.shape, EITHER, np.int8)
    inside = grid.rows < block.stop  # Of a long scene, the excerpt holds only the first block.
    placed[len(placed) - block.stop + grid.rows[inside]] = labels[inside]
    return excerpt, placed


def any_excerpt(scene: Scene, random: Random) -> tuple[Excerpt, np.ndarray]:
    uses = {"alone": 55, "with train": 33, "saved": 12}
    use = one_of(random, {"with train": 1, "saved": 1} if scene.family == "sequel" else uses)
    faults = np.flatnonzero(~np.isin(scene.labels, (HEALTHY,)).all(axis=1)[scene.train :])
    room = int(faults[0]) if len(faults) else (len(scene.series) - scene.train) // 2
    skipped = one_of(random, {0: 3, int(random.integers(room + 1)): 2, room: 1})
    return excerpt_of(scene, use, skipped, not chance(random, 0.07))


def chosen_channels(channels: Iterable[int], labels: np.ndarray, random: Random) -> list[int]:
    """Of several channels, some with faults and some without."""
    order = list(random.permutation(list(channels)))
    order.sort(key=lambda channel: not (labels[:, channel] == FAULTY).any())
    return list(dict.fromkeys([*order[: _MOST_CHANNELS - 1], *order[-1:]]))


def file_examples(scene: Scene, random: Random) -> Iterator[Example]:
    excerpt, labels = any_excerpt(scene, random)
    for channel in chosen_channels(excerpt.views, labels, random):
        evidence, rows = excerpt.evidence(channel), excerpt.views[channel].parts.rows
        features = evidence.features(0, len(evidence))
        assert np.isfinite(features).all()
        oddness = (evidence.curves / (evidence.levels[0, :, HIGH] + evidence.floors)[:, None]).mean(
            0
        )
        yield Example(quantised(features), labels[rows, channel], oddness, scene.family)
