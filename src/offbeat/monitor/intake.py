"""The one door through which samples enter, whether they were pushed or fetched."""

import asyncio
import json
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import closing

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts.mutes import Mutes
from offbeat.monitor.config.fields import check_name, matches
from offbeat.monitor.config.initial_model import starting_channels
from offbeat.monitor.config.settings import Settings
from offbeat.monitor.config.sources import Source
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.log import log
from offbeat.monitor.refusals import Refusal, Refusals
from offbeat.monitor.samples import Batch
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.append import (
    Appended,
    Arrival,
    Receipt,
    append,
    first_far_time,
    source_row,
)
from offbeat.monitor.store.database import StoreError, connect, explained, get_meta, transaction
from offbeat.monitor.store.enrolment import enrol
from offbeat.monitor.store.enrolment.plan import EnrolmentPlan
from offbeat.monitor.store.space import NO_ROOM
from offbeat.monitor.times import iso, now
from offbeat.phrases import counted

_RECOUNT_SECONDS = 0.2
_Enrolled = tuple[dict[str, Source], list[str], list[sqlite3.Row]]


class UnknownSourceError(OffbeatError):
    """No source has this name, and none may be added under it."""


class OverloadError(OffbeatError):
    """Too many samples wait for their scores. The sender should try again."""


