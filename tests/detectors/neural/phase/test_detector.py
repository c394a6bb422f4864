import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.progress import listening
from tests.cycling import wandering

torch = pytest.importorskip("torch")

from offbeat.detectors.neural.phase.detector import Phase  # noqa: E402
from offbeat.detectors.neural.phase.network import build_network, layout  # noqa: E402


@pytest.mark.parametrize(
    ("given", "table"),
    [
        ((15, 17, 4), ((15, 90, 270), (7, 5), 3, 6, (1620, 80, 4))),
        ((4, 3, 4), ((4, 24, 72), (3, 3), 1, 3, (216, 29, 4))),
    ],
    ids=["table 5", "table 8"],
)
def test_the_network_has_the_papers_sizes(given, table):
    assert layout(*given) == table
    (inputs, middle, last), kernels, _, _, dense = table
    network = build_network(*given)
    assert [tuple(p.shape) for p in network.parameters() if p.ndim > 1] == [
        (middle, inputs, kernels[0]),
        (last, middle, kernels[1]),
        (dense[1], dense[0]),
        (dense[2], dense[1]),
    ]
    assert network(torch.zeros(2, *given[:2])).shape == (2, 4)


def test_with_no_settings_a_fault_in_its_own_training_data_is_found_and_explained():
    values, tasks = wandering(50, 70)[0], []
    values[2010:2040] *= -1
    with listening(lambda task, done, total: tasks.append(task)):
        result = offbeat.detect(values, method="phase")
    event = max(result.events, key=lambda event: event.score)
    assert np.delete(result.flags, np.s_[1950:2100]).mean() < 0.025
    assert 1950 < event.first < 2040 and 2010 < event.last < 2100
    assert "was expected, but it looked like" in event.summary
    assert "Learning 10 phases as 10 classes" in tasks
    assert len(np.unique(result.scores[:1900])) > 300


def test_phases_that_look_alike_are_merged():
    values = np.tile([5.0, 0, 0, 0, 0, 0, 0, 0], 40)
    model = offbeat.fit(values, Phase(period=8, epochs=10))
    labels = model.ensemble.members[0].scorer.labels
    assert sorted(np.bincount(labels)) == [1, 1, 1, 5]
    values[100] = 5
    assert [(event.first, event.last) for event in model.detect(values).events] == [(100, 100)]


def test_a_segment_of_the_right_shape_but_far_too_large_looks_like_no_phase():
    values = np.tile(np.sin(np.arange(24) * np.pi / 12), 30)
    model = offbeat.fit(values, Phase(phases=4, epochs=10))
    values[240:480] *= 4
    result = model.detect(values)
    assert result.flags[300:420].any() and not result.flags[:200].any()
    assert "looked like no phase" in result.events[0].summary


def test_every_scada_attack_is_found(public_data):
    train, test = (pd.read_csv(public_data / "scada" / f"{n}.csv") for n in ("train", "test1"))
    flags = offbeat.detect(test.iloc[:, 1:5], train.iloc[:, 1:5], "phase").flags
    assert all(flags[rows].any() for rows in np.s_[10:12, 32:34, 71:73, 93:97])
    assert flags[test["label"] == 0].mean() <= 0.01


def test_a_signal_with_no_period_gets_a_clear_error():
    with pytest.raises(offbeat.OffbeatError, match="No period"):
        offbeat.detect(np.random.default_rng(0).normal(size=2000), method="phase")


@pytest.mark.parametrize(
    "setting",
    [{"phases": 2}, {"alpha": 1.0}, {"epochs": 0}, {"learning_rate": 0.0}, {"device": "toaster"}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(offbeat.OffbeatError, match=next(iter(setting))):
        offbeat.fit(wandering(50)[0], Phase(**setting))


def test_without_pytorch_the_error_names_the_extra_and_appendix_b_still_loads():
    program = (
        "import sys; sys.modules['torch'] = None\n"
        "from offbeat.detectors.registry import resolve\n"
        "print(resolve('phase-distance').name, resolve('self-similarity').name); resolve('phase')"
    )
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ran.stdout.split() == ["phase-distance", "self-similarity"]
    assert "'neural' extra" in ran.stderr
