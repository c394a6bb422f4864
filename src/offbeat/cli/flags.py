"""Give several commands one set of flags, which reach each of them in one parameter."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

import typer


class Flag(NamedTuple):
    kind: Any
    metavar: str
    text: str
    negated: bool = False
    """True if it has a form with --no-."""


def _parameter(name: str, flag: Flag, section: str) -> inspect.Parameter:
    spelled = "--" + name.replace("_", "-") + (f"/--no-{name}" if flag.negated else "")
    option = typer.Option(
        spelled, help=flag.text, metavar=flag.metavar or None, rich_help_panel=section
    )
    annotation = Annotated[flag.kind | None, option]  # type: ignore[name-defined]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_flags(
    command: Callable[..., None],
    parameter: str,
    sections: Mapping[str, Mapping[str, Flag]],
    convert: Callable[[dict[str, Any]], dict[str, Any]] = dict,
) -> Callable[..., None]:
    """The flags that were used arrive in `parameter`, by way of `convert`.

    `sections` holds them under their titles in the help.
    """
    signature = inspect.signature(command, eval_str=True)
    own = [each for name, each in signature.parameters.items() if name != parameter]
    added = [
        _parameter(name, flag, section)
        for section, flags in sections.items()
        for name, flag in flags.items()
        if name not in signature.parameters
    ]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        values = {each.name: arguments.pop(each.name) for each in added}
        used = {name: value for name, value in values.items() if value not in (None, [])}
        command(**arguments, **{parameter: convert(used)})

    parameters = [*own, *added]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
