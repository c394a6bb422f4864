"""BeatGAN (Liu et al., 2023): rebuild the normal beat, and point at the rows that differ."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from offbeat.detectors.beats.cutting import cutter_of
from offbeat.detectors.beats.scorer import fit_beats
from offbeat.detectors.contract import Detector, Fit, Reference, whole_setting, window_setting
from offbeat.detectors.neural.beatgan.networks import Layout
from offbeat.detectors.neural.beatgan.reconstruction import Rebuilder
from offbeat.detectors.neural.beatgan.training import BATCH, LOSSES, Recipe, train
from offbeat.detectors.neural.beatgan.windows import fit_windows
from offbeat.detectors.setting_checks import (
    bounded_setting,
    choice_setting,
    flag_setting,
    number_setting,
    rate_setting,
)
from offbeat.errors import OffbeatError, UnsuitableError
from offbeat.periodicity.cycles.beats import Beats
from offbeat.periodicity.cycles.find import Cycles, find_cycles
from offbeat.series import Bools

_SHORTEST_WINDOW, _LONGEST_WINDOW = 8, 128
_GRU_STEPS = 16
_LEAST = {"window": _SHORTEST_WINDOW, "steps": 1, "neighbours": 0, "warp": 0}
_LARGEST_SIZE, _MOST_ADVERSARIAL = 512, 1e6
_CHOICES = {
    "cut": ("auto", "beats", "windows"),
    "score": ("auto", "mean", "last"),
    "preset": ("quick", "paper"),
    "loss": tuple(LOSSES),
    "feature_loss": tuple(LOSSES),
}


class _Sizes(NamedTuple):
    filters: int
    units: int
    latent: int
    adversarial: float
    learning_rate: float
    neighbours: int
    warped_share: float
    passes: int
    most_steps: int


_PRESETS = {
    ("quick", "beats"): _Sizes(8, 50, 50, 1.0, 2e-3, 4, 16 / 320, 30, 1200),
    ("quick", "windows"): _Sizes(8, 32, 20, 0.1, 4e-3, 4, 0, 10, 800),
    ("paper", "beats"): _Sizes(32, 50, 50, 1.0, 1e-4, 0, 0, 100, 100_000),
    ("paper", "windows"): _Sizes(32, 20, 20, 0.1, 1e-3, 0, 0, 100, 100_000),
}
_FEWEST_STEPS = 200


@dataclass(frozen=True)
class BeatGan(Detector, tag="beatgan"):
    """An autoencoder of 1-D convolutions, trained against a discriminator.

    A setting of None is taken from the data, or from `preset`.

    Args:
        cut: "beats", "windows" that slide, or "auto": beats if the signal has sharp ones.
        window: The rows in a beat or a sliding window, from 8 up.
        score: The "mean" residual, or that of a sliding window's "last" row. "auto" is "last" if it
            can.
        preset: "quick", or "paper" for the paper's sizes and learning rates.
        width: The first layer's filters, or the GRU's units.
        latent: The size of the code.
        adversarial: The paper's lambda: the weight of feature matching. 0 gives a plain
            autoencoder.
        loss: Between a window and its reconstruction: "mse" or "soft-dtw".
        feature_loss: Between the discriminator's features of the two: "mse" or "soft-dtw".
        warp: The paper's k: rows sped up, and rows slowed down, in each augmented beat.
        neighbours: Decode the mean of this many nearest normal codes. 0 decodes the window's own.
        screen: Take training beats that are unlike most for faults, and do not learn them.
        steps: The most batches to train on.
        learning_rate: The generator's step size at the start.
        device: Where to train: "auto", "cpu" or "cuda".

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import BeatGan
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> model = offbeat.fit(values, BeatGan(width=4, steps=5))
        >>> model.method.name
        'beatgan'
    """

    name: ClassVar[str] = "beatgan"
    relearns: ClassVar[bool] = False

    cut: str = "auto"
    window: int | None = None
    score: str = "auto"
    preset: str = "quick"
    width: int | None = None
    latent: int | None = None
    adversarial: float | None = None
    loss: str = "mse"
    feature_loss: str = "mse"
    warp: int | None = None
    neighbours: int | None = None
    screen: bool = True
    steps: int | None = None
    learning_rate: float | None = None
    device: str = "auto"

    def fit(self, reference: Reference) -> Fit:
        self._check_settings()
        if self.cut == "beats":
            return self._fit_beats(reference, _cycles(reference))
        if self.cut == "auto" and self.score != "last":
            with suppress(UnsuitableError):
                if isinstance(cycles := _cycles(reference), Beats):
                    return self._fit_beats(reference, cycles)
        learn = partial(train_rebuilder, self, seed=reference.seed, kind="windows")
        return fit_windows(
            reference, self._window(reference), self.score != "mean", learn, self.screen
        )

    def _fit_beats(self, reference: Reference, cycles: Cycles) -> Fit:
        learn = partial(train_rebuilder, self, seed=reference.seed)
        return fit_beats(
            reference, cycles, cutter_of(reference, cycles, self.window), learn, self.screen
        )

    def _window(self, reference: Reference) -> int:
        longest = max(len(recording.values) for recording in reference.recordings)
        natural = min(reference.rhythm.window, _LONGEST_WINDOW, reference.rows // 8, longest // 2)
        usual = 60 if self.preset == "paper" else max(natural, _SHORTEST_WINDOW)
        return window_setting("window", self.window or usual, reference)

    def _check_settings(self) -> None:
        for name, choices in _CHOICES.items():
            choice_setting(name, getattr(self, name), choices)
        if self.cut == "beats" and self.score == "last":
            raise OffbeatError("Only sliding windows are scored by their last row. Set score=mean.")
        for name, least in _LEAST.items():
            if getattr(self, name) is not None:
                whole_setting(name, getattr(self, name), least)
        for name in ("width", "latent"):
            if getattr(self, name) is not None:
                bounded_setting(name, getattr(self, name), _LARGEST_SIZE)
        if self.adversarial is not None:
            number_setting("adversarial", self.adversarial, 0, _MOST_ADVERSARIAL)
        if self.learning_rate is not None:
            rate_setting(self.learning_rate)
        flag_setting("screen", self.screen)


@dataclass(frozen=True)
class BeatGanGru(BeatGan, tag="beatgan-gru"):
    """BeatGAN with a GRU for each of its three networks, which suits smooth signals.

    It takes the arguments of `BeatGan`.

    Example:
        >>> import numpy as np, offbeat
        >>> from offbeat.detectors import BeatGanGru
        >>> values = np.sin(np.arange(2000) * np.pi / 25)
        >>> values += np.random.default_rng(0).normal(0, 0.05, 2000)
        >>> model = offbeat.fit(values, BeatGanGru(width=4, steps=5))
        >>> model.method.name
        'beatgan-gru'
    """

    name: ClassVar[str] = "beatgan-gru"


def train_rebuilder(
    method: BeatGan, normal: NDArray[np.floating], held_out: Bools, seed: int, kind: str = "beats"
) -> tuple[Rebuilder, str]:
    """Train on examples x rows x channels, less those `held_out`, which decide when to stop."""
    sizes, recurrent = _PRESETS[method.preset, kind], isinstance(method, BeatGanGru)
    examples, unseen = normal[~held_out].astype(np.float32), normal[held_out].astype(np.float32)
    rows, channels = normal.shape[1:]
    layout = Layout(
        rows,
        channels,
        int(method.width or (sizes.units if recurrent else sizes.filters)),
        int(method.latent or sizes.latent),
        recurrent,
        math.ceil(rows / _GRU_STEPS) if recurrent and method.preset == "quick" else 1,
        bounded=kind == "beats",
    )
    batches = math.ceil(len(examples) / BATCH)
    recipe = Recipe(
        method.steps or min(max(sizes.passes * batches, _FEWEST_STEPS), sizes.most_steps),
        method.learning_rate or sizes.learning_rate,
        sizes.adversarial if method.adversarial is None else method.adversarial,
        method.loss,
        method.feature_loss,
        round(sizes.warped_share * rows) if method.warp is None else method.warp,
        method.device,
    )
    weights, steps = train(examples, unseen, layout, recipe, seed)
    neighbours = sizes.neighbours if method.neighbours is None else int(method.neighbours)
    network = Rebuilder(layout, weights, np.empty((0, layout.latent), np.float32))
    note = (
        f"Its network, of width {layout.width}, trained for {steps:,} steps: "
        f"{steps / batches:.1f} passes over {len(examples):,} {kind}."
    )
    return network.remembering(normal, neighbours), note


def _cycles(reference: Reference) -> Cycles:
    try:
        return find_cycles([recording.values for recording in reference.recordings])
    except UnsuitableError as error:
        raise UnsuitableError(
            "No beats were found in this signal. Use sliding windows (--set cut=windows)."
        ) from error
