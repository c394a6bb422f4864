"""Scoring whatever waits in the store, a slice of each source in turn."""

import gc
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from offbeat.api.model import Model
from offbeat.errors import OffbeatError
from offbeat.monitor.log import log
from offbeat.monitor.scoring import training
from offbeat.monitor.scoring.free_memory import release_free_memory
from offbeat.monitor.scoring.groups import SharedFleet
from offbeat.monitor.scoring.record import PendingRecord, prepare, record
from offbeat.monitor.scoring.regroup import Regrouper
from offbeat.monitor.scoring.tracker import Tracker, waiting_samples
from offbeat.monitor.shard import Shard
from offbeat.monitor.store.blocks import StoredSample
from offbeat.monitor.store.database import StoreError, connect, get_meta, transaction
from offbeat.monitor.store.delays import add_delays
from offbeat.monitor.store.packing import pack_oldest, sources_to_pack
from offbeat.monitor.store.retention import RetentionSweeper
from offbeat.monitor.times import SECOND, now
from offbeat.phrases import listed

_LEARNING_ROWS = 200
_SLICE = 512
_ROUND_SECONDS = 0.05
_COMMIT_SECONDS = 0.1
_RETRY_SECONDS = 1.0
_PACKING_SHARE = 0.25
_PACKING_CHECK_SECONDS = 1.0
_RELEASE_SECONDS = 10.0
_QUICK_FIT_ROWS = 600
_SOURCE = "SELECT * FROM sources JOIN setups ON source = id WHERE id = ? AND active"


