"""The folder that `select` writes, and its index."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from offbeat.api.loading import load_file
from offbeat.detectors.contract import Method
from offbeat.detectors.registry import resolve
from offbeat.errors import OffbeatError
from offbeat.selection.fleet.sources import is_file_name
from offbeat.selection.grouping.groups import Groups
from offbeat.selection.trials.choice import Choice
from offbeat.selection.trials.outcome import TrialOutcome
from offbeat.stored import Stored, require

INDEX = "fleet.index"
REPORT = "report.html"


@dataclass(frozen=True)
class FleetSource(Stored, tag="select.source"):
    name: str
    cluster: int
    method: str
    path: str = ""
    """The file that it was read from, if any."""
    digest: str = ""
    """Of its data, to tell whether that has changed."""


@dataclass(eq=False, repr=False)
class Fleet(Stored, tag="select.fleet"):
    """Sources by name, their groups, and by group number the choice and the trials behind it."""

    sources: dict[str, FleetSource] = field(default_factory=dict)
    groups: Groups = field(default_factory=Groups)
    choices: dict[int, Choice] = field(default_factory=dict)
    verdicts: dict[int, TrialOutcome] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    """What went wrong with each source that the last run could not finish."""
    grouping: str = ""
    """How the groups were formed, in words."""

    def check(self) -> None:
        for name, source in self.sources.items():
            require(name == source.name and is_file_name(name), "source name")
            require(1 <= source.cluster <= len(self.groups), "group number")

    def method(self, cluster: int) -> Method:
        """The group's method, ready for `offbeat.fit`. Without trials it is `auto`."""
        return self.choices.get(cluster) or resolve("auto")


def model_path(folder: str | os.PathLike[str], name: str) -> Path:
    return Path(folder) / f"{name}.offbeat"


def load_fleet(folder: str | os.PathLike[str]) -> Fleet:
    """Read the index of a folder that `select` wrote."""
    path = Path(folder) / INDEX
    if not path.is_file():
        raise OffbeatError(f"{folder} holds no {INDEX}. Make it with: offbeat select FILES -o DIR")
    try:
        fleet = load_file(path)
    except OffbeatError as error:
        raise OffbeatError(f"{error} `offbeat select --fresh` writes the index again.") from error
    if not isinstance(fleet, Fleet):
        raise OffbeatError(f"{path} is not the index of a fleet. Run select with --fresh.")
    return fleet