class Intake:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.store, self.started = settings, store, now()
        self.sources: dict[str, LiveSource] = {}
        self.templates: dict[str, LiveSource] = {}
        self.large_batches = asyncio.Semaphore(2)
        """Held while one is read and stored: as objects it takes many times its size as text."""
        self.refusals = Refusals()
        self._backlog, self._counted = 0, 0.0
        with explained(), closing(connect(settings.state)) as db:
            self.identity: str = get_meta(db, "identity")
            (heard,) = db.execute("SELECT max(heard) FROM sources").fetchone()
            self.last_run: int = max(heard or 0, get_meta(db, "running_at") or 0)
            """The last time at which an earlier monitor is known to have run, or 0."""
            self.mutes = Mutes(settings.mute, store, db)
            plan = EnrolmentPlan(settings, enrol.stored_sources(db))
            with transaction(db):
                enrolled = self._enrol(db, plan)
        self._follow(plan, enrolled)

    async def reconfigure(self, plan: EnrolmentPlan) -> None:
        self._follow(plan, await self.store.write(lambda db: self._enrol(db, plan)))

    async def find(self, name: str, template: LiveSource | None = None) -> LiveSource:
        """The source called `name`. A new one is stored with its first samples, not before.

        It comes from `template`, or else from the first template for pushed samples that fits.
        """
        if found := self.sources.get(name):
            return found
        if (template := template or self.template_for(name)) is None:
            raise UnknownSourceError(
                f"There is no source {name!r:.200}. Add it to the configuration, or add a source "
                'with the name "*" to accept any name.'
            )
        try:
            check_name(name)
        except ValueError as error:
            raise OffbeatError(f"Choose another name: {error}.") from None
        config, channels = template.config, template.channels
        if config.fleet:
            channels = await asyncio.to_thread(starting_channels, name, config.setup())
        channels, newest = self._retired.get(name, (channels, -1))
        return self.sources.get(name) or LiveSource(name, config, channels, newest, template)

    def configured(self) -> list[LiveSource]:
        """One for each [[source]] table."""
        names = (source.name for source in self.settings.sources)
        return [self.templates.get(name) or self.sources[name] for name in names]

    def problems(self) -> dict[str, str]:
        return {name: trouble for name, live in self.sources.items() if (trouble := live.trouble)}

    def zone_of(self, pattern: str) -> str:
        """The time zone of the first source that fits, or else of the first of all."""
        if live := self.sources.get(pattern):
            return live.config.timezone
        every = self.settings.sources
        fitting = (one for one in every if matches(pattern, one.name) or one.covers(pattern))
        return next(fitting, every[0]).timezone

    def template_for(self, name: str) -> LiveSource | None:
        pushed = (one for one in self.templates.values() if one.config.type == "push")
        return next((template for template in pushed if template.config.covers(name)), None)

    async def accept(self, live: LiveSource, batch: Batch) -> Receipt:
        """Store `batch` durably, or raise and store none of it."""
        return await self.accept_all([(live, batch)])

    async def accept_all(
        self,
        batches: Sequence[tuple[LiveSource, Batch]],
        also: Callable[[sqlite3.Connection], object] | None = None,
        refused: list[Refusal] | None = None,
    ) -> Receipt:
        """Store every batch durably and do `also`, or raise and do none of it.

        Given a list `refused`, what can never be stored is added to it, and costs nothing else.
        """
        batches, arrived = [pair for pair in batches if pair[1].samples], now()

        def write(db: sqlite3.Connection) -> tuple[list[Appended | None], list[Refusal]]:
            # Asked at each write, since a burst could otherwise use up the reserve.
            if batches and self.store.reserve and not self.store.reserve.admits_samples(db):
                raise StoreError(NO_ROOM)
            self._check_backlog(db)
            left: list[Refusal] = []
            stored = [self._append(db, *pair, arrived, left) for pair in batches]
            if left and refused is None:
                raise left[0].error
            if also:
                also(db)
            return stored, left

        try:
            stored, left = await self.store.write(write) if batches or also else ([], [])
        except (OverloadError, StoreError):
            for live, _ in batches:
                live.excused_at = arrived
            raise
        if refused is not None:
            refused += left
        for (live, batch), appended in zip(batches, stored, strict=True):
            if appended is None:
                continue
            if appended.set_aside:
                live.warn(
                    f"Its clock was ahead, at {iso(live.newest)}. Set aside "
                    f"{counted(appended.set_aside, 'sample')}, and went on from "
                    f"{iso(appended.newest)}."
                )
            live.channels, live.newest = batch.channels, appended.newest
            self.sources.setdefault(live.name, live)
            self._retired.pop(live.name, None)
        receipts = [appended.receipt for appended in stored if appended]
        return Receipt(*(sum(receipt[field] for receipt in receipts) for field in range(3)))

    async def retire(self, live: LiveSource, reason: str) -> None:
        await self.store.write(lambda db: enrol.retire(db, live.name, reason))
        self.sources.pop(live.name, None)
        self._retired[live.name] = live.channels, live.newest

    async def delete(self, name: str) -> None:
        def delete(db: sqlite3.Connection) -> None:
            if name.startswith(enrol.DELETED) or source_row(db, name) is None:
                raise UnknownSourceError(f"There is no source {name!r:.200}.")
            enrol.delete(db, name)

        await self.store.write(delete)
        self.sources.pop(name, None)
        self._retired.pop(name, None)

    def _append(
        self,
        db: sqlite3.Connection,
        live: LiveSource,
        batch: Batch,
        arrived: int,
        left: list[Refusal],
    ) -> Appended | None:
        """Whatever of `batch` cannot be stored is added to `left`."""
        row = source_row(db, live.name)
        # No one source may take all the room.
        if row and row["rows"] - row["scored"] >= self.settings.max_backlog // 2:
            raise _overload()
        if (
            far := first_far_time(batch.samples, row["newest"] if row else -1, arrived)
        ) is not None:
            near = [sample for sample in batch.samples if (sample.time or 0) < far]
            error = OffbeatError(f"{iso(far)} is too far in the future. Check the clock.")
            left.append(Refusal(live.name, len(batch.samples) - len(near), error))
            if not (batch := batch._replace(samples=near)).samples:
                return None
        try:
            if row and (stored := tuple(json.loads(row["channels"]))) not in ((), batch.channels):
                raise OffbeatError(f"{live.name} has the channels {', '.join(stored)}. Send those.")
            if row is None or not row["active"]:
                row = self._add(db, live, batch.channels, is_known=row is not None)
        except OffbeatError as error:
            left.append(Refusal(live.name, len(batch.samples), error))
            return None
        times = [sample.time or arrived for sample in batch.samples]
        is_muted = self.mutes.test_between(live.name, min(times), max(times))
        if not batch.is_history and self.mutes.is_muted(live.name, arrived):
            is_muted = _always
        excused_at, config = max(live.last_excused, self.started), live.config
        arrival = Arrival(arrived, config.interval, is_muted, excused_at, config.silence or 0.0)
        appended = append(db, row, batch, arrival)
        self._backlog += appended.receipt.accepted - appended.receipt.late
        return appended

    def _add(
        self, db: sqlite3.Connection, live: LiveSource, channels: tuple[str, ...], is_known: bool
    ) -> sqlite3.Row:
        # A reload may have come between finding the source and storing its samples.
        if live.template is None or self.templates.get(live.template.name) is not live.template:
            raise UnknownSourceError(f"{live.name} has left the configuration.")
        (count,) = db.execute("SELECT count(*) FROM sources WHERE active").fetchone()
        if count >= self.settings.max_sources:
            raise UnknownSourceError(f"There are {count} sources. Raise `max_sources`.")
        if not is_known:
            enrol.enrol(db, live.name, live.template.config.setup(), channels)
        enrol.activate(db, live.name, live.template.name)
        row = source_row(db, live.name)
        assert row is not None
        return row

    def _check_backlog(self, db: sqlite3.Connection) -> None:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            count = db.execute("SELECT total(rows - scored) FROM sources WHERE active")
            self._backlog, self._counted = int(count.fetchone()[0]), time.monotonic()
        if self._backlog >= self.settings.max_backlog:
            raise _overload()

    @staticmethod
    def _enrol(db: sqlite3.Connection, plan: EnrolmentPlan) -> _Enrolled:
        query = "SELECT name, channels, newest, active FROM sources"
        return *plan.apply(db), db.execute(query).fetchall()

    def _follow(self, plan: EnrolmentPlan, enrolled: _Enrolled) -> None:
        """A source whose keys are unchanged keeps its object, on which its feed goes on working."""
        configs, renewed, rows = enrolled
        for name in renewed:
            log.info("%s: its settings have changed, so it starts with a new model.", name)
        before = self.templates | self.sources

        def live_source(name: str, config: Source, channels: tuple[str, ...]) -> LiveSource:
            if name in before and before[name].config == config:
                return before[name]
            return LiveSource(name, config, channels, excused_at=now() if before else 0)

        self.settings, self.sources = plan.settings, {}
        self._retired: dict[str, tuple[tuple[str, ...], int]] = {}
        self.mutes.configure(plan.settings.mute)
        self.templates = {
            name: live_source(name, config, plan.channels[name])
            for name, config in plan.templates.items()
        }
        for name, stored_channels, newest, is_active in rows:
            channels = tuple(json.loads(stored_channels))
            if name in configs and is_active:
                live = self.sources[name] = live_source(name, configs[name], channels)
                live.newest, live.template = newest, self.templates.get(configs[name].name)
            elif name in configs:
                self._retired[name] = channels, newest


def _always(_time: int) -> bool:
    return True


def _overload() -> OverloadError:
    return OverloadError("Too many samples wait for their scores. Send these again shortly.")
