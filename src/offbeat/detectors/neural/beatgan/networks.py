"""BeatGAN's encoder, decoder and discriminator. All take windows x rows x channels."""

import math
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from offbeat.stored import Stored, require

_LEAK = 0.2
_GAIN = 0.3
"""Keeps the untrained decoder quiet, so that the first steps learn shape and do not undo noise."""


@dataclass(frozen=True)
class Layout(Stored, tag="beatgan.layout"):
    """The sizes of the networks."""

    rows: int
    channels: int
    width: int
    """The first convolution's filters, which double at each layer, or the GRU's units."""
    latent: int
    recurrent: bool = False
    stride: int = 1
    """Rows that the GRU takes at each step."""
    bounded: bool = True
    """Whether the output is held within [-1, 1]."""

    @property
    def depth(self) -> int:
        """Convolutions that halve the window: five for 320 rows, four for 60, as in the paper."""
        down_to_ten = math.ceil(math.log2(self.rows / 10))
        down_to_four = math.floor(math.log2(self.rows / 3.5))
        return max(1, down_to_ten, min(4, down_to_four))

    @property
    def filters(self) -> list[int]:
        return [self.width << min(layer, 4) for layer in range(self.depth)]

    @property
    def steps(self) -> int:
        """The length of the encoder's features."""
        return math.ceil(self.rows / (self.stride if self.recurrent else 2**self.depth))

    @property
    def padding(self) -> int:
        """Rows put before the window, so that it divides into whole steps."""
        return -self.rows % (self.stride if self.recurrent else 2**self.depth)

    def check(self) -> None:
        require(min(self.rows, self.channels, self.width, self.latent, self.stride) > 0, "layout")


def _padded(windows: Tensor, rows: int) -> Tensor:
    return torch.cat((windows[:, :1].expand(-1, rows, -1), windows), dim=1)


class Halving(nn.Linear):
    """`Conv1d(inputs, filters, 4, stride=2, padding=1)`, as one matrix product for a whole batch.

    Scoring is in double precision, where PyTorch's own layer takes the windows one at a time.
    """

    def __init__(self, inputs: int, filters: int, bias: bool) -> None:
        super().__init__(4 * inputs, filters, bias)

    def forward(self, windows: Tensor) -> Tensor:
        pairs = pad(windows, (0, 0, 1, 1)).unflatten(1, (-1, 2)).flatten(2)
        return super().forward(torch.cat((pairs[:, :-1], pairs[:, 1:]), dim=2))


class Doubling(nn.Linear):
    """`ConvTranspose1d(inputs, filters, 4, stride=2, padding=1)`, in the same way."""

    def __init__(self, inputs: int, filters: int) -> None:
        super().__init__(2 * inputs, 2 * filters, bias=False)

    def forward(self, windows: Tensor) -> Tensor:
        padded = pad(windows, (0, 0, 1, 1))
        pairs = super().forward(torch.cat((padded[:, :-1], padded[:, 1:]), dim=2))
        return pairs.unflatten(2, (2, -1)).flatten(1, 2)[:, 1:-1]


class _Normalising(nn.BatchNorm1d):
    """Batch normalisation with the channels last."""

    def forward(self, windows: Tensor) -> Tensor:
        return super().forward(windows.flatten(0, 1)).view(windows.shape)


class _ConvolutionalEncoder(nn.Module):
    def __init__(self, layout: Layout, outputs: int) -> None:
        super().__init__()
        self.padding = layout.padding
        self.layers = nn.Sequential()
        for layer, (inputs, filters) in enumerate(pairwise([layout.channels, *layout.filters])):
            self.layers.append(Halving(inputs, filters, bias=layer == 0))
            if layer:  # DCGAN leaves the input layer unnormalised.
                self.layers.append(_Normalising(filters))
            self.layers.append(nn.LeakyReLU(_LEAK))
        # The paper's last convolution spans its whole input, which makes it a dense layer.
        self.dense = nn.Linear(layout.filters[-1] * layout.steps, outputs)

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """The outputs, and the last hidden layer as windows x steps x features."""
        features = self.layers(_padded(windows, self.padding))
        return self.dense(features.flatten(1)), features


