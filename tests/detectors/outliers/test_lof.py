import numpy as np
from sklearn.neighbors import LocalOutlierFactor

import offbeat
from offbeat.detectors.outliers.lof import Lof, LofScorer


def test_the_factors_equal_those_of_scikit_learn():
    known, new = np.random.default_rng(0).normal(size=(2, 200, 6))
    wanted = -LocalOutlierFactor(15, novelty=True).fit(known).score_samples(2 * new)
    np.testing.assert_allclose(
        LofScorer(2, np.ones(3, bool), known, 15).judge(2 * new)[0], wanted, rtol=1e-8
    )


def test_a_small_step_stands_out_in_a_calm_mode_though_the_other_mode_is_rough():
    rough = np.arange(2000) // 100 % 2
    values = 10.0 * rough + np.random.default_rng(0).normal(size=2000) * np.where(rough, 1, 0.05)
    values[1650] += 1
    assert offbeat.detect(values, method=Lof(window=1)).scores.argmax() == 1650


def test_exact_repeats_keep_the_factors_near_one():
    values = (np.arange(1000) // 10 % 2).astype(float)
    assert offbeat.detect(values, method="lof").events == []
