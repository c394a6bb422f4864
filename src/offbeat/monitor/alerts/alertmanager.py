"""Alerts for Prometheus's Alertmanager, which groups, routes and resolves them itself."""

import json
import math
import re
import time
from contextlib import suppress
from typing import Any

import httpx

from offbeat.errors import OffbeatError
from offbeat.io.durations import seconds_in
from offbeat.monitor.alerts.channel import Channel
from offbeat.monitor.alerts.messages import Alert, as_text, is_ending, severity_of
from offbeat.monitor.client import Client
from offbeat.monitor.config.alerts import AlertmanagerEndpoint
from offbeat.monitor.times import SECOND, iso, now, read_time

_AT_ONCE = 200
_USUAL_WAITS = {"group_wait": 30.0, "group_interval": 300.0}
_ASK_SECONDS = 300.0


def firing_seconds(configuration: str) -> float:
    """How long an alert must fire for every route in Alertmanager's YAML to tell of it.

    A group is looked at once in its `group_interval`, and what has ended by then never fires.
    """
    waits = []
    for key, usual in _USUAL_WAITS.items():
        found = re.findall(rf"^([ -]+){key}: (\w+)$", configuration, re.MULTILINE)
        waits += [seconds_in(text) or 0.0 for _, text in found]
        if not any(indent == "  " for indent, _ in found):  # The top route does not set it.
            waits.append(usual)
    return 1.1 * max(waits) + 1


class AlertmanagerChannel(Channel):
    tracks_incidents = True

    def __init__(self, label: str, endpoint: AlertmanagerEndpoint) -> None:
        super().__init__(label, f"alertmanager {endpoint.url}")
        self.client, given = Client(endpoint), endpoint.min_duration
        self.min_duration = round((firing_seconds("") if given is None else given) * SECOND)
        self._ask_at = -math.inf if given is None else math.inf
        base = httpx.URL(endpoint.url)
        self.url = base.copy_with(
            path=base.path.partition("/api/v")[0].rstrip("/") + "/api/v2/alerts"
        )
        self._trouble: list[Alert] = []
        self._first_sent: dict[Any, int] = {}

    async def send(self, alert: Alert) -> None:
        await self._ask_for_waits()
        await self._post([alert])
        if is_ending(alert):
            self._first_sent.pop(alert.get("id"), None)
        elif alert["alert"] in ("opened", "monitor"):
            self._first_sent.setdefault(alert.get("id"), now())
        if alert["alert"] == "monitor":
            self._trouble = [] if is_ending(alert) else [alert]

    async def remind(self, alerts: list[Alert]) -> None:
        alerts = alerts + self._trouble
        for first in range(0, len(alerts), _AT_ONCE):
            await self._post(alerts[first : first + _AT_ONCE])

    async def _ask_for_waits(self) -> None:
        if time.monotonic() < self._ask_at:
            return
        url = self.url.copy_with(path=self.url.path.removesuffix("alerts") + "status")
        # A proxy may pass on alerts and nothing else.
        with suppress(OffbeatError, ValueError, LookupError, TypeError):
            reply = await self.client.request("GET", url)
            self._ask_at = time.monotonic() + _ASK_SECONDS
            reply.check()
            configuration = json.loads(reply.body)["config"]["original"]
            self.min_duration = round(firing_seconds(configuration) * SECOND)

    async def _post(self, alerts: list[Alert]) -> None:
        body = [self._translate(alert) for alert in alerts]
        (await self.client.request("POST", self.url, json=body)).check()

    def _translate(self, alert: Alert) -> dict[str, Any]:
        """The labels identify an alert, so they hold nothing that changes while it is open."""
        text, moment = as_text(alert), now()
        labels = {
            "alertname": f"Offbeat{(alert.get('type') or alert['alert']).title()}",
            "severity": severity_of(alert),
        }
        if "source" in alert:
            labels |= {"source": alert["source"], "event": str(alert["id"])}
        start = min(read_time(alert.get("opened", alert["time"])), moment)
        translated = {
            "labels": labels,
            "annotations": {"summary": text.title, "description": "\n".join(text.lines)},
            "startsAt": iso(start),
            "generatorURL": text.link,
        }
        # Without an end, it fires until Alertmanager's `resolve_timeout` passes with no reminder.
        if is_ending(alert):
            began = self._first_sent.get(alert.get("id"), start)
            translated["endsAt"] = iso(max(moment, began + self.min_duration))
        elif alert["alert"] in ("notice", "test"):
            translated["endsAt"] = iso(moment + max(self.min_duration, 60 * SECOND))
        return translated

    async def close(self) -> None:
        await self.client.close()
