"""Groups of similar sources, which newcomers join without renumbering the others."""

from dataclasses import dataclass, field

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.selection.grouping.features import WEIGHTS
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

ALGORITHMS = ("birch", "dbscan")
_THRESHOLDS = np.geomspace(0.06, 0.24, 9)
"""Radii to try. Two recordings of one process lie closer than the first, and sources farther apart
than twice the last have little in common."""
_CLEAR_SPLIT = 0.55
_REACH = 0.35
_STAYING = 1.3
_MOST_COMPARED = 1500


@dataclass(eq=False)
class Groups(Stored, tag="select.groups"):
    """Each group's count and centre: BIRCH's clustering features. Groups are numbered from 1."""

    centres: Floats = field(default_factory=lambda: np.empty((0, len(WEIGHTS))))
    counts: list[int] = field(default_factory=list)
    reach: float = _REACH
    """A source farther than this from every centre opens a group."""
    threshold: float | None = None
    """The radius that formed the first groups, if they were formed together."""

    def check(self) -> None:
        require(self.centres.shape == (len(self.counts), len(WEIGHTS)), "table of groups")
        require(np.isfinite(self.centres).all() and min(self.counts, default=1) > 0, "group")

    def __len__(self) -> int:
        return len(self.counts)

    def distances(self, features: Floats) -> Floats:
        """To each group's centre."""
        return np.linalg.norm(self.centres - features, axis=1)

    def place(self, features: Floats, current: int | None = None) -> int | None:
        """The nearest group within reach, if any. It takes a clear lead to leave `current`."""
        distances = self.distances(features)
        nearest = distances.min(initial=np.inf)
        if current is not None and 1 <= current <= len(self):
            tolerated = min(_STAYING * self.reach, nearest + self.reach / 3)
            if distances[current - 1] <= tolerated:
                return current
        return int(distances.argmin()) + 1 if nearest <= self.reach else None

    def join(self, features: Floats) -> int:
        """Add a source to the nearest group within reach, or open a group for it."""
        group = self.place(features)
        if group is None:
            self.centres = np.vstack((self.centres, features))
            self.counts.append(1)
            return len(self)
        self.counts[group - 1] += 1
        self.centres[group - 1] += (features - self.centres[group - 1]) / self.counts[group - 1]
        return group


def check_grouping(algorithm: str, threshold: float | None) -> None:
    if algorithm not in ALGORITHMS:
        raise OffbeatError(f"There is no grouping {algorithm!r}. Choose birch or dbscan.")
    if threshold is not None and not 0 < threshold < np.inf:
        raise OffbeatError(f"The group threshold must be above 0, such as 0.15, not {threshold}.")


def find_groups(
    features: Floats, algorithm: str = "birch", threshold: float | None = None
) -> tuple[Groups, Ints]:
    """Group sources (one a row), and give each one's group, numbered in order of appearance.

    Without `threshold`, the one that parts the sources most clearly is taken.
    """
    check_grouping(algorithm, threshold)
    cluster = _birch if algorithm == "birch" else _dbscan
    # Sorted, so that the groups do not depend on the order of the files.
    order = np.lexsort(features.T)
    points = features[order]
    radii = _THRESHOLDS[::-1] if threshold is None else [threshold]
    tried = [(float(radius), cluster(points, float(radius))) for radius in radii]
    radius, found = max(tried, key=lambda one: round(_clarity(points, one[1]), 6))
    found = found[np.argsort(order)]
    _, firsts, compact = np.unique(found, return_index=True, return_inverse=True)
    labels = np.argsort(np.argsort(firsts))[compact]
    reach = _REACH if threshold is None else 2 * threshold
    return Groups(
        _centres(features, labels), np.bincount(labels).tolist(), reach, radius
    ), labels + 1


def _centres(points: Floats, labels: Ints) -> Floats:
    return np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])


def _birch(points: Floats, radius: float) -> Ints:
    from sklearn.cluster import Birch

    if len(points) == 1:
        return np.zeros(1, np.int64)
    tree = Birch(threshold=radius, branching_factor=50, n_clusters=None).fit(points)
    centres = _merged(_centres(points, tree.labels_), np.unique_counts(tree.labels_).counts, radius)
    # One stranger hardly changes a large group's radius, so BIRCH alone would let it in.
    reach, labels = max(2 * radius, _REACH), []
    for point in points:
        distances = np.linalg.norm(centres - point, axis=1)
        if distances.min() > reach:
            labels.append(len(centres))
            centres = np.vstack((centres, point))
        else:
            labels.append(int(distances.argmin()))
    return np.array(labels)


def _merged(centres: Floats, counts: Ints, radius: float) -> Floats:
    """BIRCH's third phase: join the leaves that only the order of arrival kept apart."""
    from scipy.cluster.hierarchy import fcluster, linkage

    if len(centres) < 2:
        return centres
    joined = fcluster(linkage(centres, "average"), 1.5 * radius, "distance")
    parts = (joined == label for label in np.unique(joined))
    return np.array([np.average(centres[part], axis=0, weights=counts[part]) for part in parts])


def _dbscan(points: Floats, radius: float) -> Ints:
    """What DBSCAN calls noise still needs a method, so a single source may be a group."""
    from sklearn.cluster import DBSCAN

    return np.asarray(DBSCAN(eps=radius, min_samples=1).fit_predict(points))


def _clarity(points: Floats, labels: Ints) -> float:
    """The mean silhouette, with no group taken to be tighter than the least radius.

    That floor gives a lone source a silhouette, and keeps near twins from being parted.
    """
    from scipy.spatial.distance import cdist

    step = -(-len(points) // _MOST_COMPARED)
    points, labels = points[::step], labels[::step]
    members = labels[:, None] == np.unique(labels)
    if members.shape[1] == 1:
        return _CLEAR_SPLIT
    sums, sizes = cdist(points, points) @ members, members.sum(axis=0)
    own = np.maximum((sums / np.maximum(sizes - 1, 1))[members], 2 * _THRESHOLDS[0])
    other = np.where(members, np.inf, sums / sizes).min(axis=1)
    return float(np.mean((other - own) / np.maximum(other, own)))
