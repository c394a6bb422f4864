"""The bodies that chat services' webhooks accept. A source's name stays text in each."""

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from offbeat.monitor.alerts.messages import Alert, as_text, is_ending, severity_of, shortened

_LINK_TEXT = "Open in the dashboard"
_COLOURS = {"info": 0x1769AA, "warning": 0xE08A00, "critical": 0xB3261E, "over": 0x1D7A46}
# Not Slack's workflows or Power Automate, whose owners may have built them around our own JSON.
_ADDRESSES = {
    "slack": r"hooks\.slack(-gov)?\.com/services/",
    "discord": r"(\w+\.)?discord(app)?\.com/api/",
    "teams": r"[\w-]+\.webhook\.office\.com/",
}


def format_for(url: str) -> str:
    place = f"{urlsplit(url).hostname}{urlsplit(url).path}"
    return next((name for name, known in _ADDRESSES.items() if re.match(known, place)), "json")


def _slack(alert: Alert) -> dict[str, Any]:
    def escaped(text: str) -> str:
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    def block(kind: str, text: str) -> dict[str, Any]:
        return {"type": kind, "text": {"type": "plain_text", "text": text, "emoji": False}}

    text = as_text(alert)
    blocks = [block("header", shortened(text.title, 150)), block("section", text.body(3000, False))]
    if text.link and len(link := f"<{escaped(text.link)}|{_LINK_TEXT}>") <= 3000:
        blocks.append({"type": "section", "text": {"type": "mrkdwn", "text": link}})
    notification = escaped(shortened(f"{text.title}. {text.lines[0]}", 500))
    return {"text": notification, "mrkdwn": False, "blocks": blocks}


def _discord(alert: Alert) -> dict[str, Any]:
    def escaped(text: str, limit: int) -> str:
        return shortened(re.sub(r"([\\*_~`|<>\[\]#@])", r"\\\1", text), limit)

    text = as_text(alert)
    embed = {
        "title": escaped(text.title, 256),
        "description": escaped("\n".join(text.lines), 4096),
        "color": _COLOURS["over" if is_ending(alert) else severity_of(alert)],
    }
    # Discord refuses the whole message for a link whose host has no dot.
    if text.link and "." in (urlsplit(text.link).hostname or "") and len(text.link) <= 2048:
        embed["url"] = text.link
    content = escaped(text.title, 2000)
    return {"content": content, "embeds": [embed], "allowed_mentions": {"parse": []}}


def _teams(alert: Alert) -> dict[str, Any]:
    def paragraph(words: str, **style: str) -> dict[str, Any]:
        # Unlike a TextBlock, a TextRun reads no Markdown.
        run = {"type": "TextRun", "text": shortened(words, 400), **style}
        return {"type": "RichTextBlock", "inlines": [run], "spacing": "Small"}

    text = as_text(alert)
    card = {
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [
            paragraph(text.title, weight="Bolder", size="Medium"),
            *map(paragraph, text.lines),
        ],
        "actions": [{"type": "Action.OpenUrl", "title": _LINK_TEXT, "url": text.link}]
        if text.link
        else [],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


BODIES: dict[str, Callable[[Alert], dict[str, Any]]] = {
    "json": dict,
    "slack": _slack,
    "discord": _discord,
    "teams": _teams,
}
