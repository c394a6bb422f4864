"""Results go to standard output; notes, errors and progress go to standard error."""

import json
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from offbeat.progress import listening

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_QUIET_SECONDS = 1.0
_COMPILING = "Compiling, which only the first run needs"


def _reader_left() -> None:
    """End quietly, as after `| head`. Python flushes again as it exits, which must not fail."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(0)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        self.quiet = True
        _reader_left()


def console(stderr: bool = False) -> Console:
    """A console that acts on no markup, since names come from the user's files."""
    made = _Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = max(made.width, 120)
    return made


def plain(text: str, style: str = "") -> Text:
    """`text` with its control characters made visible, so that a terminal cannot act on them."""
    return Text(_CONTROL.sub(lambda found: ascii(found.group())[1:-1], text), style)


def show_note(text: str) -> None:
    console(stderr=True).print(plain(text, "dim"), soft_wrap=True)


def show_error(text: str) -> None:
    console(stderr=True).print(Text("Error: ", "bold red") + plain(text), soft_wrap=True)


def show_failure(source: str, error: object) -> None:
    """The error of one source among several, with its name unless the text has it already."""
    text = str(error)
    show_error(
        text
        if re.search(rf"(?<!\w){re.escape(Path(source).name)}(?!\w)", text)
        else f"{source}: {text}"
    )


def show_json(value: Any) -> None:
    """One JSON object on one line, flushed at once."""
    try:
        print(json.dumps(value, allow_nan=False), flush=True)
    except BrokenPipeError:
        _reader_left()


@contextmanager
def noting_compiles() -> Iterator[None]:
    """One line at a terminal, for a command that prints as it goes and so can have no bar."""
    from offbeat.kernel import telling_of_compiles

    def compiling(count: int) -> None:
        if count == 1 and console(stderr=True).is_terminal:
            show_note(f"{_COMPILING}.")

    with telling_of_compiles(compiling):
        yield


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show the library's progress once the work has taken a second. A log gets plain lines."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    from offbeat.cli.precompiling import compiling_ahead
    from offbeat.kernel import telling_of_compiles

    errors = console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(*columns, console=errors, transient=True, redirect_stdout=False)
    row = bar.add_task("")
    began = logged = time.monotonic()

    def listen(task: str, done: float, total: float) -> None:
        nonlocal logged
        now = time.monotonic()
        if errors.is_terminal and now - began > _QUIET_SECONDS:
            bar.update(row, description=plain(task).plain, completed=done, total=total)
            bar.start()
        elif not errors.is_terminal and now - logged > 10 * _QUIET_SECONDS:
            logged = now
            show_note(f"{task}: {done / max(total, 1):.0%}")

    def compiling(count: int) -> None:
        # How many kernels this input needs is not known, so the bar slows as it fills.
        if errors.is_terminal:
            listen(_COMPILING, count, count + 6)

    try:
        with listening(listen), telling_of_compiles(compiling), compiling_ahead():
            yield
    finally:
        if bar.live.is_started:
            bar.stop()
