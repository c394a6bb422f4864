"""The scorer in PyTorch. `offbeat.scoring.network` is its twin, which needs only the weights."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional


class TrainedNetwork(nn.Module):
    def __init__(
        self,
        direct: np.ndarray,
        wide: int,
        width: int,
        dilations: Sequence[int],
        causal: bool = False,
    ) -> None:
        super().__init__()
        self.dilations, self.causal = tuple(dilations), causal
        self.first, self.second = nn.Linear(len(direct), wide), nn.Linear(wide, width)
        self.layers = nn.ModuleList(nn.Linear(3 * width, width) for _ in dilations)
        self.last = nn.Linear(width, direct.shape[1])
        self.register_buffer("direct", torch.tensor(direct, dtype=torch.float32))
        self._used = np.flatnonzero(direct.any(axis=1))
        nn.init.constant_(self.last.bias, -6)

    def forward(self, features: torch.Tensor, inside: torch.Tensor) -> torch.Tensor:
        """From series x rows x features to log-odds. Rows that are not `inside` are padding."""
        hidden = self.second(functional.relu(self.first(features)))
        inside, rows = inside[..., None].to(hidden.dtype), hidden.shape[1]
        for layer, away in zip(self.layers, self.dilations, strict=True):
            sides = (2 * away, 0) if self.causal else (away, away)
            padded = functional.pad(functional.relu(hidden) * inside, (0, 0, *sides))
            taps = [padded[:, tap * away : tap * away + rows] for tap in range(3)]
            hidden = hidden + layer(torch.cat(taps, 2))
        with torch.autocast(hidden.device.type, enabled=False):
            return (
                self.last(hidden.float())
                + features[..., self._used].float() @ self.direct[self._used]
            )

    def arrays(self) -> dict[str, np.ndarray]:
        """Each matrix is inputs x outputs, with the bias as its last row."""

        def matrix(layer: nn.Linear) -> np.ndarray:
            return torch.cat((layer.weight.T, layer.bias[None])).detach().cpu().numpy()

        return {
            "first": matrix(self.first),
            "second": matrix(self.second),
            "layers": np.array([matrix(layer) for layer in self.layers]),
            "last": matrix(self.last),
            "direct": self.direct.cpu().numpy(),
            "dilations": np.array(self.dilations),
        }
