"""Scoring whatever waits in the store, a slice of each source in turn."""

import gc
import math
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from offbeat.api.model import Model
from offbeat.errors import OffbeatError
from offbeat.monitor.log import log
from offbeat.monitor.scoring import training
from offbeat.monitor.scoring.groups import SharedFleet
from offbeat.monitor.scoring.record import PendingRecord, prepare, record
from offbeat.monitor.scoring.regroup import Regrouper
from offbeat.monitor.scoring.tracker import Tracker, waiting_samples
from offbeat.monitor.share import Share
from offbeat.monitor.store.database import StoreError, connect, transaction
from offbeat.monitor.store.delays import add_delays
from offbeat.monitor.store.retention import forget_events, forget_samples
from offbeat.monitor.times import SECOND, now

_LEARNING_ROWS = 200
_SLICE = 512
_ROUND_SECONDS = 0.05
_COMMIT_SECONDS = 0.1
_RETRY_SECONDS = 1.0
_QUICK_FIT_ROWS = 600
_OLDEST_CHECKPOINT = 3600.0
_SOURCE = "SELECT * FROM sources JOIN setups ON source = id WHERE id = ?"


class ScoringLoop:
    def __init__(
        self,
        folder: Path,
        retention: float,
        fleet: Path | None,
        share: Share,
        report: Callable[[str], None],
    ) -> None:
        """`report` hears why the store cannot be written, and "" once it can."""
        # Whatever a power cut takes from here is made again from the samples, which are durable.
        self.db = connect(folder, durable=False)
        self.retention, self.share, self.report = retention, share, report
        self.regrouper = Regrouper(SharedFleet(self.db, fleet, self._write))
        self.trackers: dict[int, Tracker] = {}
        self.starting: dict[int, tuple[Future[Any], Callable[[Any], None]]] = {}
        """Sources whose samples wait for work in the background, and what to do with its result."""
        self.retraining: dict[int, Future[tuple[Model, list[str]]]] = {}
        self._quick_lane, self._slow_lane = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._touched: dict[int, Tracker] = {}
        self._is_new = True
        self._swept_to: int | None = None
        self._next_sweep = self._committed = time.monotonic()

    def run(self) -> None:
        training.warm_up()
        gc.freeze()  # A full collection need not walk the libraries again and again.
        self.report("")
        while True:
            began = time.monotonic()
            if not self.step():
                time.sleep(max(_ROUND_SECONDS - (time.monotonic() - began), 0))

    def step(self) -> bool:
        """One round. True if more is waiting."""
        self._collect()
        # On the first round, also those with a history to learn or a training to take up again.
        unfinished = (
            "OR channels != '[]' AND id NOT IN (SELECT source FROM checkpoints) OR id IN "
            "(SELECT source FROM setups WHERE json_extract(grouping, '$.retrain') IS NOT NULL)"
        )
        waiting = self.db.execute(
            f"SELECT id, rows - scored, backfill FROM sources WHERE {self.share.condition()} AND "
            f"(rows > scored {unfinished if self._is_new else ''}) ORDER BY 2"
        ).fetchall()
        self._is_new = has_more = False
        for source, count, backfill in waiting:
            if tracker := self._tracker(source):
                if backfill and tracker.scored == 0 and tracker.stream.model is None:
                    self._learn(tracker, backfill)
                has_more |= self._score(tracker, count) < count
            if time.monotonic() - self._committed > _COMMIT_SECONDS:
                self._commit()
        moment = time.monotonic()
        for source, tracker in self.trackers.items():
            is_stale = tracker.revise_at < moment and tracker.revised != tracker.scored
            if is_stale and source not in self.starting:
                self._touched[source] = tracker
        self._sweep()
        self._commit()
        return has_more

    def _tracker(self, source: int) -> Tracker | None:
        """None while its samples have to wait."""
        if source not in self.trackers:
            self.trackers[source] = self._load(source)
        return None if source in self.starting else self.trackers[source]

    def _load(self, source: int) -> Tracker:
        tracker = Tracker(self.db.execute(_SOURCE, (source,)).fetchone())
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

        work = self._lane(tracker).submit(training.first_model, tracker.name, setup, source)
        self.starting[source] = work, begin
        return tracker

    def _learn(self, tracker: Tracker, backfill: int = 0) -> None:
        # Staggered, so that a thousand sources that start together do not train together.
        usual = _LEARNING_ROWS + (tracker.id - 1) % _LEARNING_ROWS
        rows = tracker.setup.learn or max(backfill, usual)
        tracker.begin(training.learning_stream(tracker.setup, tracker.channels, rows, tracker.id))

    def _lane(self, tracker: Tracker) -> ThreadPoolExecutor:
        is_quick = training.first_method(tracker.setup) == "auto"
        return self._quick_lane if is_quick else self._slow_lane

    def _score(self, tracker: Tracker, waiting: int) -> int:
        """Score one slice, and give its length."""
        stream = tracker.stream
        until_model = None if stream.model else stream.wanted
        count = min(waiting, _SLICE, until_model or self.regrouper.rows_to_check(tracker) or _SLICE)
        samples = waiting_samples(self.db, tracker.id, tracker.scored_to, count)
        is_slow = (
            stream.plan.method.name != "auto" or tracker.scored - tracker.origin > _QUICK_FIT_ROWS
        )
        if count == until_model and is_slow:
            self._commit()  # The other thread must be alone with the tracker.
            work = self._lane(tracker).submit(self._advance, tracker, samples)
            self.starting[tracker.id] = work, Future.result
            return waiting
        if samples:
            self._advance(tracker, samples)
        self._review(tracker)
        return count

    def _advance(self, tracker: Tracker, samples: list[sqlite3.Row]) -> None:
        try:
            tracker.advance(samples)
        except Exception as error:
            # One source's trouble must stop neither the others nor its own later samples.
            self._tell(tracker, f"Some samples were not scored. Learning again. {_explain(error)}")
            tracker.move_past(samples)
            tracker.findings.opened, tracker.findings.closed = [], []
            self._learn(tracker)
        for note in tracker.stream.notes:
            self._tell(tracker, f"Still learning. {note}")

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
        lane = self._slow_lane if follows or model.method.name != "auto" else self._quick_lane
        method = tracker.cluster if follows and tracker.cluster else model.method
        self.retraining[tracker.id] = lane.submit(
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
        if self._swept_to is None:
            if time.monotonic() < self._next_sweep:
                return
            self._next_sweep = time.monotonic() + min(self.retention / 4, 30.0)
            self._swept_to = 0
            stale = now() - min(self.retention / 2, _OLDEST_CHECKPOINT) * SECOND
            for (source,) in self.db.execute(
                "SELECT id FROM sources JOIN checkpoints ON source = id "
                f"WHERE {self.share.condition()} AND saved < ? "
                "AND sources.scored > checkpoints.scored ORDER BY saved LIMIT 20",
                (stale,),
            ).fetchall():
                if tracker := self._tracker(source):
                    tracker.findings.needs_checkpoint = True
                    self._touched[source] = tracker
            self._commit()
        before = -1 if math.isinf(self.retention) else round(now() - self.retention * SECOND)

        def forget() -> None:
            self._swept_to = forget_samples(self.db, before, self._swept_to or 0)
            if self._swept_to is None:
                forget_events(self.db, before)

        if self.share.number == 0:
            self._write(forget)
        else:
            self._swept_to = None

    def _commit(self) -> None:
        entries = [self._prepare(tracker) for tracker in self._touched.values()]

        def write() -> None:
            moment = now()
            record(self.db, entries, moment)
            arrivals = (score[-2] for entry in entries for score in entry.findings.scores)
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
