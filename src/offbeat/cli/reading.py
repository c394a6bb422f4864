"""The flags that every command shares for reading a file."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

_FLAGS: dict[str, tuple[Any, str, str]] = {
    "column": (
        list[str],
        "NAME",
        "Read only this channel: a name, or a number from 0. Repeatable.",
    ),
    "time": (str, "NAME", "The time column, DATE+TIME for two columns, or 'none'."),
    "time_format": (
        str,
        "FORMAT",
        "day-first, month-first, year-first, s, ms, us, ns, excel, julian, or a pattern such as "
        "%d.%m.%Y.",
    ),
    "timezone": (str, "ZONE", "The zone of the local clock, such as Europe/Berlin."),
    "tag": (str, "NAME", "The column that names the channel in a long table, or 'none'."),
    "delimiter": (str, "TEXT", "The separator: a character, 'tab' or 'space'."),
    "decimal": (str, "MARK", "The decimal mark: '.' or ','."),
    "encoding": (str, "NAME", "The text encoding, such as cp1252."),
    "header": (bool, "", "Whether the first row holds names."),
    "missing": (list[str], "TEXT", "A value that means 'missing', such as -1. Repeatable."),
    "sheet": (str, "NAME", "The worksheet: a name, or a number from 0."),
    "table": (
        str,
        "NAME",
        "One of several tables, groups or archived files: a name, or a number from 0.",
    ),
    "keep_codes": (bool, "", "Read codes such as -9999 as numbers, and not as missing values."),
    "keep_bad": (bool, "", "Keep the readings that a quality column marks as bad."),
    "every": (str, "STEP", "Put the rows on a step, such as 30s, 1m, 1h or 1d."),
    "aggregate": (
        str,
        "HOW",
        "What stands for a step: mean (the default), sum, max, min, or count of rows.",
    ),
    "head": (int, "N", "Skip the first N lines."),
    "tail": (int, "N", "Skip the last N lines."),
    "subsample": (int, "K", "Keep every K-th row."),
}


def _parameter(name: str) -> inspect.Parameter:
    kind, metavar, text = _FLAGS[name]
    flag = "--" + name.replace("_", "-") + (f"/--no-{name}" if name == "header" else "")
    option = typer.Option(flag, help=text, metavar=metavar or None, rich_help_panel="Reading")
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the reading flags. Those that were used arrive in its parameter `reading`."""
    signature = inspect.signature(command, eval_str=True)
    own = [parameter for name, parameter in signature.parameters.items() if name != "reading"]
    added = [name for name in _FLAGS if name not in signature.parameters]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in added}
        reading = {name: value for name, value in given.items() if value not in (None, [])}
        command(**arguments, reading=reading)

    parameters = [*own, *map(_parameter, added)]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
