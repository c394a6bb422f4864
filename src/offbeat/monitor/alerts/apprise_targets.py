"""Mail, chat and paging through Apprise, with a channel for each recipient of an address."""

import logging
import re
from typing import Any
from urllib.parse import unquote

from offbeat.errors import OffbeatError, import_extra
from offbeat.monitor.alerts.apprise_answers import listening
from offbeat.monitor.alerts.channel import Channel
from offbeat.monitor.alerts.messages import Alert, as_text, is_ending, severity_of, shortened
from offbeat.monitor.background import in_background

_RECIPIENT_LISTS = ("targets", "channels", "topics", "rooms", "users", "phone", "devices")
_INCIDENT_KEYS = ("dedup", "alias", "entity_id", "alert_id")
_TONES = {"info": "info", "warning": "warning", "critical": "failure"}
_SHORTEST_TOKEN = 8
_PAGERDUTY_SUMMARY = 1_024


class _AppriseChannel(Channel):
    def __init__(self, label: str, url: str, service: Any, recipient: object = None) -> None:
        where = f"{type(service).__name__} {service.user}@{service.host}"
        super().__init__(label, url if recipient is None else f"{where} {recipient!r}")
        self.shared_address, self.service = url, service
        self.apprise = import_extra("apprise", "monitor", "`alerts.apprise`").Apprise()
        self.apprise.add(service)
        options = url.partition("?")[2].lower()
        if "overflow=" not in options:
            service.overflow_mode = "truncate"
        if type(service).__name__ == "NotifyPagerDuty":
            service.body_maxlen = _PAGERDUTY_SUMMARY  # Not every release of Apprise knows it.
            if "action=" not in options:
                service.action = "map"  # Otherwise an end is one more trigger.
        self.tracks_incidents = getattr(service, "action", None) == "map"
        self._incident_keys = [key for key in _INCIDENT_KEYS if getattr(service, key, 0) is None]

    async def send(self, alert: Alert) -> None:
        tone = "success" if is_ending(alert) else _TONES[severity_of(alert)]
        if not self.tracks_incidents:
            await self._notify(alert, tone)
        elif alert["alert"] != "notice":  # It has no end, so its incident would stay open.
            await self._notify(alert, "warning" if tone == "info" else tone)
            if alert["alert"] == "test":
                await self._notify(alert, "success")

    async def _notify(self, alert: Alert, tone: str) -> None:
        service, text = self.service, as_text(alert)
        title = text.title
        if self.tracks_incidents:
            # Such services find the incident to end by its key, or else by its title.
            if "source" in alert:
                title = f"Offbeat: {alert['source']}: event {alert['id']}"
            own = alert["key"] if alert["alert"] == "test" else alert["alert"]
            incident = (
                f"offbeat-{alert['id']}-{alert['start']}" if "id" in alert else f"offbeat-{own}"
            )
            for key in self._incident_keys:
                setattr(service, key, incident)
        room = service.body_maxlen
        title = shortened(title, min(service.title_maxlen or room, room // 2))
        if not service.title_maxlen or service.overflow_amalgamate_title:
            room -= len(title) + 4

        def notify() -> None:
            with listening() as answer:
                # Declared as text, so that Apprise escapes it for a service that takes markup.
                if self.apprise.notify(
                    text.body(room), title, notify_type=tone, body_format="text"
                ):
                    return
            told = (
                " ".join(dict.fromkeys(answer.reasons)) or "The service did not take the message."
            )
            raise answer.as_error(_without_secrets(told, self.shared_address)[:500])

        await in_background(notify)


def apprise_channels(label: str, url: str) -> list[Channel]:
    """Apprise answers once for all the recipients of an address, so each gets its own service."""
    apprise = import_extra("apprise", "monitor", "`alerts.apprise`").Apprise
    logging.getLogger("apprise").propagate = False  # Its lines hold secrets.
    listed = apprise()
    if not listed.add(url):
        raise OffbeatError(
            f"`alerts.apprise`: {label} is not an address that Apprise knows. "
            "It looks like mailtos://user:password@example.org or slack://token/channel."
        )
    channels: list[Channel] = []
    for position, whole in enumerate(listed):
        recipients: list[Any] = _recipients(whole)
        for recipient in recipients or [None]:
            service = whole
            if recipient:
                copies = apprise()
                copies.add(url)
                _keep_only(service := copies[position], *recipient)
            own_url = url if len(listed) == 1 else whole.url()
            channels.append(_AppriseChannel(label, own_url, service, recipient))
    for number, channel in enumerate(channels, 1):
        channel.shared_address = url
        channel.label += f", target {number}" if len(channels) > 1 else ""
    return channels


def _recipients(service: Any) -> list[tuple[str, Any]]:
    """Each with the list that holds it. Empty unless they add up to the service's own count."""
    found = [
        (name, recipient)
        for name in _RECIPIENT_LISTS
        if isinstance(held := getattr(service, name, None), list)
        for recipient in held
    ]
    if len(found) != len(service):
        return []
    if _is_mail(service):
        addressed = {address for _, (_, address) in found}
        copies = sorted((service.cc | service.bcc) - addressed)
        found += [("targets", (False, address)) for address in copies]
    return found


def _keep_only(service: Any, name: str, recipient: Any) -> None:
    for other in _RECIPIENT_LISTS:
        if isinstance(getattr(service, other, None), list):
            setattr(service, other, [recipient] if other == name else [])
    if _is_mail(service):
        service.cc, service.bcc = set(), set()


def _is_mail(service: Any) -> bool:
    return type(service).__name__ == "NotifyEmail"


def _without_secrets(text: str, url: str) -> str:
    """Tokens sit in any part of an Apprise address, and come back in the address that failed."""
    text = re.sub(r"with url: \S+ ?", "", text)
    addresses = set(re.findall(r"[\w.+-]+@[\w.-]+", unquote(url.partition("?")[2])))
    for part in sorted(re.split(r"[/:@?&=,]", unquote(url))[1:], key=len, reverse=True):
        is_public = "." in part and (any(part in one for one in addresses) or f"@{part}" in url)
        if len(part) >= _SHORTEST_TOKEN and not is_public and not part.replace(".", "").isdigit():
            text = text.replace(part, "***")
    return text
