"""Which of a series' events were asked for, so that no headline claims more than was sought."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from offbeat.batch.findings import Findings
from offbeat.ensemble.policy import OTHER_CHANNELS, Policy


class Scope(NamedTuple):
    newest: str = ""
    """The part that is reported on, such as "2 h". Empty for the whole series."""
    filters: str = ""
    """Such as "only upward, without missing data"."""
    replayed: bool = False
    peers: bool = False

    def place(self, whole: str) -> str:
        """Where events were sought, such as "the last 2 h of 900 rows (only upward)"."""
        part = f"the last {self.newest} of {whole}" if self.newest else whole
        remarks = ", ".join(filter(None, ["replayed as a stream" * self.replayed, self.filters]))
        return f"{part} ({remarks})" if remarks else part


def policy_scope(policy: Policy) -> Scope:
    ways = [(own, where) for own, where in _by_channel(policy.direction) if own != "both"]
    sizes = [(own, where) for own, where in _by_channel(policy.min_change) if own not in (0, "0")]
    filters = [
        *(f"only {way}ward{where}" for way, where in ways),
        *(f"only changes from {size}{where}" for size, where in sizes),
        f"without {' or '.join(policy.ignore)}" if policy.ignore else "",
    ]
    return Scope(filters=", ".join(filter(None, filters)), peers=policy.peers)


def _by_channel(choice: Any) -> list[tuple[Any, str]]:
    """Each value of a choice, with the words for where it holds."""
    if not isinstance(choice, Mapping):
        return [(choice, "")]
    return [
        (own, " elsewhere" if name == OTHER_CHANNELS else f" in {name}")
        for name, own in choice.items()
    ]


def scope_of(result: Findings) -> Scope:
    """Only what `detect` returns has been through a user's filters."""
    return getattr(result, "_scope", Scope())
