"""The methods on trial, the settings to search for each, and what each costs to run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from offbeat.detectors.contract import Method
from offbeat.detectors.registry import BUILT_IN, method_class, resolve
from offbeat.errors import OffbeatError
from offbeat.selection.trials.choice import Choice


class _Windows(float):
    """A setting in natural windows, and not in rows."""


class _Search(NamedTuple):
    cost: float
    """Time to score a row, where `level` takes 1. A table and not a clock, so that every machine
    chooses alike. `python -m benchmarks.selection.costs` measures it."""
    settings: Sequence[dict[str, Any]] = ({},)


def _windows(*shares: float, **fixed: Any) -> list[dict[str, Any]]:
    return [{"window": _Windows(share), **fixed} for share in shares]


_SEARCHES = {
    "nearest-window": _Search(
        40,
        [
            *_windows(0.125, 0.25, 0.5, 1),
            *_windows(0.25, 1, form="centred"),
            *_windows(0.5, 1, form="shape"),
            # Where the period is long, most faults are far shorter than any share of it above.
            {"window": 32},
            {"window": 64, "form": "centred", "relative": True},
        ],
    ),
    "window-statistics": _Search(25, _windows(0.25, 1)),
    "nearest-beat": _Search(20),
    "baseline": _Search(15),
    "forecast": _Search(1, [{}, *_windows(0.125, 0.5, 1)]),
    "pca": _Search(15, [{}, *_windows(0.5)]),
    "seasonal": _Search(1, [{}, *_windows(0.25)]),
    "level": _Search(1, [{"window": 1}, *_windows(0.25, 1)]),
    "kde": _Search(3, [{}, {"bandwidth": 0.06}, {"bandwidth": 0.5}]),
    "spike": _Search(1, [{}, {"window": 15}]),
    "flatline": _Search(1, [{}, *_windows(0.5)]),
    "matrix-profile": _Search(140, _windows(0.5, 1)),
    "lof": _Search(350, _windows(0.25, 1)),
    "isolation-forest": _Search(150, _windows(0.25, 1)),
    "auto": _Search(170),
    "self-similarity": _Search(10),
    "phase-distance": _Search(40, [{}, {"phases": 4}, {"phases": 10}]),
    "lti-linear": _Search(10, [{}, {"horizon": 20}]),
    "lstm": _Search(350, [{}, {"window": 20}]),
    "lti": _Search(40, [{}, {"horizon": 20}]),
    "phase": _Search(80, [{}, {"phases": 6}]),
    "beatgan": _Search(800, [{}, {"latent": 4}]),
    "beatgan-gru": _Search(1400, [{}, {"latent": 4}]),
}
_HANDICAPS = {
    **dict.fromkeys(("seasonal", "level", "kde", "spike", "flatline"), 0.12),
    **dict.fromkeys(("forecast", "pca"), 0.04),
}
_COSTED_ROWS = 4096
_MOST_FOR_EXACT = 10_000
_UNKNOWN = _Search(40)
DEFAULT_POOL = (
    "nearest-window",
    "forecast",
    "pca",
    "seasonal",
    "level",
    "kde",
    "spike",
    "flatline",
    "matrix-profile",
    "window-statistics",
    "nearest-beat",
)
_NEURAL_POOL = tuple(entry.name for entry in BUILT_IN if entry.extra == "neural")


def cost(method: Method, rows: int) -> float:
    """For a model that has learned from `rows`. Only an exact search slows down with them."""
    growth = max(1.0, rows / _COSTED_ROWS) if method.name == "matrix-profile" else 1.0
    return _SEARCHES.get(method.name, _UNKNOWN).cost * growth


def handicap(method: Method) -> float:
    """Some methods do worse on real labelled faults than on injected ones, so need a clear lead.

    That holds most for those that judge values and are blind to shapes.
    """
    return _HANDICAPS.get(method.name, 0.0)


def candidates(pool: Sequence[str | Method], neural: bool, values: int = 0) -> list[Choice]:
    """A name stands for each setting in its search. An object is tried as it is.

    An empty pool is the default one, less the exact search if there are many `values` to learn.
    """
    pool = pool or [n for n in DEFAULT_POOL if n != "matrix-profile" or values <= _MOST_FOR_EXACT]
    found: list[Choice] = []
    for entry in (*pool, *(_NEURAL_POOL if neural else ())):
        if resolve(entry).name == "select":
            raise OffbeatError("select cannot be in its own pool. Name the methods to try.")
        if not isinstance(entry, str):
            found.append(Choice(entry))
            continue
        for settings in _SEARCHES.get(entry, _UNKNOWN).settings:
            windows = {k: float(v) for k, v in settings.items() if isinstance(v, _Windows)}
            fixed = {k: v for k, v in settings.items() if k not in windows}
            found.append(Choice(method_class(entry)(**fixed), windows))
    return found
