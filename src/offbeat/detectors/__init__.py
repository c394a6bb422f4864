"""A class for each method, whose fields are its settings: `detect(data, method=Level(window=20))`.

Importing a class from here loads only its own module.
"""

from typing import Any

from offbeat.detectors.registry import BUILT_IN, method_class

_METHODS = {entry.target.partition(":")[2]: entry.name for entry in BUILT_IN}


def __getattr__(name: str) -> Any:
    if name not in _METHODS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return method_class(_METHODS[name])


def __dir__() -> list[str]:
    return list(_METHODS)
