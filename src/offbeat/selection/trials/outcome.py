"""The outcome of one source's trials."""

from dataclasses import dataclass

from offbeat.selection.trials.choice import Choice
from offbeat.stored import Stored


@dataclass(frozen=True)
class Standing(Stored, tag="select.standing"):
    """How one method with one setting did. The figures are over all its injected faults."""

    method: str
    label: str
    """The name with its settings."""
    merit: float
    precision: float
    recall: float
    f1: float
    accuracy: float
    ranking: float
    """The average precision of its scores, whatever the threshold."""
    labelled_f1: float | None
    """On the user's own events, if there are any."""
    cost: float
    faults: int
    """How many it was tried on. A clear loser is dropped after fewer."""


@dataclass(frozen=True)
class TrialOutcome(Stored, tag="select.verdict"):
    choice: Choice
    label: str
    standings: tuple[Standing, ...] = ()
    """The best first."""
    unsuitable: tuple[str, ...] = ()
    """Methods that could not be fitted, as for want of a period."""
    sight: tuple[tuple[str, str | None], ...] = ()
    """For each kind of fault the smallest caught, in words, or None if it is missed."""
    representative: str = ""
    settings: str = ""
    """A digest of the pool and the other options, to tell whether the verdict still applies."""
