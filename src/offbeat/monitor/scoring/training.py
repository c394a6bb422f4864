"""The slow work, which runs beside the scoring. Nothing here touches the database."""

import numpy as np

import offbeat
from offbeat.api.model import Model, Stream, with_policy
from offbeat.detectors.contract import Method
from offbeat.errors import UnsuitableError
from offbeat.monitor.config.initial_model import read_history, saved_model
from offbeat.monitor.config.setup import Setup
from offbeat.selection.fleet.index import Fleet
from offbeat.series import TimeSeries

_LEARNED = {"inputs", "holidays"}


def follows_group(setup: Setup) -> bool:
    """Whether the source's group decides its method."""
    return setup.method == "select" or (setup.method == "auto" and setup.fleet is not None)


def first_method(setup: Setup) -> str:
    """`auto` stands in until the group's method is known."""
    return "auto" if follows_group(setup) else setup.method


def first_model(name: str, setup: Setup, seed: int) -> tuple[Model | None, list[str]]:
    """The model that the source starts from, if it has one, and notes on it."""
    if model := saved_model(name, setup):
        # What the configuration leaves at its default stays as the model was saved.
        options = setup.options(_names(setup, model.channels))
        return with_policy(model, **{key: options[key] for key in options.keys() - _LEARNED}), []
    if not setup.history:
        return None, []
    history = read_history(setup)
    model, notes = _fit(history, first_method(setup), setup, seed)
    return model, [*(note for series in history for note in series.notes), *notes]


def next_model(
    recent: TimeSeries | None, method: Method | int, fleet: Fleet, setup: Setup, seed: int
) -> tuple[Model, list[str]]:
    """A model of `recent`, or of the history. A number for `method` means that group's choice."""
    recordings = read_history(setup) if recent is None else [recent]
    if isinstance(method, int):
        if method not in fleet.choices:
            from offbeat.selection.method import choose_method

            try:
                fleet.choices[method] = choose_method(max(recordings, key=len), seed=seed)
            except UnsuitableError as error:
                model, _ = _fit(recordings, "auto", setup, seed)
                return model, [f"Using auto, since no method could be chosen. {error}"]
        method = fleet.method(method)
    return _fit(recordings, method, setup, seed)


def learning_stream(setup: Setup, channels: tuple[str, ...], rows: int, seed: int) -> Stream:
    options = setup.options(dict(zip(channels, channels, strict=True)))
    return Stream.learning(channels, first_method(setup), rows, seed, **options)


def _names(setup: Setup, learned: tuple[str, ...]) -> dict[str, str]:
    """For each of the source's channels, that of a file, which may go by its place."""
    own = learned if set(setup.channels) <= set(learned) else setup.channels
    return dict(zip(own, learned, strict=False))


def warm_up() -> None:
    """Load the compiled kernels before a source needs them."""
    stream = Stream.learning(("value",))
    values = np.sin(np.arange(240) / 3) + np.random.default_rng(0).normal(0, 0.1, 240)
    stream.update(values[:-1])
    stream.update(values[-1:] + 9)


def _fit(
    recordings: list[TimeSeries], method: str | Method, setup: Setup, seed: int
) -> tuple[Model, list[str]]:
    def fit(method: str | Method) -> Model:
        options = setup.options(_names(setup, recordings[0].channels))
        model: Model = offbeat.fit(recordings, method, seed, **options)
        return model

    try:
        return fit(method), []
    except UnsuitableError as error:
        if method == "auto":
            raise
        name = method if isinstance(method, str) else method.name
        return fit("auto"), [f"Using auto, since {name} does not suit this source. {error}"]