class _ConvolutionalDecoder(nn.Module):
    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.padding = layout.padding
        sizes = [*reversed(layout.filters), layout.channels]
        self.layers = nn.Sequential(
            nn.Linear(layout.latent, layout.steps * sizes[0], bias=False),
            nn.Unflatten(1, (layout.steps, sizes[0])),
        )
        for inputs, filters in pairwise(sizes):
            self.layers.extend(
                (_Normalising(inputs), nn.LeakyReLU(_LEAK), Doubling(inputs, filters))
            )

    def forward(self, codes: Tensor) -> Tensor:
        return self.layers(codes)[:, self.padding :]


class _RecurrentEncoder(nn.Module):
    def __init__(self, layout: Layout, outputs: int) -> None:
        super().__init__()
        self.layout = layout
        self.gru = nn.GRU(layout.stride * layout.channels, layout.width, batch_first=True)
        self.dense = nn.Linear(layout.width, outputs)
        # Update gates that start with memories from short to long, or the first rows are lost.
        update_bias = self.gru.get_parameter("bias_hh_l0").data.chunk(3)[1]
        update_bias.copy_(torch.linspace(0, 3, layout.width))

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """The outputs, and the hidden states as windows x steps x features."""
        padded = _padded(windows, self.layout.padding)
        features, _ = self.gru(padded.reshape(len(windows), self.layout.steps, self.gru.input_size))
        return self.dense(features[:, -1]), features


class _RecurrentDecoder(nn.Module):
    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.layout = layout
        self.initial = nn.Linear(layout.latent, layout.width)
        self.cues = nn.Linear(layout.latent, layout.steps * layout.latent)
        self.gru = nn.GRU(layout.latent, layout.width, batch_first=True)
        self.dense = nn.Linear(layout.width, layout.stride * layout.channels)

    def forward(self, codes: Tensor) -> Tensor:
        # Each step has its own view of the code, so that the GRU need not learn to count.
        inputs = self.cues(codes).unflatten(1, (self.layout.steps, -1))
        states, _ = self.gru(inputs, torch.tanh(self.initial(codes))[None])
        # Newest rows first: those are the ones that the encoder remembers best.
        rows = self.dense(states.flip(1)).unflatten(2, (self.layout.stride, -1)).flatten(1, 2)
        return rows[:, self.layout.padding :]


def encoder(layout: Layout, outputs: int) -> nn.Module:
    """The generator's first half. With one output, a logit, it is the discriminator."""
    return (_RecurrentEncoder if layout.recurrent else _ConvolutionalEncoder)(layout, outputs)


class Generator(nn.Module):
    """Reconstructs a window from its code."""

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.bounded = layout.bounded
        self.centres = layout.bounded and layout.recurrent
        self.offset = nn.Parameter(torch.zeros(layout.rows, layout.channels))
        self.encoder = encoder(layout, layout.latent)
        self.decoder = (_RecurrentDecoder if layout.recurrent else _ConvolutionalDecoder)(layout)

    def start_from(self, windows: Tensor) -> None:
        """Begin at the mean of `windows`, so that the decoder only has to learn how they vary."""
        mean = windows.mean(dim=0)
        self.offset.data = mean.clamp(-0.95, 0.95).atanh() if self.bounded else mean

    def encode(self, windows: Tensor) -> Tensor:
        if self.centres:  # A GRU has no batch normalisation to take the usual beat out.
            windows = 4 * (windows - torch.tanh(self.offset.detach()))
        return self.encoder(windows)[0]

    def decode(self, codes: Tensor) -> Tensor:
        windows = self.offset + _GAIN * self.decoder(codes)
        return torch.tanh(windows) if self.bounded else windows

    def forward(self, windows: Tensor) -> Tensor:
        return self.decode(self.encode(windows))
