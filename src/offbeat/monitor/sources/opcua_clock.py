"""Keeping an OPC UA series on one clock. A reading has two timestamps, and may lack either."""

from datetime import datetime

from offbeat.io.live.values import to_microseconds
from offbeat.monitor.times import now


class SeriesClock:
    """The device's clock if `follows_source`, and otherwise the server's."""

    def __init__(self, follows_source: bool) -> None:
        self.follows_source = follows_source
        self._server_lead = self._source_lead = self._latest_source = 0

    def note_server_time(self, time: datetime | None) -> int:
        """Learn how the server's clock stands to ours, and give its time."""
        if moment := _microseconds(time):
            self._server_lead = moment - now()
        return moment or now() + self._server_lead

    def time_of(self, source: datetime | None, server: datetime | None) -> int:
        """A missing timestamp is worked out from how the clocks last stood to each other."""
        at_server = _microseconds(server) or now() + self._server_lead
        if not self.follows_source:
            return at_server
        if not (at_source := _microseconds(source)):
            return at_server + self._source_lead
        # An older time is a still node's, unless it shows that the latest was too far ahead.
        lead = at_source - at_server
        if at_source >= self._latest_source or abs(lead) < abs(self._source_lead):
            self._latest_source, self._source_lead = at_source, lead
        return at_source


def _microseconds(time: datetime | None) -> int:
    """0 for no time, which OPC UA writes as the year 1601."""
    return max(to_microseconds(time) or 0, 0)
