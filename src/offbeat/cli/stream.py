"""`offbeat stream`."""

from __future__ import annotations

import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from offbeat.cli import options
from offbeat.cli.console import noting_compiles, show_json, show_note
from offbeat.cli.policy import with_policy_options
from offbeat.cli.reading import with_read_options
from offbeat.errors import OffbeatError

if TYPE_CHECKING:
    from offbeat.api.groups.models import GroupStreams
    from offbeat.api.model import Stream
    from offbeat.events.event import Event

_SECONDS_BETWEEN_SAVES = 30
_MOST_COMPLAINTS = 5


@with_read_options
@with_policy_options
@noting_compiles()
def run(
    stray: Annotated[str | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    model: options.ModelPath = None,
    state: Annotated[
        str | None, options.valued("FILE", "Resume from this file, and keep it saved.")
    ] = None,
    train_rows: Annotated[
        int | None, options.valued("N", "With no model, learn from N rows. 200 by default.")
    ] = None,
    by: options.Keys = None,
    as_json: options.AlwaysJson = False,
    fail_on_event: options.FailOnEvent = False,
    method: options.MethodName = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    *,
    policy: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Score rows from standard input as they come, and print events as JSON Lines."""
    from offbeat.api.groups.models import GroupStreams
    from offbeat.api.model import Stream
    from offbeat.io.files import check_output

    if stray not in (None, "-"):
        raise OffbeatError(f"stream reads standard input. Try: offbeat stream < {stray}")
    stream: Stream | GroupStreams | None = None
    if state:
        check_output(state, [model] if model else [])
    if state and Path(state).exists():
        stream = _resume(state, policy)
    elif model:
        learning = options.given(train_rows=train_rows, method=method, set=settings)
        stream = options.open_models(model, policy, learning).stream()
    chosen = options.build_method(method, settings)
    rows = options.given(rows=train_rows)
    keys = options.keys_in(by)
    if isinstance(stream, GroupStreams):
        keys = keys or list(stream.by)
    elif stream and keys:
        raise OffbeatError(
            f"{model or state} is for one series, so it cannot go with --by. For a model of each "
            "group, use offbeat fit --by."
        )
    begin = partial(Stream.learning, method=chosen, seed=seed, **rows, **policy)
    feed = _Feed(stream, begin, state, keys)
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


def _resume(path: str, policy: dict[str, Any]) -> Stream | GroupStreams:
    from offbeat.api.functions import load
    from offbeat.api.groups.models import GroupStreams, change_group_policy
    from offbeat.api.model import Stream, change_policy

    stream: Any = load(path)
    if not isinstance(stream, Stream | GroupStreams):
        raise OffbeatError(f"{path} is a model, not a stream's state. Give it with --model.")
    choices = {name: value for name, value in policy.items() if name not in options.LEARNED}
    if isinstance(stream, Stream):
        change_policy(stream, **choices)
    else:
        change_group_policy(stream, **choices)
    samples = sum(own.counts["samples"] for own in _each(stream).values())
    show_note(f"Resuming from {path} after {samples:,} samples.")
    return stream


def _each(stream: Stream | GroupStreams | None) -> Mapping[Any, Stream]:
    return stream if isinstance(stream, Mapping) else {} if stream is None else {None: stream}


class _Feed:
    """Carries lines from standard input to a stream, and its events to standard output.

    With `keys`, each of their values has a stream of its own.
    """

    def __init__(
        self,
        stream: Stream | GroupStreams | None,
        begin: Callable[..., Stream],
        state: str | None,
        keys: list[str],
    ) -> None:
        self.stream, self._begin, self._state, self._keys = stream, begin, state, keys
        self.events = self._complaints = 0
        self._saved = time.monotonic()
        self._said: set[str] = set()

    def consume(self, reading: dict[str, Any]) -> None:
        from offbeat.io.live.lines import RowParser, UnreadableStreamError, text_lines

        plan = None if self.stream is None else self.stream.plan
        parser = RowParser(plan.channels if plan and plan.named else (), self._keys, **reading)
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
                        self._take(*row, parser.channels, parser.key)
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
        if self.stream is not None and not isinstance(self.stream, Mapping):
            self.stream.intake.count_unreadable()

    def _stream_of(self, key: Any, channels: tuple[str, ...]) -> Stream:
        from offbeat.api.groups.models import GroupStreams

        if self.stream is None:
            first = self._begin(channels)
            each = " of each key" if self._keys else ""
            show_note(f"No model given: learning from the first {first.wanted:,} rows{each}.")
            groups = GroupStreams(tuple(self._keys), first.plan, first.wanted)
            self.stream = groups if self._keys else first
        return self.stream.of(key) if isinstance(self.stream, GroupStreams) else self.stream

    def _take(self, when: Any, values: Any, channels: tuple[str, ...], key: Any) -> None:
        stream = self._stream_of(key, channels)
        learning = stream.model is None
        try:
            update = stream.update(values[None], None if when is None else [when])
        except OffbeatError as error:
            if not self._keys:
                raise
            self._say(f"{self._prefix(key)}{error}")  # One key must not stop the others.
            return
        self._say(*(self._prefix(key) + note for note in stream.notes))
        if learning and (model := stream.model):
            rhythm = f"a period of {model.periods[0]}" if model.periods else "no period so far"
            learned = f"Learned from {model.rows:,} rows, with {rhythm}. Watching, still learning."
            self._say(self._prefix(key) + learned)
        self.events += len(update.events)
        for status, events in (("closed", update.closed), ("open", update.events)):
            for event in events:
                self._show(status, event, key)
        if (
            update.events
            or update.closed
            or time.monotonic() - self._saved > _SECONDS_BETWEEN_SAVES
        ):
            self._save()

    def _prefix(self, key: Any) -> str:
        if not self._keys:
            return ""
        from offbeat.api.groups.splitting import group_name

        return f"{group_name(self._keys, key)}: "

    def _show(self, status: str, event: Event, key: Any) -> None:
        parts = zip(self._keys, key if isinstance(key, tuple) else [key], strict=False)
        group = {name: None if part is None else str(part) for name, part in parts}
        show_json({"status": status, **({"group": group} if group else {}), **event.to_dict()})

    def _save(self) -> None:
        if self._state and self.stream is not None:
            self.stream.save(self._state)
        self._saved = time.monotonic()

    def end(self) -> None:
        if self.stream is None:
            show_note("No rows came in.")
            return
        self._save()
        counts, streams = Counter[str](), _each(self.stream)
        for key, stream in streams.items():
            counts.update(stream.counts)
            for event in () if self._state else stream.open_events:
                self._show("closed", event, key)
        troubles = "".join(
            f", {n:,} {kind}" for kind, n in counts.items() if n and kind != "samples"
        )
        show_note(f"{counts['samples']:,} samples{troubles}. Events: {self.events:,}.")
        waiting = [stream.wanted for stream in streams.values() if stream.model is None]
        if waiting and self._keys:
            show_note(f"Still learning: {len(waiting):,} of {len(streams):,} keys.")
        elif waiting:
            show_note(f"Nothing was judged: learning needs {waiting[0]:,} more rows.")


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