class ScoringLoop:
    def __init__(
        self,
        folder: Path,
        retention: float,
        fleet: Path | None,
        shard: Shard,
        report: Callable[[str], None],
    ) -> None:
        """`report` hears why the store cannot be written, and "" once it can."""
        # Whatever a power cut takes from here is made again from the samples, which are durable.
        self.db = connect(folder, durable=False)
        self.shard, self.report = shard, report
        self.regrouper = Regrouper(SharedFleet(self.db, fleet, self._write))
        self.trackers: dict[int, Tracker] = {}
        self.starting: dict[int, tuple[Future[Any], Callable[[Any], None]]] = {}
        """Sources whose samples wait for work in the background, and what to do with its result."""
        self.retraining: dict[int, Future[tuple[Model, list[str]]]] = {}
        self._quick_pool, self._slow_pool = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._touched: dict[int, Tracker] = {}
        self._is_new = True
        self._generation = get_meta(self.db, "generation")
        self._sweeper = RetentionSweeper(self.db, retention)
        self._committed = time.monotonic()
        self._to_pack: list[int] = []
        self._check_packing_at = 0.0

    def run(self) -> None:
        training.warm_up()
        gc.freeze()  # A full collection need not walk the libraries again and again.
        self.report("")
        released = time.monotonic()
        while True:
            began = time.monotonic()
            if began - released > _RELEASE_SECONDS:
                release_free_memory()
                released = began
            if not self.step():
                time.sleep(max(_ROUND_SECONDS - (time.monotonic() - began), 0))

    def step(self) -> bool:
        """One round. True if more is waiting."""
        began = time.monotonic()
        self._drop_changed()
        self._collect()
        # At first and after a change, also those with a history to learn or a training to resume.
        unfinished = (
            "OR channels != '[]' AND id NOT IN (SELECT source FROM checkpoints) OR id IN "
            "(SELECT source FROM setups WHERE json_extract(grouping, '$.retrain') IS NOT NULL)"
        )
        waiting = self.db.execute(
            f"SELECT id, rows - scored, backfill FROM sources WHERE {self.shard.condition()} AND "
            f"(rows > scored {unfinished if self._is_new else ''}) ORDER BY 2"
        ).fetchall()
        self._is_new = has_more = False
        for source, count, backfill in waiting:
            if self._is_new:  # The sources have changed, so this list may be wrong.
                break
            if tracker := self._tracker(source):
                if backfill > tracker.scored == tracker.origin and tracker.stream.model is None:
                    self._learn(tracker, backfill - tracker.scored)
                has_more |= self._score(tracker, count) < count
            if time.monotonic() - self._committed > _COMMIT_SECONDS:
                self._commit()
        moment = time.monotonic()
        for source, tracker in self.trackers.items():
            is_stale = tracker.revise_at < moment and tracker.revised != tracker.scored
            if is_stale and source not in self.starting:
                self._touched[source] = tracker
        self._sweep()
        self._pack(_PACKING_SHARE * (time.monotonic() - began))
        return has_more or self._is_new

    def _drop_changed(self) -> None:
        """Forget each source that was changed, retired or deleted. It is loaded anew if need be."""
        if (generation := get_meta(self.db, "generation")) == self._generation:
            return
        self._generation, self._is_new = generation, True
        current = dict(self.db.execute("SELECT id, generation FROM sources").fetchall())
        for source in [n for n, one in self.trackers.items() if one.generation != current[n]]:
            for held in (self.trackers, self.starting, self.retraining, self._touched):
                held.pop(source, None)

    def _tracker(self, source: int) -> Tracker | None:
        """None while its samples have to wait."""
        if source not in self.trackers:
            if (row := self.db.execute(_SOURCE, (source,)).fetchone()) is None:
                return None  # It was deleted a moment ago.
            self.trackers[source] = self._load(row)
        return None if source in self.starting else self.trackers[source]

    def _load(self, row: sqlite3.Row) -> Tracker:
        tracker, source = Tracker(row), row["id"]
        saved = self.db.execute("SELECT * FROM checkpoints WHERE source = ?", (source,)).fetchone()
        if saved:
            try:
                tracker.restore(self.db, saved)
                return tracker
            except Exception as error:
                self._tell(tracker, f"Starting with a new model. {_explain(error)}")
        setup = tracker.setup
        if not (setup.history or setup.model or setup.fleet):
            self._learn(tracker)
            return tracker

        def begin(started: Future[tuple[Model | None, list[str]]]) -> None:
            try:
                model, notes = started.result()
                if model and len(model.channels) != len(tracker.channels):
                    raise OffbeatError("Its file no longer has the source's channels.")
            except Exception as error:
                model, notes = None, [f"Learning from its first samples instead. {_explain(error)}"]
            for note in notes:
                self._tell(tracker, note)
            if model:
                tracker.begin(model.stream())
            else:
                self._learn(tracker)

        work = self._pool(tracker).submit(training.first_model, tracker.name, setup, source)
        self.starting[source] = work, begin
        return tracker

    def _learn(self, tracker: Tracker, backfill: int = 0) -> None:
        # Staggered, so that a thousand sources that start together do not train together.
        usual = _LEARNING_ROWS + (tracker.id - 1) % _LEARNING_ROWS
        rows, setup = tracker.setup.learn or max(backfill, usual), tracker.setup
        if lacking := {*setup.inputs, *setup.limits} - set(tracker.channels):
            self._tell(
                tracker, f"`inputs` or `limits` name {listed(sorted(lacking))}, which it lacks."
            )
        tracker.begin(training.learning_stream(setup, tracker.channels, rows, tracker.id))

    def _pool(self, tracker: Tracker) -> ThreadPoolExecutor:
        is_quick = training.first_method(tracker.setup) == "auto"
        return self._quick_pool if is_quick else self._slow_pool

    def _score(self, tracker: Tracker, waiting: int) -> int:
        """Score one slice, and give its length."""
        stream = tracker.stream
        until_model = None if stream.model else stream.wanted
        count = min(waiting, _SLICE, until_model or self.regrouper.rows_to_check(tracker) or _SLICE)
        samples = waiting_samples(self.db, tracker.id, tracker.scored_to, count)
        is_slow = (
            stream.plan.method.name != "auto" or tracker.scored - tracker.origin > _QUICK_FIT_ROWS
        )
        if samples and count == until_model and is_slow:
            self._commit()  # The other thread must be alone with the tracker.
            if tracker.id not in self.trackers:
                return waiting
            work = self._pool(tracker).submit(self._advance, tracker, samples)
            self.starting[tracker.id] = work, Future.result
            return waiting
        if samples:
            self._advance(tracker, samples)
        self._review(tracker)
        return count

    def _advance(self, tracker: Tracker, samples: list[StoredSample]) -> None:
        try:
            tracker.advance(samples)
        except Exception as error:
            # One source's trouble must stop neither the others nor its own later samples.
            self._tell(tracker, f"Some samples were not scored. Learning again. {_explain(error)}")
            tracker.move_past(samples)
            tracker.findings.opened, tracker.findings.closed = [], []
            self._learn(tracker)
        for note in tracker.stream.notes:
            self._tell(tracker, note if tracker.stream.model else f"Still learning. {note}")

    def _review(self, tracker: Tracker) -> None:
        self._touched[tracker.id] = tracker
        try:
            self.regrouper.review(self.db, tracker)
        except Exception as error:
            self._tell(tracker, f"Its group could not be checked. {_explain(error)}")
        model, rows = tracker.stream.model, (tracker.grouping or {}).get("retrain")
        if model is None or rows is None or tracker.id in self.retraining:
            return
        recent = tracker.as_series(samples) if (samples := tracker.recent(self.db, rows)) else None
        follows = training.follows_group(tracker.setup) and tracker.cluster
        pool = self._slow_pool if follows or model.method.name != "auto" else self._quick_pool
        method = tracker.cluster if follows and tracker.cluster else model.method
        self.retraining[tracker.id] = pool.submit(
            training.next_model, recent, method, self.regrouper.fleet, tracker.setup, tracker.id
        )

    def _collect(self) -> None:
        """Take over what the background has finished."""
        for source, (work, finish) in list(self.starting.items()):
            if work.done():
                del self.starting[source]
                finish(work)
                self._review(self.trackers[source])
        for source, work in list(self.retraining.items()):
            if not work.done() or source in self.starting:
                continue
            del self.retraining[source]
            tracker = self.trackers[source]
            try:
                model, notes = work.result()
                tracker.adopt(model)
                log.info("%s: now scored by a new model (%s).", tracker.name, model.method.name)
            except Exception as error:
                notes = [f"Keeping its model, since training failed. {_explain(error)}"]
            for note in notes:
                self._tell(tracker, note)
            self.regrouper.settle(tracker)
            self._touched[source] = tracker

    def _sweep(self) -> None:
        """Apply `retention`. A sample can go only once a checkpoint has passed it."""
        for source in self._sweeper.stale_checkpoints(self.shard):
            if tracker := self._tracker(source):
                tracker.findings.needs_checkpoint = True
                self._touched[source] = tracker
        self._commit()
        if self.shard.number == 0 and self._sweeper.is_under_way:
            self._write(self._sweeper.forget_block)

    def _pack(self, seconds: float) -> None:
        """Compress older samples: one block if any is due, and more for as long as `seconds`."""
        began = time.monotonic()
        if not self._to_pack and began >= self._check_packing_at:
            self._to_pack = sources_to_pack(self.db, self.shard)
            self._check_packing_at = began + _PACKING_CHECK_SECONDS
        with suppress(StoreError):  # Scoring does not wait for it.
            while self._to_pack:
                with transaction(self.db):
                    if not pack_oldest(self.db, self._to_pack[-1]):
                        self._to_pack.pop()
                if time.monotonic() - began >= seconds:
                    break

    def _commit(self) -> None:
        entries = [self._prepare(tracker) for tracker in self._touched.values()]

        def write() -> None:
            moment = now()
            self._drop_changed()
            current = [entry for entry in entries if entry.tracker.id in self.trackers]
            record(self.db, current, moment)
            arrivals = (score[-2] for entry in current for score in entry.findings.scores)
            add_delays(self.db, ((moment - arrived) / SECOND for arrived in arrivals))

        if entries:
            self._write(write)
            self._touched = {}
        self._committed = time.monotonic()

    def _prepare(self, tracker: Tracker) -> PendingRecord:
        try:
            return prepare(tracker)
        except Exception as error:
            self._tell(tracker, f"Its state could not be saved. Learning again. {_explain(error)}")
            tracker.findings.opened, tracker.findings.closed = [], []
            self._learn(tracker)
            return prepare(tracker)

    def _write(self, changes: Callable[[], None]) -> None:
        """The streams are ahead of the store, so there is no going on until this is written."""
        problem = None
        while True:
            try:
                with transaction(self.db):
                    changes()
                break
            except StoreError as error:
                if problem is None:
                    log.error("Scoring waits. %s", error)
                    self.report(problem := str(error))
                with suppress(StoreError), transaction(self.db):
                    self._sweeper.forget_block()  # That may make the room.
                time.sleep(_RETRY_SECONDS)
        if problem:
            log.info("Scoring goes on.")
            self.report("")

    def _tell(self, tracker: Tracker, note: str) -> None:
        if tracker.note(note):
            log.info("%s: %s", tracker.name, note)


def _explain(error: Exception) -> str:
    if isinstance(error, OffbeatError):
        return str(error)
    log.error("Unexpected failure.", exc_info=error)
    return f"Unexpected {type(error).__name__}: see the log."
