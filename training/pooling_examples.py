"""From a scene of several channels to what the pooling trains on. It needs the scorer of files."""

from collections.abc import Iterator

import numpy as np

from offbeat.scoring.files import ExcerptScores
from offbeat.scoring.pooling import pooled_evidence
from offbeat.synthetic.simulator.draws import Random
from offbeat.synthetic.simulator.scenes import Scene
from offbeat.synthetic.simulator.source import EITHER, FAINT, FAULTY, HEALTHY
from training.file_examples import any_excerpt, excerpt_of
from training.store import Example, quantised

_SUBSETS = 4
_TOGETHER = 10
"""So many faint faults at once are a clear one."""


def pooling_examples(scene: Scene, random: Random, real: bool) -> Iterator[Example]:
    """All the channels, and then some random sets of them."""
    if real:
        excerpt, labels = excerpt_of(scene, "with train" if random.random() < 0.75 else "alone")
    else:
        excerpt, labels = any_excerpt(scene, random)
    scored = ExcerptScores(excerpt)
    count, rows = len(scored.channels), scored.rows
    trained = max(int(np.searchsorted(rows, excerpt.trained)), 1)
    sizes = random.integers(max(2, int(0.7 * count) if real else 2), max(count, 3), _SUBSETS)
    for size in [count, *sizes[sizes < count]] if count > 1 else ():
        chosen = np.sort(random.choice(count, size, replace=False))
        evidence = pooled_evidence(scored.summaries[:, chosen][:, :, rows], trained)
        own = labels[rows][:, np.array(scored.channels)[chosen]]
        joint = np.where((own == HEALTHY).all(axis=1), HEALTHY, EITHER).astype(np.int8)
        joint[(own == FAULTY).any(axis=1) | ((own == FAINT).sum(axis=1) >= _TOGETHER)] = FAULTY
        features = quantised(evidence.features(0, len(rows)))
        yield Example(features, joint, evidence.facts[0], scene.family)
