"""Each maker gives the examples of one seed."""

from collections.abc import Iterator

import numpy as np

from offbeat.synthetic.simulator.scenes import (
    Scene,
    simulate,
    simulate_crowd,
    simulate_glitches,
    simulate_habit,
    simulate_lapse,
    simulate_repeats,
    simulate_sequel,
)
from training.file_examples import file_examples
from training.pooling_examples import pooling_examples
from training.public import catalogue
from training.real_scenes import labelled_scene, pick, planted_scene, whole_scene
from training.store import Example
from training.stream_examples import stream_examples

_SERVERS = ("asd", "jumpstarter2", "smd")
_CROWDED = ("Stock", "TAO")
_OF_ONE_CHANNEL = {
    "repeats": simulate_repeats,
    "lapses": simulate_lapse,
    "sequel": simulate_sequel,
    "glitches": simulate_glitches,
    "habits": simulate_habit,
}


def _scene(source: str, seed: int, live: bool) -> Scene:
    if source == "simulated":
        return simulate(seed, 14 if seed % 7 == 0 else 1)
    if source == "crowded":
        return simulate_crowd(seed, 3 if seed % 7 == 0 else 1)
    if source in _OF_ONE_CHANNEL:
        return _OF_ONE_CHANNEL[source](seed)
    random = np.random.default_rng([seed, 2 + (source == "planted")])
    allowed = [series for series in catalogue() if series.trainable]
    single = [series for series in allowed if series.collection != "many-channels"]
    if source == "planted":
        servers = [series for series in allowed if series.family in _SERVERS]
        series = pick([s for s in single + servers if s.family not in _CROWDED], random)
        return planted_scene(series, random)._replace(family=f"planted/{series.path.name}")
    if live and seed % 2:  # Streams are mostly the metrics of services.
        single = [series for series in single if series.collection == "operations"]
    series = pick(single, random)
    return labelled_scene(series, random)._replace(family=f"{series.family}/{series.path.name}")


def for_files(source: str, seed: int) -> Iterator[Example]:
    return file_examples(_scene(source, seed, False), np.random.default_rng([seed, 1]))


def for_pooling(source: str, seed: int) -> Iterator[Example]:
    random = np.random.default_rng([seed, 4])
    if source == "simulated":
        return pooling_examples(
            simulate(1_000_000 + seed, 150 if seed % 12 == 0 else 40), random, False
        )
    if source == "crowded":
        return pooling_examples(simulate_crowd(1_000_000 + seed, 6), random, False)
    allowed = [s for s in catalogue() if s.trainable and s.collection == "many-channels"]
    series = allowed[seed % len(allowed)]
    scene = whole_scene(series, random)._replace(family=f"{series.family}/{series.path.name}")
    return pooling_examples(scene, random, True)


def for_streams(source: str, seed: int) -> Iterator[Example]:
    return stream_examples(_scene(source, seed, True), np.random.default_rng([seed, 1]))
