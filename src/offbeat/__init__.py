"""Find and explain anomalies in time series, with no labels and no settings.

Start with `detect`, which takes a file, an array or a frame and returns the events in it.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from offbeat.release import VERSION

if TYPE_CHECKING:
    from offbeat import detectors as detectors
    from offbeat import metrics as metrics
    from offbeat.api.functions import detect, fit, load, replay
    from offbeat.api.groups.models import GroupModels, GroupStreams
    from offbeat.api.groups.results import GroupResults
    from offbeat.api.model import Model, Stream
    from offbeat.api.rating import rate
    from offbeat.api.replaying import Replay
    from offbeat.api.result import Result
    from offbeat.errors import OffbeatError
    from offbeat.events.event import Event
    from offbeat.io.read import read
    from offbeat.selection.fleet.run import select
    from offbeat.series import TimeSeries
    from offbeat.streaming.update import Update

__version__ = VERSION
__all__ = [
    "Event",
    "GroupModels",
    "GroupResults",
    "GroupStreams",
    "Model",
    "OffbeatError",
    "Replay",
    "Result",
    "Stream",
    "TimeSeries",
    "Update",
    "detect",
    "fit",
    "load",
    "rate",
    "read",
    "replay",
    "select",
]

# Each name is imported on first use, which keeps `import offbeat` and `offbeat --help` quick.
_HOMES = {
    "Event": "events.event",
    "GroupModels": "api.groups.models",
    "GroupResults": "api.groups.results",
    "GroupStreams": "api.groups.models",
    "Model": "api.model",
    "OffbeatError": "errors",
    "Replay": "api.replaying",
    "Result": "api.result",
    "Stream": "api.model",
    "TimeSeries": "series",
    "Update": "streaming.update",
    "detect": "api.functions",
    "fit": "api.functions",
    "load": "api.functions",
    "rate": "api.rating",
    "read": "io.read",
    "replay": "api.functions",
    "select": "selection.fleet.run",
}
_MODULES = ("detectors", "metrics", "sklearn", "spark")

# A type checker that saw __getattr__ would accept any name, a misspelt one too.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"offbeat.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'offbeat' has no attribute {name!r}")
        return getattr(import_module(f"offbeat.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
