"""What `offbeat.select` returns."""

from dataclasses import dataclass

from offbeat.selection.fleet.index import Fleet
from offbeat.selection.trials.outcome import Standing


@dataclass(frozen=True)
class SelectedSource:
    name: str
    cluster: int
    method: str
    """Its group's, unless that does not suit it."""


@dataclass(frozen=True)
class Group:
    cluster: int
    members: tuple[str, ...]
    representative: str
    method: str
    label: str
    """The method's name with its settings."""
    reason: str
    trials: tuple[Standing, ...]
    """The best first."""
    sees: dict[str, str | None]
    """For each kind of fault the smallest caught, in words, or None if it is missed."""


@dataclass(frozen=True, repr=False)
class Selection:
    """Sources by name, groups by number, and the error of each source that could not be used."""

    sources: dict[str, SelectedSource]
    groups: dict[int, Group]
    failed: dict[str, str]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Selection: {len(self.sources)} sources in {len(self.groups)} groups>"


def outcome_of(fleet: Fleet, notes: list[str]) -> Selection:
    """The part of `fleet` that users may count on. The rest serves resuming and the monitor."""
    sources = {name: SelectedSource(name, s.cluster, s.method) for name, s in fleet.sources.items()}
    groups = {}
    for cluster, verdict in sorted(fleet.verdicts.items()):
        members = tuple(name for name in sources if sources[name].cluster == cluster)
        if not members:
            continue
        reason = verdict.choice.reason
        if verdict.unsuitable:
            reason += f" Unsuitable here: {', '.join(verdict.unsuitable)}."
        groups[cluster] = Group(
            cluster,
            members,
            verdict.representative,
            verdict.choice.name,
            verdict.label,
            reason,
            verdict.standings,
            dict(verdict.sight),
        )
    return Selection(sources, groups, fleet.failed, tuple(notes))
