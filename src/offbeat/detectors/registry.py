"""Every method by name. A method's module is imported only when it is used."""

from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, NamedTuple

from offbeat.errors import OffbeatError, import_extra

if TYPE_CHECKING:
    from offbeat.detectors.contract import Method

ENTRY_POINT_GROUP = "offbeat.detectors"


class Entry(NamedTuple):
    name: str
    target: str
    """`module:Class`. A leading dot stands for this package."""
    good_for: str
    extra: str | None = None


BUILT_IN = (
    Entry("auto", ".auto:Auto", "Anything: weighs all kinds of evidence. The default"),
    Entry("baseline", ".auto:Baseline", "Trend, seasons, modes and noise: auto without shapes"),
    Entry("select", "..selection.method:Select", "One method, chosen by trials on injected faults"),
    Entry(
        "nearest-window",
        ".nearest_window.detector:NearestWindow",
        "Stretches unlike any seen before",
    ),
    Entry(
        "window-statistics",
        ".nearest_window.statistics:WindowStatistics",
        "Stretches with an odd level, range or roughness",
    ),
    Entry("nearest-beat", ".beats.nearest:NearestBeat", "Heartbeats and other sharp cycles"),
    Entry(
        "forecast",
        ".statistical.forecast:Forecast",
        "Breaks in short-term dynamics, bursts of noise",
    ),
    Entry(
        "seasonal",
        ".statistical.seasonal:Seasonal",
        "Values that are wrong for the time of day or week",
    ),
    Entry("level", ".statistical.level:Level", "Values or averages far from the usual level"),
    Entry("spike", ".statistical.spike:Spike", "Single rows that leave their neighbours"),
    Entry("flatline", ".statistical.flatline:Flatline", "A stuck sensor"),
    Entry("pca", ".statistical.pca:Pca", "Channels that stop moving together"),
    Entry("kde", ".statistical.kde:Kde", "Rare values, also between two usual levels"),
    Entry(
        "matrix-profile", ".matrix_profile.detector:MatrixProfile", "Odd shapes, by exact search"
    ),
    Entry("isolation-forest", ".outliers.isolation_forest:IsolationForest", "Extreme windows"),
    Entry(
        "lof", ".outliers.lof:Lof", "Windows far from their own kind, where there are several kinds"
    ),
    Entry("self-similarity", ".phase.self_similarity:SelfSimilarity", "Cycles unlike the last few"),
    Entry("phase-distance", ".phase.distance:PhaseDistance", "Cycles unlike the average cycle"),
    Entry("lti-linear", ".lti.linear:LinearLti", "Several seasons, with a linear forecaster"),
    Entry("lti", ".neural.lti:Lti", "Several seasons, such as day and week", "neural"),
    Entry("lstm", ".neural.lstm:Lstm", "Signals that follow from their recent past", "neural"),
    Entry("phase", ".neural.phase.detector:Phase", "Cycles whose period wanders", "neural"),
    Entry(
        "beatgan", ".neural.beatgan.detector:BeatGan", "Heartbeats and other sharp cycles", "neural"
    ),
    Entry(
        "beatgan-gru",
        ".neural.beatgan.detector:BeatGanGru",
        "Smooth cycles, such as gait",
        "neural",
    ),
)


def entries() -> Iterator[Entry]:
    """The built-in methods, then those that other packages add."""
    yield from BUILT_IN
    for point in entry_points(group=ENTRY_POINT_GROUP):
        yield Entry(point.name, point.value, f"Added by {point.module.partition('.')[0]}")


def method_class(name: str) -> "type[Method]":
    """The class of the method called `name`."""
    entry = next((entry for entry in entries() if entry.name == name), None)
    if entry is None:
        known = ", ".join(entry.name for entry in entries())
        raise OffbeatError(f"There is no method {name!r}. Choose one of: {known}.")
    if entry.extra:
        import_extra("torch", entry.extra, f"The method {name!r}")
    module, _, attribute = entry.target.partition(":")
    found: type[Method] = getattr(import_module(module, __package__), attribute)
    return found


def resolve(method: "str | Method") -> "Method":
    """A method object, from its name or from itself."""
    from offbeat.detectors.contract import Method

    if isinstance(method, str):
        return method_class(method)()
    if not isinstance(method, Method):
        raise OffbeatError(f"`method` takes a name or a detector object, not {method!r}.")
    return method
