"""Where alerts go: standard output, webhooks, and mail or chat through Apprise."""

import hashlib
import json
import os
from abc import ABC, abstractmethod

from offbeat.errors import OffbeatError, import_extra
from offbeat.monitor.alerts.messages import Alert, as_text
from offbeat.monitor.background import in_background
from offbeat.monitor.client import Client
from offbeat.monitor.config.settings import Alerts
from offbeat.monitor.config.sources import Endpoint


class Channel(ABC):
    def __init__(self, label: str, address: str) -> None:
        self.label = label
        self.key = hashlib.sha256(address.encode()).hexdigest()[:16]
        """Names the channel in the store, which must not hold its address."""

    @abstractmethod
    async def send(self, alert: Alert) -> None:
        """Raises OffbeatError unless the alert was taken."""

    async def close(self) -> None:  # noqa: B027
        pass


class _Stdout(Channel):
    def __init__(self) -> None:
        super().__init__("stdout", "stdout")

    async def send(self, alert: Alert) -> None:
        def write() -> None:
            # Unbuffered: a thread that is stuck on a full pipe must hold no lock at exit.
            line = memoryview(f"{json.dumps(alert)}\n".encode())
            while line:
                line = line[os.write(1, line) :]

        try:
            await in_background(write)
        except OSError as error:
            raise OffbeatError(f"Cannot write to standard output: {error.strerror}.") from None


class _Webhook(Channel):
    def __init__(self, endpoint: Endpoint, number: int) -> None:
        super().__init__(f"webhook {number}", endpoint.url)
        self.client = Client(endpoint)

    async def send(self, alert: Alert) -> None:
        headers = {"Idempotency-Key": alert["key"]}
        url = self.client.endpoint.url
        (await self.client.request("POST", url, json=alert, headers=headers)).check()

    async def close(self) -> None:
        await self.client.close()


class _Apprise(Channel):
    def __init__(self, url: str, number: int) -> None:
        apprise = import_extra("apprise", "monitor", "`alerts.apprise`")
        super().__init__(f"apprise {number}", url)
        self.service = apprise.Apprise()
        if not self.service.add(url):
            raise OffbeatError(
                f"`alerts.apprise`: address {number} is not one that Apprise knows. "
                "It looks like mailtos://user:password@example.org or slack://token/channel."
            )

    async def send(self, alert: Alert) -> None:
        title, body = as_text(alert)
        tone = {"closed": "success", "notice": "info"}.get(alert["alert"], "warning")
        # Declared as text, so that Apprise escapes it for a service that takes markup.
        if not await in_background(
            lambda: self.service.notify(body, title, notify_type=tone, body_format="text")
        ):
            raise OffbeatError("The service did not take the message.")


def channels_for(settings: Alerts) -> list[Channel]:
    channels: list[Channel] = [_Stdout()]
    channels += [_Webhook(endpoint, number) for number, endpoint in enumerate(settings.webhook, 1)]
    channels += [_Apprise(url, number) for number, url in enumerate(settings.apprise, 1)]
    return list({channel.key: channel for channel in channels}.values())
