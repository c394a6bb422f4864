"""Trying a configuration without running it. The real state folder is never opened."""

import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from offbeat.monitor.alerts.channels import channels_for, send_trial
from offbeat.monitor.config.settings import Settings
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.sources.feed import feed_for
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import migrate
from offbeat.monitor.store.views import list_sources
from offbeat.monitor.web.server import check_certificate, dashboard_address
from offbeat.phrases import counted, listed

_SHOWN_CHANNELS = 4


class CheckResult(NamedTuple):
    name: str
    works: bool
    message: str


async def check_sources(settings: Settings) -> list[CheckResult]:
    """Raises for whatever would stop the monitor from starting."""
    check_certificate(settings)
    for channel in channels_for(settings.alerts):
        await channel.close()
    with TemporaryDirectory(prefix="offbeat-check-") as name:
        migrate(Path(name))
        store = Store(Path(name))
        try:
            intake = Intake(settings.model_copy(update={"state": Path(name)}), store)
            configured = intake.configured()
            feeds = [feed for live in configured if (feed := feed_for(live, intake))]
            await asyncio.gather(*(feed.attempt(feed.probe) for feed in feeds))
            await asyncio.gather(*(feed.close() for feed in feeds))
            stored = await store.read(lambda db: list_sources(db, {}))
        finally:
            await store.close()
    latest = {source["name"]: source for source in stored}
    return [_result(live, intake, latest) for live in configured]


async def check_alerts(settings: Settings) -> list[CheckResult]:
    """Send a test alert to every channel but standard output."""
    channels = channels_for(settings.alerts)[1:]
    if not channels:
        return [CheckResult("alerts", False, "There is no target. Add one under [alerts].")]
    problems = await send_trial(channels, dashboard_address(settings, settings.port))
    await asyncio.gather(*(channel.close() for channel in channels))
    return [
        CheckResult(label, problem is None, problem or "It took the test alert.")
        for label, problem in problems.items()
    ]


def _result(live: LiveSource, intake: Intake, latest: dict[str, dict[str, Any]]) -> CheckResult:
    names = [name for name, other in intake.sources.items() if other.template is live]
    if live.problem:
        message = live.problem
    elif live.config.type == "push":
        message = "It waits for pushed samples."
    elif not names and live.config.type == "sparkplug":
        message = "It is connected, and no metric has come under its name yet."
    elif names:
        message = f"It gave {counted(len(names), 'source')}: {listed(names, 4)}."
    elif values := latest.get(live.name, {}).get("values"):
        pairs = list(zip(live.channels, values, strict=True))[:_SHOWN_CHANNELS]
        shown = (
            f"{name} = {'missing' if value is None else f'{value:g}'}" for name, value in pairs
        )
        message = f"It gave {', '.join(shown)}{' and more' * (len(values) > len(pairs))}."
    else:
        message = "It is connected, and no sample has come yet."
    # A template's warning with no source to show for it means that nothing could be read.
    works = not live.problem and not (live.config.is_template and live.warnings and not names)
    return CheckResult(live.name, works, " ".join([message, *live.warnings]))
