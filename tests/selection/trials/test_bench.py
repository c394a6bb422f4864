import numpy as np
import pytest

from offbeat.errors import UnsuitableError
from offbeat.selection.trials.bench import make_bench
from tests.selection.plant import bench_of, hiss, reference_of, wave


@pytest.mark.parametrize("rows", [100, 1000, 30_000])
def test_faults_go_only_into_rows_that_no_method_was_fitted_on(rows):
    values = wave(rows=rows)
    values[rows // 2 :: 50] = np.nan
    bench, random = bench_of(np.append(values, wave(rows=10))), np.random.default_rng(0)
    fitted = np.concatenate([recording.positions for recording in bench.training.recordings])
    trials = [*bench.realistic_round(random), *bench.thesis_round(random)]
    assert sum(len(trial.faults) for trial in trials) >= 12
    for trial in trials:
        clean = bench.held.values[: len(trial.values)]
        changed = np.flatnonzero(np.nan_to_num(trial.values - clean).any(axis=1))
        declared = np.concatenate([np.arange(f.first, f.last + 1) for f in trial.faults])
        assert len(changed)
        assert set(changed) <= set(declared)
        assert bench.held.positions[declared].min() > fitted.max()


def test_the_work_is_bounded_on_long_data():
    bench = bench_of(hiss(rows=200_000))
    assert bench.training.rows + len(bench.held.values) < 15_000


def test_the_doubled_maximum_is_in_the_units_of_the_data():
    values = wave() + 100
    reference = reference_of(values)
    trial = make_bench(reference).thesis_round(np.random.default_rng(0))[0]
    doubled = trial.values[trial.faults[0].first] * reference.spreads + reference.centres
    assert doubled == pytest.approx(2 * values[600:].max())


@pytest.mark.parametrize(
    ("values", "cause"), [(hiss(rows=60), "at least 100"), (np.ones(500), "flat")]
)
def test_data_that_allows_no_trial(values, cause):
    with pytest.raises(UnsuitableError, match=cause):
        bench_of(values)
