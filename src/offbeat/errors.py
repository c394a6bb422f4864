"""The error that users see."""

from importlib import import_module
from types import ModuleType


class OffbeatError(Exception):
    """A problem that the user can mend. The message names the cause and the way out.

    Example:
        >>> import offbeat
        >>> try:
        ...     offbeat.read("absent.csv")
        ... except offbeat.OffbeatError as error:
        ...     print(error)
        Cannot read absent.csv. There is no such file.
    """


class UnsuitableError(OffbeatError):
    """A method cannot work on this data, for example because it has no period."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which optional part of Offbeat it needs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise OffbeatError(
            f"{purpose} needs {error.name or module}, which comes with the '{extra}' extra. "
            f'In the Offbeat folder, run: pip install ".[{extra}]"'
        ) from error
