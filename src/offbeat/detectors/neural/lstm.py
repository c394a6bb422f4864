"""The error of an LSTM's one-step forecast (Welberg, 2021; Ahrens et al., 2019, Appendix B)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import torch
from torch import nn

from offbeat.detectors.contract import (
    Detector,
    Evidence,
    Fit,
    Reference,
    Scorer,
    State,
    by_channel,
    whole_setting,
    window_setting,
    with_history,
)
from offbeat.detectors.neural.recurrent import (
    Recurrent,
    Schedule,
    Stretches,
    bounded,
    cut,
    held_out_rows,
    train,
)
from offbeat.detectors.neural.trainer import Weights, infer, restore
from offbeat.detectors.windowing import sliding
from offbeat.errors import UnsuitableError
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import require

_LEAST_ROWS = 50
_LEAST_WARM_UP = 5
_MOST_WINDOWS = 5000
_STEPS = 100
"""How far the gradient reaches back when the memory is never cleared."""
_BLOCK = 4096

_RECOVERY = 8


@dataclass(frozen=True)
class Lstm(Detector, tag="lstm"):
    """Predicts each row from those before it with an LSTM network, and scores the error.

    Args:
        window: The rows read for each forecast. With 0 the memory runs through the whole series.
        hidden: The units in each layer.
        layers: The number of stacked layers.
        warm_up: The leading rows of a run that are neither learned nor scored: at least `window`,
            or else 5.
        epochs: The most passes over the training data.
        patience: Training stops after so many epochs without a gain on held-out rows.
        learning_rate: The step size of Adam, the optimiser.
        device: Where to train: "auto", "cpu" or "cuda".

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Lstm
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> model = offbeat.fit(values, Lstm(hidden=8, epochs=1))
        >>> model.method.name
        'lstm'
    """

    name = "lstm"
    relearns = False
    most_rows = 1 << 18
    window: int = 5
    hidden: int = 32
    layers: int = 2
    warm_up: int = 0
    epochs: int = 1300
    patience: int = 8
    learning_rate: float = 0.005
    device: str = "auto"

    def fit(self, reference: Reference) -> Fit:
        window = window_setting("window", self.window, reference, 0)
        warm_up = max(
            window_setting("warm_up", self.warm_up, reference, 0), window or _LEAST_WARM_UP
        )
        if reference.rows < _LEAST_ROWS:
            raise UnsuitableError(
                f"The method 'lstm' needs at least {_LEAST_ROWS} rows to learn from. "
                "Give more data."
            )
        runs = []
        for values, _ in reference.recordings:
            targets = bounded(values)
            targets[:warm_up] = np.nan
            runs.append((_preceding(values, _start(window, reference.channels)), targets))
        stretches, held_out = (
            _windows(runs, window, reference.seed)
            if window
            else cut([(inputs[:-1], targets) for inputs, targets in runs], _STEPS)
        )
        batch = 256 if window else 32
        patience = whole_setting("patience", self.patience)
        weights = train(
            partial(_build_network, reference.channels, self.hidden, self.layers),
            stretches,
            Schedule(self.epochs, patience, self.learning_rate, 0.0, batch, self.device),
            reference.seed,
            "Training the LSTM",
        )
        sizes = reference.channels, int(self.hidden), int(self.layers)
        scorer = _LstmScorer(*sizes, window, warm_up, weights)
        return Fit(scorer, [scorer.review(r) for r in reference.recordings], held_out)


def _build_network(channels: int, hidden: int, layers: int) -> Recurrent:
    return Recurrent(nn.LSTM, channels, hidden, layers, channels)


def _start(window: int, channels: int) -> State:
    return {"history": np.zeros((max(window, 1), channels))}


def _preceding(values: Floats, state: State) -> Floats:
    """The remembered rows and then `values`, with the last known value in each gap."""
    joined = with_history(bounded(values), state)
    latest = np.where(np.isfinite(joined), np.arange(len(joined))[:, None], 0)
    joined = np.take_along_axis(joined, np.maximum.accumulate(latest), axis=0)
    state["history"] = joined[len(values) :].copy()
    return joined


def _windows(
    runs: Sequence[tuple[Floats, Floats]], window: int, seed: int
) -> tuple[Stretches, list[Bools]]:
    """A sample of the windows, each with the row after it. Also says which rows are held out."""
    lengths = [len(targets) for _, targets in runs]
    masks = held_out_rows(lengths, max(1, min(10 * window, sum(lengths) // 10)))
    random, parts = np.random.default_rng(seed), []
    for (inputs, targets), mask in zip(runs, masks, strict=True):
        rows = np.flatnonzero(random.random(len(targets)) < _MOST_WINDOWS / sum(lengths))
        windows = inputs[rows[:, None] + np.arange(window)]
        parts.append((windows, targets[rows, None], mask[rows], np.full(len(rows), -1)))
    return Stretches(*map(np.concatenate, zip(*parts, strict=True))), masks


@dataclass(frozen=True, eq=False)
class _LstmScorer(Scorer, tag="lstm.scorer"):
    channelwise = True
    span = 1
    channels: int
    hidden: int
    layers: int
    window: int
    warm_up: int
    weights: Weights

    def check(self) -> None:
        require(0 <= self.window <= self.warm_up <= Lstm.most_rows, "window")
        require(self._network, "network")

    @cached_property
    def _network(self) -> Recurrent:
        return restore(
            partial(_build_network, self.channels, self.hidden, self.layers), self.weights
        )

    def start(self) -> State:
        memory = np.zeros(self._network.memory_shape(1))
        return {**_start(self.window, self.channels), "memory": memory, "blind": self.warm_up}

    def score(self, values: Floats, positions: Ints, state: State) -> Evidence:
        inputs = _preceding(values, state)[:-1]
        if self.window:
            windows = sliding(inputs, self.window)
            expected = infer(lambda batch: self._network(batch)[0][:, -1], windows)
        else:
            expected = infer(partial(self._read_on, state), inputs, _BLOCK)
        expected[self._blind_rows(values, state)] = np.nan
        return by_channel(np.abs(values - expected), expected)

    def _read_on(self, state: State, rows: torch.Tensor) -> torch.Tensor:
        outputs, memory = self._network(rows[None], torch.tensor(state["memory"]))
        state["memory"] = memory.numpy().copy()
        return outputs[0]

    def _blind_rows(self, values: Floats, state: State) -> Bools:
        """The warm-up, and the rows after empty ones, until the forecast has enough to go on."""
        blind, wait = np.empty(len(values), bool), state["blind"]
        for row, empty in enumerate(np.isfinite(values).sum(axis=1) == 0):
            blind[row] = wait > 0
            wait = max(wait, min(wait + 1, self.window or _RECOVERY)) if empty else max(wait - 1, 0)
        state["blind"] = wait
        return blind
