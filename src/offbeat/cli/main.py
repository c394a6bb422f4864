"""The `offbeat` command: its subcommands, and how it ends."""

import atexit
import gc
import os
import sys
from importlib import import_module

import typer

from offbeat.cli.console import show_error
from offbeat.cli.usage import Command, Commands
from offbeat.errors import OffbeatError
from offbeat.release import VERSION

_COMMANDS = (
    "detect",
    "inspect",
    "fit",
    "stream",
    "replay",
    "rate",
    "select",
    "monitor",
    "evaluate",
    "methods",
)


def _build_app(names: tuple[str, ...]) -> typer.Typer:
    """Each command is the function `run` in the module of its name."""
    app = typer.Typer(
        cls=Commands,
        no_args_is_help=True,
        add_completion=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        epilog="Start with: offbeat detect FILE --report report.html",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for name in names:
        app.command(name, cls=Command)(import_module(f"offbeat.cli.{name}").run)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"offbeat {VERSION}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Find and explain anomalies in time series, with no labels and no settings."""


def launch() -> None:
    """`main` as a process of its own."""
    # Nearly all objects come from imports and last to the end, so looking for garbage is waste.
    # The first look comes later than the others, so that a short command needs none.
    gc.set_threshold(600_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(100_000))
    atexit.register(gc.freeze)
    main()


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    named = tuple(name for name in first if name in _COMMANDS)
    try:
        if first and not named and os.path.exists(first[0]):
            raise OffbeatError(f"Name a command first, as in: offbeat detect {first[0]}")
        # Given no arguments, Typer takes them itself, and on Windows expands their wildcards.
        _build_app(named or _COMMANDS)(arguments, prog_name="offbeat")
    except (OffbeatError, OSError) as error:
        show_error(str(error))
        sys.exit(2)
    except Exception as error:
        if os.environ.get("OFFBEAT_DEBUG"):
            raise
        show_error(_unexpected(error))
        sys.exit(2)


def _unexpected(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Read less, with --every, --subsample or --column."
    detail = f"{type(error).__name__}: {error}".splitlines()[0][:200].removesuffix(": ")
    return (
        f"Offbeat {VERSION} failed unexpectedly ({detail}). This is a bug. To report it, run the "
        "command again with OFFBEAT_DEBUG=1, which shows the traceback."
    )
