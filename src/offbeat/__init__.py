"""Find and explain anomalies in time series, with no labels and no settings."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from offbeat.release import VERSION as __version__  # noqa: F401, N811

if TYPE_CHECKING:
    from offbeat.api.functions import detect, fit, load
    from offbeat.api.model import Model, Stream
    from offbeat.api.rating import rate
    from offbeat.api.result import Result
    from offbeat.errors import OffbeatError
    from offbeat.events.event import Event
    from offbeat.io.read import read
    from offbeat.selection.fleet.run import select
    from offbeat.series import TimeSeries
    from offbeat.streaming.update import Update

__all__ = [
    "Event",
    "Model",
    "OffbeatError",
    "Result",
    "Stream",
    "TimeSeries",
    "Update",
    "detect",
    "fit",
    "load",
    "rate",
    "read",
    "select",
]

# Each name is imported on first use, which keeps `import offbeat` and `offbeat --help` quick.
_HOMES = {
    "Event": "events.event",
    "Model": "api.model",
    "OffbeatError": "errors",
    "Result": "api.result",
    "Stream": "api.model",
    "TimeSeries": "series",
    "Update": "streaming.update",
    "detect": "api.functions",
    "fit": "api.functions",
    "load": "api.functions",
    "rate": "api.rating",
    "read": "io.read",
    "select": "selection.fleet.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'offbeat' has no attribute {name!r}")
    return getattr(import_module(f"offbeat.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
