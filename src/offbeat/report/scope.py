"""Which of a series' events were asked for, so that no headline claims more than was sought."""

from typing import NamedTuple

from offbeat.batch.findings import Findings
from offbeat.ensemble.policy import Policy


class Scope(NamedTuple):
    newest: str = ""
    """The part that is reported on, such as "2 h". Empty for the whole series."""
    filters: str = ""
    """Such as "only upward, without missing data"."""

    def place(self, whole: str) -> str:
        """Where events were sought, such as "the last 2 h of 900 rows (only upward)"."""
        part = f"the last {self.newest} of {whole}" if self.newest else whole
        return f"{part} ({self.filters})" if self.filters else part


def policy_scope(policy: Policy) -> Scope:
    filters = [
        f"only {policy.direction}ward" if policy.direction != "both" else "",
        f"only changes from {policy.min_change}" if policy.min_change not in (0, "0") else "",
        f"without {' or '.join(policy.ignore)}" if policy.ignore else "",
    ]
    return Scope(filters=", ".join(filter(None, filters)))


def scope_of(result: Findings) -> Scope:
    """Only what `detect` returns has been through a user's filters."""
    return getattr(result, "_scope", Scope())
