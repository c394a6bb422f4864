"""What every target of alerts offers."""

from abc import ABC, abstractmethod

from offbeat.monitor.alerts.messages import Alert
from offbeat.monitor.config.alerts import AlertRoute


class Channel(ABC):
    """One target, with its own place in the outbox."""

    tracks_incidents = False
    """Whether it pairs each opening with its end, and so must get no storms."""

    def __init__(self, label: str, address: str) -> None:
        self.label = label
        """Where the configuration lists it, such as "webhook 2"."""
        self.address = address
        """What tells it from other targets. It may hold a secret."""
        self.shared_address = address
        """That of the configuration's entry, which may have several targets."""
        self.route = AlertRoute()

    @abstractmethod
    async def send(self, alert: Alert) -> None:
        """Raises OffbeatError unless the alert was taken."""

    async def remind(self, alerts: list[Alert]) -> None:  # noqa: B027
        """Say that these are still open, to a target that would otherwise forget them."""

    async def close(self) -> None:  # noqa: B027
        pass
