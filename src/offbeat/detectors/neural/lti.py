"""Local Trend Inconsistency with the paper's forecaster: seasonal terms and a stacked GRU."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from torch import nn

from offbeat.detectors.contract import Detector, Fit, Reference, State, whole_setting
from offbeat.detectors.lti.seasonal_terms import (
    Guide,
    SeasonalBase,
    SeasonalForecaster,
    fit_baseline,
)
from offbeat.detectors.neural.recurrent import Recurrent, Schedule, bounded, cut, train
from offbeat.detectors.neural.trainer import Weights, restore
from offbeat.detectors.windowing import sliding
from offbeat.kernel import kernel
from offbeat.series import Floats
from offbeat.stored import require

_WEIGHT_DECAY = 6e-6
_PATIENCE = 15


@dataclass(frozen=True)
class Lti(Detector, tag="lti"):
    """Forecasts several rows from each row, and scores how far the rows leave those forecasts.

    Args:
        horizon: The rows that are forecast from each row. It is the paper's L.
        periods: The periods in rows. By default they are those that were found, and `()` means
            none.
        hidden: The units in each layer of the GRU.
        layers: Two by default, and three from five channels up.
        unroll: The rows through which the gradient reaches back.
        epochs: The most passes over the training data.
        learning_rate: The step size of Adam, the optimiser.
        device: Where to train: "auto", "cpu" or "cuda".

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import Lti
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> model = offbeat.fit(values, Lti(periods=50, unroll=24, epochs=1))
        >>> model.method.name
        'lti'
    """

    name = "lti"
    relearns = False
    most_rows = 1 << 15
    horizon: int = 5
    periods: Sequence[float] | float | None = None
    hidden: int = 20
    layers: int | None = None
    unroll: int = 72
    epochs: int = 200
    learning_rate: float = 0.01
    device: str = "auto"

    def fit(self, reference: Reference) -> Fit:
        baseline, guides = fit_baseline(reference, self.horizon, self.periods)
        runs = [(r.values, guide) for r, guide in zip(reference.recordings, guides, strict=True)]
        unroll = whole_setting("unroll", self.unroll)
        stretches, held_out = cut([(_inputs(*run), _targets(*run)) for run in runs], unroll)
        layers = (2 if reference.channels < 5 else 3) if self.layers is None else self.layers
        batch = max(8, len(stretches.inputs) // 4)
        weights = train(
            partial(build_network, baseline, self.hidden, layers),
            stretches,
            Schedule(self.epochs, _PATIENCE, self.learning_rate, _WEIGHT_DECAY, batch, self.device),
            reference.seed,
            "Training the GRU",
        )
        forecaster = _GruForecaster(baseline, int(self.hidden), int(layers), weights)
        return forecaster.calibrated(runs)._replace(trusted=held_out)


def build_network(baseline: SeasonalBase, hidden: int, layers: int) -> Recurrent:
    """The paper's Table II: a frame and its seasonal terms in, the next frames out."""
    inputs = baseline.channels * (1 + len(baseline.seasons.periods))
    network = Recurrent(nn.GRU, inputs, hidden, layers, baseline.channels * baseline.horizon)
    # Training starts from the seasonal forecast, with no correction.
    for parameter in network.head.parameters():
        nn.init.zeros_(parameter)
    return network


def _inputs(values: Floats, guide: Guide) -> Floats:
    """A missing value is taken to be what the seasons say."""
    frames = values - guide.level
    frames = np.where(np.isfinite(frames), frames, guide.terms.sum(axis=1))
    return bounded(np.column_stack((frames, guide.terms.reshape(len(values), -1))))


def _targets(values: Floats, guide: Guide) -> Floats:
    """What the guide's own forecast leaves for the network."""
    rows, horizon, _ = guide.ahead.shape
    later = np.pad(values[1:], ((0, horizon), (0, 0)), constant_values=np.nan)
    return bounded(sliding(later, horizon) - guide.ahead).reshape(rows, -1)


@dataclass(frozen=True, eq=False)
class _GruForecaster(SeasonalForecaster, tag="lti.forecaster"):
    baseline: SeasonalBase
    hidden: int
    layers: int
    weights: Weights

    def check(self) -> None:
        restore(partial(build_network, self.baseline, self.hidden, self.layers), self.weights)

    @cached_property
    def _matrices(self) -> dict[str, Floats]:
        return {name: np.ascontiguousarray(w.T, np.float64) for name, w in self.weights.items()}

    def start(self) -> State:
        return {"baseline": self.baseline.start(), "memory": np.zeros((self.layers, self.hidden))}

    def extend(self, values: Floats, guide: Guide, state: State) -> Floats:
        """The guide's own forecast, plus the network's correction."""
        require(state["memory"].shape == (self.layers, self.hidden), "state")
        signal, matrices = _inputs(values, guide), self._matrices
        for layer, memory in enumerate(state["memory"]):
            weight, bias = f"core.weight_%s_l{layer}", f"core.bias_%s_l{layer}"
            gates = signal @ matrices[weight % "ih"] + matrices[bias % "ih"]
            signal = _run_layer(gates, matrices[weight % "hh"], matrices[bias % "hh"], memory)
        correction = signal @ matrices["head.weight"] + matrices["head.bias"]
        return guide.ahead + correction.reshape(guide.ahead.shape)


@kernel
def _run_layer(from_inputs: Floats, weights: Floats, bias: Floats, memory: Floats) -> Floats:
    """One GRU layer, row by row. PyTorch spends far longer on a step's calls than on its sums."""
    size = len(memory)
    outputs = np.empty((len(from_inputs), size))
    from_memory = np.empty(3 * size)
    for row in range(len(from_inputs)):
        for gate in range(3 * size):
            from_memory[gate] = bias[gate]
        for unit in range(size):
            remembered = memory[unit]
            for gate in range(3 * size):
                from_memory[gate] += remembered * weights[unit, gate]
        for unit in range(size):
            second, third = size + unit, 2 * size + unit
            reset = 1 / (1 + np.exp(-from_inputs[row, unit] - from_memory[unit]))
            keep = 1 / (1 + np.exp(-from_inputs[row, second] - from_memory[second]))
            new = 1 - 2 / (1 + np.exp(2 * (from_inputs[row, third] + reset * from_memory[third])))
            outputs[row, unit] = memory[unit] = keep * memory[unit] + (1 - keep) * new
    return outputs
