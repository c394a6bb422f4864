"""What alerts say, alone and in a storm."""

from collections import Counter
from typing import Any, NamedTuple, TypeAlias, get_args
from urllib.parse import urlencode

from offbeat.monitor.config.fields import Severity
from offbeat.monitor.times import iso, local, now, read_time
from offbeat.phrases import describe_span

Alert: TypeAlias = dict[str, Any]
_MOST_LINES = 15


class AlertText(NamedTuple):
    """An alert in words for people."""

    title: str
    lines: list[str]
    link: str | None

    def body(self, limit: int, with_link: bool = True) -> str:
        """At most `limit` characters. The link is whole, or absent if it would leave no room."""
        text = "\n".join(self.lines)
        link = f"\n{self.link}" if self.link and with_link else ""
        if len(link) + min(len(self.lines[0]), 100) > limit:
            link = ""
        return shortened(text, limit - len(link)) + link


def storm(alerts: list[Alert]) -> Alert:
    """One message that holds all of `alerts`."""
    sources = list(dict.fromkeys(alert["source"] for alert in alerts))
    changes = Counter(alert["alert"] for alert in alerts)
    wording = {"opened": "opened", "closed": "closed", "notice": "with a notice"}
    tally = ", ".join(f"{count} {wording[change]}" for change, count in changes.items())
    return {
        "alert": "storm",
        "key": f"storm-{alerts[0]['key']}-{alerts[-1]['key']}",
        "time": alerts[-1]["time"],
        "severity": max(map(severity_of, alerts), key=get_args(Severity).index),
        "summary": f"Events in {len(sources)} sources: {tally}.",
        "sources": sources,
        "alerts": alerts,
    }


def trouble(summary: str, is_over: bool) -> Alert:
    """A message about the monitor itself."""
    return _own("monitor", summary, "critical") | {"open": not is_over}


def trial() -> Alert:
    return _own("test", "This is a test. Alerts from Offbeat reach you this way.", "info")


def with_link(alert: Alert, dashboard: str) -> Alert:
    """An event's alert links to its place in the chart, and any other to the dashboard."""
    if "source" not in alert:
        return alert | {"link": dashboard}
    place = {"source": alert["source"], "around": read_time(alert["start"]) // 1000}
    place["event"] = alert["id"]
    return alert | {"link": f"{dashboard}#{urlencode(place)}"}


def severity_of(alert: Alert) -> str:
    """Alerts that waited through the upgrade from schema version 1 have none."""
    return str(alert.get("severity", "warning"))


def is_ending(alert: Alert) -> bool:
    if alert["alert"] == "storm":
        return all(map(is_ending, alert["alerts"]))
    return bool(alert["alert"] == "closed" or (alert["alert"] == "monitor" and not alert["open"]))


def as_text(alert: Alert) -> AlertText:
    link = alert.get("link")
    if "source" in alert:
        return AlertText(f"Offbeat: {_headline(alert)}", [alert["summary"], *_facts(alert)], link)
    if alert["alert"] != "storm":
        subject = "a test" if alert["alert"] == "test" else "the monitor itself"
        return AlertText(f"Offbeat: {subject}", [alert["summary"]], link)
    members = alert["alerts"]
    lines = [f"{_headline(one)}. {_start(one)}. {one['summary']}" for one in members[:_MOST_LINES]]
    if len(members) > _MOST_LINES:
        lines.append(f"And {len(members) - _MOST_LINES} more: see the dashboard.")
    return AlertText(
        f"Offbeat: {alert['summary']}", [f"Severity: {alert['severity']}", *lines], link
    )


def shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: max(limit - 3, 0)] + "..."[:limit]


def _own(kind: str, summary: str, severity: str) -> Alert:
    moment = now()
    key, time = f"{kind}-{moment}", iso(moment)
    return {"alert": kind, "key": key, "time": time, "severity": severity, "summary": summary}


def _headline(alert: Alert) -> str:
    return f"{alert['source']}: {alert['kind']}{' is over' if alert['alert'] == 'closed' else ''}"


def _start(alert: Alert) -> str:
    start = local(read_time(alert["start"]), alert.get("timezone", "UTC"))
    return f"{start:%a %Y-%m-%d %H:%M:%S %Z}"


def _facts(alert: Alert) -> list[str]:
    facts = [f"Start: {_start(alert)}"]
    if alert["alert"] == "closed" and "duration" in alert:
        facts.append(
            f"Duration: {describe_span(alert['duration']) if alert['duration'] else 'one sample'}"
        )
    elif alert["alert"] == "opened" and alert.get("duration"):
        facts.append(f"Duration so far: {describe_span(alert['duration'])}")
    return [*facts, f"Severity: {severity_of(alert)}"]
