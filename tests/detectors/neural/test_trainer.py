import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.progress import listening

torch = pytest.importorskip("torch")
nn = torch.nn

from offbeat.detectors.neural import trainer  # noqa: E402


def build():
    return nn.Sequential(nn.Linear(3, 8), nn.BatchNorm1d(8), nn.Tanh(), nn.Linear(8, 1))


def trained(seed):
    with trainer.seeded(seed, "cpu"):
        network, inputs = build(), torch.randn(64, 3)
        optimiser = torch.optim.Adam(network.parameters(), 0.03)
        training, losses = trainer.Training(network, "test", epochs=15, patience=15, batch=32), []

        def loss(rows):
            return (network(inputs[rows]) - inputs[rows, :1]).square().mean()

        for _ in training:
            for rows in training.batches(64):
                losses.append(trainer.descend(optimiser, loss(rows), clip=5.0))
            training.validate(lambda: loss(slice(None)))
    return trainer.weights_of(network), losses


def test_the_seed_alone_decides_and_the_callers_state_is_kept():
    before = torch.get_rng_state()
    weights, losses = trained(1)
    trainer.restore(build, weights)
    assert torch.equal(before, torch.get_rng_state())
    assert min(losses) < losses[0] / 4
    with torch.no_grad():
        assert trained(1)[1] == losses
    assert trained(2)[1] != losses


def test_early_stopping_restores_the_best_epoch_while_batches_grow():
    network, heard, sizes = nn.Linear(1, 1), [], []
    training = trainer.Training(network, "t", 9, 2, batch=2, batch_growth=2, largest_batch=6)
    with listening(lambda *step: heard.append(step)):
        for epoch in training:
            nn.init.constant_(network.bias, epoch)
            batches = training.batches(12)
            assert sorted(torch.cat(batches).tolist()) == list(range(12))
            sizes.append(len(batches[0]))
            training.validate([3.0, 1.0, float("nan"), 2.0, 0.0][epoch].__float__)
    assert sizes == [2, 4, 6, 6]
    assert network.bias.item() == 1
    assert not network.training
    assert heard[0] == ("t", 0, 9) and heard[-1] == ("t", 9, 9)


def test_a_step_leaves_the_other_networks_gradients_alone():
    first, second = nn.Linear(1, 1), nn.Linear(1, 1)
    trainer.descend(torch.optim.SGD(first.parameters(), 0.1), second(first(torch.ones(1))).sum())
    assert first.bias.grad is not None
    assert second.bias.grad is None


def test_scores_do_not_depend_on_the_batch():
    network = trainer.restore(build, trained(0)[0])
    inputs = np.random.default_rng(0).normal(size=(50, 3))
    whole = trainer.infer(network, inputs)
    np.testing.assert_allclose(trainer.infer(network, inputs, batch=1), whole, atol=1e-13)
    assert trainer.infer(network, inputs[:0]).shape == (0, 1)


def test_a_recurrent_network_is_restored():
    original, inputs = nn.LSTM(2, 4, 2), torch.ones(5, 1, 2)
    restored = trainer.restore(lambda: nn.LSTM(2, 4, 2), trainer.weights_of(original))
    np.testing.assert_allclose(
        restored(inputs.double())[0], original(inputs)[0].detach(), atol=1e-6
    )


@pytest.mark.parametrize("bias", [np.zeros(2), np.array([np.nan])])
def test_unfit_weights_are_refused(bias):
    with pytest.raises(OffbeatError, match="impossible"):
        trainer.restore(lambda: nn.Linear(1, 1), {"weight": np.ones((1, 1)), "bias": bias})


@pytest.mark.parametrize("name", ["toaster", "cuda:99", "meta"])
def test_an_unusable_device_is_named(name):
    with pytest.raises(OffbeatError, match=name):
        trainer.choose_device(name)
