"""What a stream answers."""

from typing import NamedTuple

from offbeat.events.event import Event
from offbeat.series import Bools, Floats


class _UpdateFields(NamedTuple):
    scores: Floats
    alarms: Bools
    events: list[Event]
    closed: list[Event]
    thresholds: Floats
    expected: Floats


class Update(_UpdateFields):
    """One entry for each sample given, in the order given. It unpacks as its first six fields.

    Attributes:
        scores: 0 for a sample that was not judged: late, repeated, empty, or before any model.
        alarms: True on the sample at which an event opens.
        events: The events that opened, as they looked at that moment.
        raised_at: For each of `events`, which of the samples opened it.
        closed: The events that closed, in full. Each has the same `first` as when it opened.
        thresholds: The score that each sample had to pass, or NaN.
        expected, lower, upper: Samples x channels: the expected value and the normal range, or NaN.

    Example:
        >>> import numpy as np, offbeat
        >>> stream = offbeat.fit(np.random.default_rng(0).normal(size=500)).stream()
        >>> update = stream.update([0.5, 12.0])
        >>> update.alarms.tolist(), (update.upper[:, 0] > [0.5, 12.0]).tolist()
        ([False, True], [True, False])
    """

    lower: Floats
    upper: Floats
    raised_at: list[int]
