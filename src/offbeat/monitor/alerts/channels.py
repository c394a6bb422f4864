"""Where alerts go: standard output, webhooks, Alertmanager, and mail or chat through Apprise."""

import asyncio
import json
import os

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts.alertmanager import AlertmanagerChannel
from offbeat.monitor.alerts.apprise_targets import apprise_channels
from offbeat.monitor.alerts.channel import Channel
from offbeat.monitor.alerts.chat import BODIES, format_for
from offbeat.monitor.alerts.messages import Alert, trial, with_link
from offbeat.monitor.background import in_background
from offbeat.monitor.client import Client
from offbeat.monitor.config.alerts import Alerts, Webhook
from offbeat.monitor.config.secrets import hide
from offbeat.monitor.log import log

_TRIAL_SECONDS = 25.0
_RETIRED_CONNECTOR = (
    "Microsoft has retired this kind of address. Make a webhook in the Workflows app of Teams, "
    'and give its address with format = "teams".'
)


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


class _WebhookChannel(Channel):
    def __init__(self, label: str, webhook: Webhook) -> None:
        super().__init__(label, webhook.url)
        if format_for(webhook.url) == "teams":
            log.warning("%s: %s", label, _RETIRED_CONNECTOR)
        self.client, self.body = Client(webhook), BODIES[webhook.format or format_for(webhook.url)]

    async def send(self, alert: Alert) -> None:
        url, headers = self.client.endpoint.url, {"Idempotency-Key": alert["key"]}
        (await self.client.request("POST", url, json=self.body(alert), headers=headers)).check()

    async def close(self) -> None:
        await self.client.close()


def channels_for(settings: Alerts) -> list[Channel]:
    """Standard output comes first."""
    channels: list[Channel] = [_Stdout()]
    for position, route in enumerate(settings.routes()):
        where, own = f"route {position} " if position else "", list[Channel]()
        for number, webhook in enumerate(route.webhook, 1):
            own.append(_WebhookChannel(f"{where}webhook {number}", webhook))
        for number, endpoint in enumerate(route.alertmanager, 1):
            own.append(AlertmanagerChannel(f"{where}alertmanager {number}", endpoint))
        for number, url in enumerate(route.apprise, 1):
            own += apprise_channels(f"{where}apprise {number}", url)
        for channel in own:
            channel.route = route
        channels += own
    return channels


async def send_trial(channels: list[Channel], dashboard: str) -> dict[str, str | None]:
    """Send a test alert to each channel, once. Gives each one's problem, or None, by its label."""
    alert = with_link(trial(), dashboard)

    async def send(channel: Channel) -> str | None:
        try:
            await asyncio.wait_for(channel.send(alert), _TRIAL_SECONDS)
        except (OffbeatError, TimeoutError) as error:
            return hide(str(error)) or "It did not answer."
        return None

    problems = await asyncio.gather(*map(send, channels))
    return {channel.label: problem for channel, problem in zip(channels, problems, strict=True)}
