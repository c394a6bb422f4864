import numpy as np
import pytest

from offbeat.synthetic.simulator import faults, scenes
from offbeat.synthetic.simulator.source import FAULTY, HEALTHY, SimulatedChannel
from offbeat.synthetic.simulator.visibility import Eye


def test_a_seed_gives_the_same_scene():
    first, second = scenes.simulate(3, 8), scenes.simulate(3, 8)
    np.testing.assert_array_equal(first.series.values, second.series.values)
    np.testing.assert_array_equal(first.labels, second.labels)


def test_every_family_comes_up_and_most_scenes_hold_a_fault():
    made = [scenes.simulate(seed, 12 if seed % 10 == 0 else 1) for seed in range(400)]
    families = {draw.__name__ for draw in scenes.FAMILIES} | {"driven", "unrelated"}
    assert families <= {scene.family for scene in made}
    assert 0.55 < np.mean([(scene.labels == FAULTY).any() for scene in made]) < 0.9
    for scene in made:
        assert scene.labels.shape == scene.series.values.shape
        assert np.isfinite(scene.series.values[scene.labels >= HEALTHY]).all()


def test_glitches_are_faults_and_stay_rarer_than_a_habit():
    for seed in range(20):
        scene = scenes.simulate_glitches(seed)
        assert 0 < np.mean(scene.labels == FAULTY) < 0.01
        assert scene.family == "glitches" or not (scene.labels[: scene.train] == FAULTY).any()


def test_every_habit_comes_up_with_a_fault_and_without():
    made = map(scenes.simulate_habit, range(80))
    assert len({(scene.family, (scene.labels == FAULTY).any()) for scene in made}) == 6


def test_families_can_be_left_out():
    left_out = {"level", "cycles", "daily_load"}
    assert not left_out & {scenes.simulate(seed, without=left_out).family for seed in range(40)}


@pytest.mark.parametrize(("size", "rows", "seen"), [(2, 1, False), (12, 1, True), (2, 200, True)])
def test_a_fault_is_clear_if_it_stands_out_from_the_healthy_rows(size, rows, seen):
    source = SimulatedChannel(np.random.default_rng(0).normal(size=3000), np.zeros(3000))
    assert (Eye(source).clearness(2000, source.values[2000:][:rows] + size) > 1.3) == seen


@pytest.mark.parametrize("seed", range(20))
def test_only_labelled_rows_are_changed(seed):
    random = np.random.default_rng(seed)
    clean = random.normal(20, 1, 2000)
    source = SimulatedChannel(clean.copy(), np.full(2000, 20.0))
    faults.plant_faults(source, random, 500)
    assert (source.values == clean)[source.labels == HEALTHY].all()
    assert (source.labels[:490] == HEALTHY).all()
