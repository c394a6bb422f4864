import pytest
import torch
from torch.nn.functional import conv1d, conv_transpose1d

from offbeat.detectors.neural.beatgan.networks import Doubling, Generator, Halving, Layout, encoder
from offbeat.detectors.neural.trainer import seeded


@pytest.mark.parametrize(
    ("rows", "filters", "last_kernel"),
    [(320, [32, 64, 128, 256, 512], 10), (60, [32, 64, 128, 256], 4)],
)
def test_the_papers_windows_get_the_papers_layers(rows, filters, last_kernel):
    layout = Layout(rows, 1, 32, 50)
    with torch.device("meta"):
        built, window = encoder(layout, 1), torch.empty(2, rows, 1)
        assert built(window)[1].shape == (2, last_kernel, filters[-1])
    assert [layer.out_features for layer in built.layers if isinstance(layer, Halving)] == filters


def test_halving_is_a_convolution():
    with seeded(0, "cpu"):
        layer, windows = Halving(3, 5, bias=True).double(), torch.randn(2, 12, 3).double()
    weight = layer.weight.view(5, 4, 3).mT
    torch.testing.assert_close(layer(windows), conv1d(windows.mT, weight, layer.bias, 2, 1).mT)


def test_doubling_is_a_transposed_convolution():
    with seeded(0, "cpu"):
        layer, windows = Doubling(3, 5).double(), torch.randn(2, 6, 3).double()
    taps = layer.weight.view(2, 5, 2, 3)
    weight = torch.stack([taps[tap % 2, :, 1 - tap // 2].T for tap in range(4)], dim=2)
    torch.testing.assert_close(layer(windows), conv_transpose1d(windows.mT, weight, None, 2, 1).mT)


@pytest.mark.parametrize("rows", [8, 13, 60, 89, 333, 1000])
@pytest.mark.parametrize("recurrent", [False, True])
def test_any_window_comes_back_in_its_own_shape(rows, recurrent):
    with seeded(0, "cpu"):
        windows = 50 * torch.randn(3, rows, 2)
        rebuilt = Generator(Layout(rows, 2, 2, 5, recurrent, stride=7))(windows)
    assert rebuilt.shape == windows.shape
    assert rebuilt.abs().max() <= 1
