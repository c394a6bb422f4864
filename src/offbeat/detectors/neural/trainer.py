"""The one trainer of the neural methods. Each method supplies its own losses and optimisers.

with seeded(seed, "cpu") as device:
    network = build().to(device)
    optimiser = torch.optim.Adam(network.parameters())
    training = Training(network, "Training", epochs=50, patience=5, batch=64)
    for _ in training:
        for rows in training.batches(len(examples)):
            descend(optimiser, loss(network, examples[rows]))
        training.validate(lambda: loss(network, held_out))
weights = weights_of(network)
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from offbeat.errors import OffbeatError
from offbeat.progress import advance
from offbeat.series import Floats
from offbeat.stored import require
from offbeat.threads import thread_count

Weights: TypeAlias = dict[str, NDArray[Any]]
"""A network's parameters and buffers as plain arrays, which a model file holds without pickle."""
_Network = TypeVar("_Network", bound=nn.Module)

# PyTorch has one random generator for the whole process, so seeded blocks take turns.
_GENERATOR_LOCK = threading.RLock()


def choose_device(name: str) -> torch.device:
    """The device called `name`, such as "cpu", "cuda:1" or "mps". "auto" prefers a CUDA card."""
    if not isinstance(name, str):  # A model file could not hold a torch.device.
        raise OffbeatError(f"The setting device must be a name, such as 'cpu': {name!r}.")
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise OffbeatError(
            f"PyTorch cannot use the device {name!r} here. Set device to 'auto' or 'cpu'."
        ) from error
    return device


@contextmanager
def seeded(seed: int, device: str = "auto") -> Iterator[torch.device]:
    """Make the block repeatable, and leave the caller's PyTorch state as it was."""
    chosen = choose_device(device)
    cards = [] if chosen.type == "cpu" else [chosen]
    kind = chosen.type if cards else "cuda"
    with _GENERATOR_LOCK, torch.random.fork_rng(cards, device_type=kind):
        threads, precision = torch.get_num_threads(), torch.get_default_dtype()
        state = torch.Generator().manual_seed(seed % 2**63).get_state()
        torch.set_rng_state(state)
        for card in cards:
            state = torch.Generator(card).manual_seed(seed % 2**63).get_state()
            torch.get_device_module(card).set_rng_state(state, card)
        torch.set_num_threads(min(threads, thread_count()))
        torch.set_default_dtype(torch.float32)
        try:
            with torch.inference_mode(False), torch.enable_grad():
                yield chosen
        finally:
            torch.set_num_threads(threads)
            torch.set_default_dtype(precision)


@dataclass
class Training:
    """The epochs of one training run. Loop over it, and call `validate` once in each epoch.

    When the loop runs out, the network is in evaluation mode and has the weights of its best
    validation.
    """

    network: nn.Module
    task: str
    """Its name in the progress bar."""
    epochs: int
    patience: int
    """Stop after this many validations without a gain."""
    batch: int
    batch_growth: int = 0
    """Examples added to the batch after each epoch, up to `largest_batch`."""
    largest_batch: int = 4096
    least_gain: float = 0.0
    """The share by which a loss must undercut the best to renew the patience."""
    stale: int = field(default=0, init=False)
    """Validations since the last gain."""
    _lowest: float = field(default=math.inf, init=False)
    _best: dict[str, Tensor] | None = field(default=None, init=False, repr=False)

    def __iter__(self) -> Iterator[int]:
        for epoch in range(self.epochs):
            advance(self.task, epoch, self.epochs)
            self.network.train()
            yield epoch
            if self.stale >= self.patience:
                break
            self.batch = max(self.batch, min(self.batch + self.batch_growth, self.largest_batch))
        if self._best is not None:
            self.network.load_state_dict(self._best)
        self.network.eval()
        advance(self.task, self.epochs, self.epochs)

    def batches(self, count: int) -> tuple[Tensor, ...]:
        """The numbers below `count`, shuffled, in near-equal batches of at most `batch`."""
        return torch.randperm(count).tensor_split(max(1, math.ceil(count / self.batch)))

    def validate(self, measure: Callable[[], Tensor | float]) -> None:
        """Take the held-out loss in evaluation mode, and remember the weights if it is the best."""
        self.network.eval()
        with torch.no_grad():
            loss = float(measure())
        self.network.train()
        gained = loss + self.least_gain * abs(loss) < self._lowest
        self.stale = 0 if gained else self.stale + 1
        if loss < self._lowest:
            self._lowest = loss
            self._best = {name: value.clone() for name, value in self.network.state_dict().items()}


def descend(optimiser: torch.optim.Optimizer, loss: Tensor, clip: float | None = None) -> float:
    """One step down `loss`, for this optimiser's parameters alone. `clip` caps the gradient."""
    parameters = [p for group in optimiser.param_groups for p in group["params"] if p.requires_grad]
    optimiser.zero_grad()
    loss.backward(inputs=parameters)
    if clip is not None:
        nn.utils.clip_grad_norm_(parameters, clip)
    optimiser.step()
    return float(loss.detach())


def as_tensor(values: NDArray[Any], device: torch.device) -> Tensor:
    """A copy of `values` in the single precision that training uses."""
    return torch.from_numpy(np.array(values, dtype=np.float32, order="C")).to(device)


def weights_of(network: nn.Module) -> Weights:
    """Copies of the network's parameters and buffers."""
    weights = {name: value.cpu().numpy().copy() for name, value in network.state_dict().items()}
    if not all(np.isfinite(value).all() for value in weights.values()):
        raise OffbeatError("Training diverged. Lower the learning rate, or try another seed.")
    return weights


def restore(build: Callable[[], _Network], weights: Weights) -> _Network:
    """The network that `build` makes, with `weights`, ready to score on the CPU.

    It computes in double precision, because single precision rounds differently for each batch
    size, and scores would then depend on how a stream is cut into chunks. Weights that do not fit
    are refused, so this serves a `Stored.check` too.
    """
    try:
        # Nothing is allocated or drawn at random on the meta device.
        with torch.device("meta"):
            network = build()
    except (RuntimeError, ValueError, TypeError) as error:
        raise OffbeatError("it holds an impossible network") from error
    wanted = network.state_dict()
    shapes = {name: tuple(value.shape) for name, value in wanted.items()}
    require(shapes == {name: np.shape(value) for name, value in weights.items()}, "set of weights")
    require(all(np.isfinite(value).all() for value in weights.values()), "weight")
    tensors = {
        name: torch.from_numpy(
            np.array(weights[name], np.float64 if value.is_floating_point() else np.int64)
        )
        for name, value in wanted.items()
    }
    network.load_state_dict(tensors, assign=True)
    return network.eval().requires_grad_(False)


def infer(network: Callable[[Tensor], Tensor], inputs: NDArray[Any], batch: int = 512) -> Floats:
    """Run a restored network over the first axis of `inputs`, in bounded memory."""
    with torch.inference_mode():
        parts = [
            network(torch.from_numpy(np.array(inputs[at : at + batch], np.float64))).numpy()
            for at in range(0, max(1, len(inputs)), batch)
        ]
    return np.concatenate(parts)
