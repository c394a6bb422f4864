"""What a stream answers."""

from typing import NamedTuple

from offbeat.events.event import Event
from offbeat.series import Bools, Floats


class Update(NamedTuple):
    """One entry for each sample given, in the order given."""

    scores: Floats
    """0 for a sample that was not judged: late, repeated, empty, or come before any model."""
    alarms: Bools
    """True on the sample at which an event opens."""
    events: list[Event]
    """The events that opened, as they looked at that moment."""
    closed: list[Event]
    """The events that closed, in full. Each has the same `first` as when it opened."""
    thresholds: Floats
    expected: Floats
    """Samples x channels. Like `thresholds`, NaN where there is none."""
