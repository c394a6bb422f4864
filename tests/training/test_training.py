"""The training, on a few scenes. The shipped weights take the same way with many more."""

import numpy as np
import pytest
import torch

from offbeat.metrics import auc_roc
from offbeat.scoring.network import Network, shipped
from offbeat.series import TimeSeries
from offbeat.synthetic.simulator.scenes import Scene
from offbeat.synthetic.simulator.source import FAULTY, HEALTHY
from training import fitting, public, store
from training.file_examples import excerpt_of
from training.recipes import RECIPES


def few_examples(name, scenes):
    random = np.random.default_rng(0)
    made = (own for seed in range(scenes) for own in RECIPES[name].make("simulated", seed))
    return [store.trimmed(own, random)._replace(source="simulated") for own in made]


@pytest.mark.parametrize("name", RECIPES)
def test_the_shipped_weights_fit_their_recipe_and_the_evidence(name):
    recipe, network = RECIPES[name], shipped(name)
    features = few_examples(name, 2)[0].features.shape[1]
    assert network.first.shape == (features + 1, recipe.widths[0])
    assert tuple(network.dilations) == tuple(recipe.dilations)
    direct = {k: weight + recipe.trusted.get(k, 0) for k, weight in recipe.direct.items()}
    assert {k: w for k, w in enumerate(network.direct[:, 0]) if w} == direct


@pytest.mark.skipif(not hasattr(torch.optim, "Muon"), reason="Training takes PyTorch 2.9 or later.")
def test_a_network_learns_and_goes_on_from_its_saved_progress(tmp_path, monkeypatch):
    kept, recipe = (
        few_examples("files", 12),
        RECIPES["files"]._replace(steps=64, widths=(16, 8), finish={"simulated": 1}),
    )
    monkeypatch.setattr(fitting, "_WARM_STEPS", 2)
    monkeypatch.setattr(fitting, "_SAVED_STEPS", 8)
    whole = fitting.trained(recipe, kept, tmp_path / "whole.pt")
    features, labels = (np.concatenate([own[field] for own in kept]) for field in (0, 1))
    odds = Network(**whole).log_odds_of(features.T[None].astype(np.float32) / 128)[0]
    untrained = fitting.trained(recipe._replace(steps=0), kept, tmp_path / "none.pt")
    before = Network(**untrained).log_odds_of(features.T[None].astype(np.float32) / 128)[0]
    judged = np.isin(labels, (FAULTY, HEALTHY))
    gains = [auc_roc(labels[judged] == FAULTY, own[judged]) for own in (before, odds)]
    assert gains[0] < gains[1] > 0.85

    draw, steps = fitting.Batches.draw, iter(range(12))
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(fitting.Batches, "draw", lambda *given: (next(steps), draw(*given))[1])
        fitting.trained(recipe, kept, tmp_path / "parts.pt")
    resumed = fitting.trained(recipe, kept, tmp_path / "parts.pt")
    np.testing.assert_array_equal(resumed["first"], whole["first"])


def test_the_labels_of_a_scene_of_several_blocks_stay_with_their_rows():
    values, labels = np.random.default_rng(0).normal(size=(3600, 1)), np.zeros((3600, 1), np.int8)
    values[[900, 3000]], labels[[900, 3000]] = 50, FAULTY
    excerpt, placed = excerpt_of(Scene(TimeSeries(values, None, ("a",)), labels, 150, ""), "saved")
    assert len(placed) < len(values)
    np.testing.assert_array_equal(placed == FAULTY, excerpt.rows.values == 50)


def test_nothing_that_is_held_back_or_has_unclear_terms_is_trained_on(public_data, monkeypatch):
    monkeypatch.setattr(public, "DATA", public_data)
    paths = [
        series.path.relative_to(public_data).as_posix().lower()
        for series in public.catalogue()
        if series.trainable
    ]
    assert len(paths) > 100
    for word in ("/check/", "wsd", "batadal", "skab", "nab_"):
        assert not [path for path in paths if word in path]
