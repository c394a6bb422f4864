"""Where a source's first model comes from."""

from __future__ import annotations

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from offbeat.detectors.registry import entries
from offbeat.errors import OffbeatError, import_extra
from offbeat.io.names import default_names
from offbeat.monitor.config.setup import Setup

if TYPE_CHECKING:
    from offbeat.api.model import Model
    from offbeat.selection.fleet.index import Fleet
    from offbeat.series import TimeSeries


@cache
def fleet_in(folder: Path) -> Fleet:
    from offbeat.selection.fleet.index import load_fleet

    return load_fleet(folder)


def saved_model(name: str, setup: Setup) -> Model | None:
    """The model that `setup` names, or that its `select` folder holds under `name`."""
    path = setup.model
    if setup.fleet and not (path or setup.history) and name in fleet_in(setup.fleet).sources:
        from offbeat.selection.fleet.index import model_path

        path = model_path(setup.fleet, name)
    if path is None:
        return None
    import offbeat
    from offbeat.api.model import Model

    model = offbeat.load(path)
    if not isinstance(model, Model):
        raise OffbeatError(f"{path} is not a model. Make one with `offbeat fit`.")
    return model


def read_history(setup: Setup) -> list[TimeSeries]:
    from offbeat.io.read import read

    options = dict(setup.reading)
    if setup.timezone != "UTC":
        options.setdefault("timezone", setup.timezone)
    try:
        return [read(path, **options) for path in setup.history]
    except (TypeError, ValueError) as error:
        raise OffbeatError(f"Check the keys of `reading`: {error}.") from None


def starting_channels(name: str, setup: Setup) -> tuple[str, ...]:
    """Check all that `setup` names, and give the source's channels if they are known yet."""
    key = "method"
    try:
        _check_method(setup.method)
        if setup.fleet:
            key = "fleet"
            fleet_in(setup.fleet)
        key = "history" if setup.history else "model" if setup.model else "fleet"
        if setup.history:
            learned = read_history(setup)[0].channels
        elif model := saved_model(name, setup):
            learned = tuple(model.channels)
        else:
            learned = setup.channels
        given = setup.channels or learned
        goes_by_position = len(given) == 1 or learned == default_names(len(learned))
        if set(given) != set(learned) and not (len(given) == len(learned) and goes_by_position):
            raise OffbeatError(
                f"It has the channels {', '.join(learned)}, and the source has {', '.join(given)}. "
                "Make them the same."
            )
    except (OffbeatError, OSError) as error:
        raise OffbeatError(f"Source {name!r}: `{key}`: {error}") from None
    if given and (options := setup.options()).keys() - {"sensitivity"}:
        from offbeat.ensemble.policy import Policy

        try:
            Policy(**options).check_names(given)
        except OffbeatError as error:
            raise OffbeatError(f"Source {name!r}: {error}") from None
    return learned if set(given) == set(learned) else given


@cache
def _check_method(method: str) -> None:
    known = {entry.name: entry for entry in entries()}
    if method not in known:
        raise OffbeatError(f"There is no method {method!r}. Choose one of: {', '.join(known)}.")
    if (extra := known[method].extra) and find_spec("torch") is None:
        import_extra("torch", extra, f"The method {method!r}")
