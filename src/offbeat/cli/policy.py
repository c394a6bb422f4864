"""The flags that say which events to report, and what the user knows about the data."""

from collections.abc import Callable
from typing import Any

from offbeat.cli.flags import Flag, with_flags
from offbeat.cli.options import given, names_in

_EVENTS = {
    "sensitivity": Flag(float, "X", "Above 1 reports more, below 1 less."),
    "direction": Flag(
        list[str], "up|down", "Report only rises, or only falls. CHANNEL=up is for one channel."
    ),
    "min_change": Flag(
        list[str],
        "SIZE",
        "No event for less than this, such as 5 or 10%. CHANNEL=5 is for one channel.",
    ),
    "ignore": Flag(list[str], "KIND", "Leave out a kind of event. Repeatable."),
    "threshold": Flag(str, "RULE", "pot (the default), 3-sigma or quantile."),
}
_KNOWLEDGE = {
    "input": Flag(
        list[str], "NAME", "A channel that explains the others, and is never blamed. Repeatable."
    ),
    "holidays": Flag(
        str, "CODE|FILE", "Days that may differ: a code such as DE or DE-BY, or a file of dates."
    ),
    "exclude": Flag(
        list[str], "START..END", "A period that teaches nothing and raises no event. Repeatable."
    ),
    "limit": Flag(
        list[str], "LIMIT", 'What is allowed, such as "celsius<=90" or "2<=flow<=9". Repeatable.'
    ),
}


def with_policy_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` these flags. They arrive in its parameter `policy`, as `detect` takes them."""
    return with_flags(command, "policy", {"Method": _EVENTS, "What you know": _KNOWLEDGE}, _policy)


def _policy(used: dict[str, Any]) -> dict[str, Any]:
    holidays = used.get("holidays")
    if holidays is not None:
        from offbeat.knowledge.holidays import code_or_file

        holidays = code_or_file(holidays)
    return given(
        sensitivity=used.get("sensitivity"),
        direction=_by_channel(used.get("direction")),
        threshold=used.get("threshold"),
        min_change=_by_channel(used.get("min_change")),
        ignore=names_in(used.get("ignore")) or None,
        inputs=used.get("input"),
        holidays=holidays,
        exclude=used.get("exclude"),
        limits=used.get("limit"),
    )


def _by_channel(texts: list[str] | None) -> str | dict[str, str] | None:
    """From values such as "5" for all channels, and "flow=2" for one."""
    if not texts or not any("=" in text for text in texts):
        return texts[-1] if texts else None
    from offbeat.ensemble.policy import OTHER_CHANNELS

    parts = (text.rpartition("=") for text in texts)
    return {name.strip() or OTHER_CHANNELS: value.strip() for name, _, value in parts}
