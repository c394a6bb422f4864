"""Sorting an agent's points into sources and batches."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from offbeat.errors import OffbeatError
from offbeat.monitor.config.fields import as_name
from offbeat.monitor.intake import Intake, UnknownSourceError
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.refusals import Refusal
from offbeat.monitor.samples import MAX_CHANNELS, MAX_SAMPLES, Batch, Sample, TooLargeError
from offbeat.monitor.times import LATEST

_Row = tuple[int | None, dict[str, float]]


class AgentPoint(NamedTuple):
    source: str
    time: int | None
    fields: dict[str, float]


def by_source(
    points: Iterable[AgentPoint | Refusal], refused: list[Refusal]
) -> dict[str, list[_Row]]:
    """Points of one source and time are one sample if they bring different fields."""
    rows: dict[str, list[_Row]] = {}
    latest: dict[tuple[str, int | None], dict[str, float]] = {}
    for count, point in enumerate(points, 1):
        if count > MAX_SAMPLES:
            raise TooLargeError(f"A batch holds at most {MAX_SAMPLES:,} samples. Send several.")
        if isinstance(point, Refusal):
            refused.append(point)
            continue
        source, time, fields = point
        if time is not None and not 0 <= time < LATEST:
            error = OffbeatError("A time is not from 1970 to 2199. Check the sender's precision.")
            refused.append(Refusal(as_name(source), 1, error))
            continue
        earlier = latest.get((source, time))
        if earlier is not None and earlier.keys().isdisjoint(fields):
            earlier.update(fields)
        elif fields:
            latest[source, time] = fields
            rows.setdefault(source, []).append((time, fields))
    return {as_name(source): own for source, own in rows.items()}


async def as_batches(
    rows: dict[str, list[_Row]], intake: Intake, refused: list[Refusal]
) -> list[tuple[LiveSource, Batch]]:
    """An agent sends all that it measures, so series that fit no source are passed over."""
    batches = []

    async def add(name: str, own: list[_Row]) -> list[str]:
        """Gives the fields for which the source has no channel."""
        if name not in intake.sources and intake.template_for(name) is None:
            return []
        live = await intake.find(name)
        fields = list(dict.fromkeys(field for _, values in own for field in values))
        channels = live.channels or tuple(map(as_name, fields[:MAX_CHANNELS]))
        keys = channels
        if not live.channels:
            keys = tuple(fields[:MAX_CHANNELS])
        elif len(fields) == len(channels) == 1 and _has_given_channels(live):
            keys = (fields[0],)
        samples = [
            Sample(time, tuple(values.get(key, math.nan) for key in keys))
            for time, values in own
            if not values.keys().isdisjoint(keys)
        ]
        batches.append((live, Batch(channels, samples)))
        others = [field for field in fields if field not in keys]
        if others and (
            live.config.own_channels() or not intake.template_for(f"{name} {others[0]}")
        ):
            if not samples:
                raise OffbeatError(f"{name} has the channels {', '.join(channels)}. Send those.")
            live.warn(f"It has no channel for the field {others[0]!r:.100}, which is left out.")
            return []
        return others

    for name, own in rows.items():
        try:
            # A source's channels are fixed by its first sample, so a later field gets its own.
            for field in await add(name, own):
                alone = [(time, {field: values[field]}) for time, values in own if field in values]
                await add(as_name(f"{name} {field}"), alone)
        except OffbeatError as error:
            refused.append(Refusal(name, len(own), error))
    if rows and not batches and not refused:
        raise UnknownSourceError(
            f"No source fits any of these series, such as {next(iter(rows))!r}. "
            "Add one whose name has a * to the configuration."
        )
    return batches


def _has_given_channels(live: LiveSource) -> bool:
    """If so, a lone field is the lone channel, whatever each is called."""
    config = live.config
    return bool(config.history or config.model or config.own_channels() or not config.is_template)
