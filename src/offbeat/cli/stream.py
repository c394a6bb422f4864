"""`offbeat stream`."""

from __future__ import annotations

import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import show_json, show_note
from offbeat.cli.reading import with_read_options
from offbeat.errors import OffbeatError

if TYPE_CHECKING:
    from offbeat.api.model import Stream
    from offbeat.events.event import Event

_SECONDS_BETWEEN_SAVES = 30
_MOST_COMPLAINTS = 5


@with_read_options
def run(
    stray: Annotated[str | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    model: options.ModelPath = None,
    state: Annotated[
        str | None, options.valued("FILE", "Resume from this file, and keep it saved.")
    ] = None,
    train_rows: Annotated[
        int | None, options.valued("N", "With no model, learn from N rows. 200 by default.")
    ] = None,
    as_json: options.AlwaysJson = False,
    fail_on_event: options.FailOnEvent = False,
    method: options.MethodName = None,
    settings: options.Settings = None,
    sensitivity: options.Sensitivity = None,
    direction: options.Direction = None,
    min_change: options.MinChange = None,
    ignore: options.Ignore = None,
    threshold: options.Rule = None,
    seed: options.Seed = 0,
    *,
    reading: dict[str, Any],
) -> None:
    """Score rows from standard input as they come, and print events as JSON Lines."""
    from offbeat.api.model import Stream
    from offbeat.io.files import check_output

    if stray not in (None, "-"):
        raise OffbeatError(f"stream reads standard input. Try: offbeat stream < {stray}")
    policy = options.policy_of(sensitivity, direction, threshold, min_change, ignore)
    stream = None
    if state:
        check_output(state, [model] if model else [])
    if state and Path(state).exists():
        stream = _resume(state, policy)
    elif model:
        learning = options.given(train_rows=train_rows, method=method, set=settings)
        stream = options.open_model(model, policy, learning).stream()
    chosen = options.build_method(method, settings)
    rows = options.given(rows=train_rows)
    feed = _Feed(
        stream, partial(Stream.learning, method=chosen, seed=seed, **rows, **policy), state
    )
    if sys.stdin.isatty():
        show_note(
            "Reading rows from the keyboard. Try: tail -n +1 -f readings.csv | offbeat stream"
        )
    try:
        with suppress(KeyboardInterrupt):
            feed.consume(reading)
    finally:
        feed.end()
    raise typer.Exit(int(fail_on_event and feed.events > 0))


def _resume(path: str, policy: dict[str, Any]) -> Stream:
    from offbeat.api.functions import load
    from offbeat.api.model import Stream, change_policy

    stream = load(path)
    if not isinstance(stream, Stream):
        raise OffbeatError(f"{path} is a model, not a stream's state. Give it with --model.")
    policy.pop("threshold", None)
    change_policy(stream, **policy)
    show_note(f"Resuming from {path} after {stream.counts['samples']:,} samples.")
    return stream


class _Feed:
    """Carries lines from standard input to a stream, and its events to standard output."""

    def __init__(
        self, stream: Stream | None, begin: Callable[..., Stream], state: str | None
    ) -> None:
        self.stream, self._begin, self._state = stream, begin, state
        self.events = self._complaints = 0
        self._saved = time.monotonic()
        self._said: set[str] = set()

    def consume(self, reading: dict[str, Any]) -> None:
        from offbeat.io.live.lines import RowParser, UnreadableStreamError, text_lines

        plan = self.stream.plan if self.stream else None
        parser = RowParser(plan.channels if plan and plan.named else (), **reading)
        with _interruptions() as uninterrupted:
            for line in text_lines(sys.stdin.buffer, reading.get("encoding")):
                with uninterrupted():
                    try:
                        row = parser.parse(line)
                    except UnreadableStreamError:
                        raise
                    except OffbeatError as error:
                        self._skip(error)
                        continue
                    self._say(*parser.notes)
                    if row is not None:
                        self._take(*row, parser.channels)
        parser.finish()

    def _say(self, *notes: str) -> None:
        for note in notes:
            if note not in self._said and len(self._said) < 100:
                self._said.add(note)
                show_note(note)

    def _skip(self, error: OffbeatError) -> None:
        self._complaints += 1
        if self._complaints <= _MOST_COMPLAINTS:
            show_note(f"Skipped a row. {error}")
        if self.stream:
            self.stream.intake.count_unreadable()

    def _take(self, when: Any, values: Any, channels: tuple[str, ...]) -> None:
        if self.stream is None:
            self.stream = self._begin(channels)
            show_note(f"No model given: learning from the first {self.stream.wanted:,} rows.")
        learning = self.stream.model is None
        update = self.stream.update(values[None], None if when is None else [when])
        self._say(*self.stream.notes)
        if learning and (model := self.stream.model):
            rhythm = f"a period of {model.periods[0]}" if model.periods else "no period so far"
            show_note(f"Learned from {model.rows:,} rows, with {rhythm}. Watching, still learning.")
        self.events += len(update.events)
        for status, events in (("closed", update.closed), ("open", update.events)):
            for event in events:
                _show(status, event)
        if (
            update.events
            or update.closed
            or time.monotonic() - self._saved > _SECONDS_BETWEEN_SAVES
        ):
            self._save()

    def _save(self) -> None:
        if self._state and self.stream:
            self.stream.save(self._state)
        self._saved = time.monotonic()

    def end(self) -> None:
        if self.stream is None:
            show_note("No rows came in.")
            return
        self._save()
        if not self._state and (event := self.stream.open_event):
            _show("closed", event)
        counts = self.stream.counts
        troubles = "".join(
            f", {n:,} {kind}" for kind, n in counts.items() if n and kind != "samples"
        )
        show_note(f"{counts['samples']:,} samples{troubles}. Events: {self.events:,}.")
        if self.stream.model is None:
            show_note(f"Nothing was judged: learning needs {self.stream.wanted:,} more rows.")


def _show(status: str, event: Event) -> None:
    show_json({"status": status, **event.to_dict()})


@contextmanager
def _interruptions() -> Iterator[Callable[[], Any]]:
    """Ctrl-C and SIGTERM wait until the row in hand is done, so that the state stays whole."""
    busy = wanted = False

    def interrupt(*_: object) -> None:
        nonlocal wanted
        if not busy or wanted:
            raise KeyboardInterrupt
        wanted = True

    @contextmanager
    def uninterrupted() -> Iterator[None]:
        nonlocal busy
        busy = True
        try:
            yield
        finally:
            busy = False
        if wanted:
            raise KeyboardInterrupt

    before = {kind: signal.signal(kind, interrupt) for kind in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield uninterrupted
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
