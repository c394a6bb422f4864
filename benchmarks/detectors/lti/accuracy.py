"""How well does LTI find CalIt2's events? Tables III, IV and V of its paper, over five seeds."""

import time
from functools import cache

import numpy as np
from sklearn.svm import OneClassSVM

import offbeat
from benchmarks.detectors.lti.calit2 import TRAIN, calit2
from offbeat.detectors.contract import Recording
from offbeat.detectors.lti.inconsistency import fit_scorer
from offbeat.detectors.lti.linear import LinearLti
from offbeat.detectors.neural.lstm import Lstm
from offbeat.detectors.neural.lti import Lti
from offbeat.detectors.outliers.isolation_forest import IsolationForest
from offbeat.detectors.outliers.lof import Lof
from offbeat.metrics import auc_roc

SEEDS = range(5)
VALIDATION = 300
FRAME, LABELS = calit2()
VALUES = FRAME.to_numpy()
SPANS = np.ptp(VALUES[:TRAIN], axis=0)


def summary(figures, digits=3):
    return f"{np.mean(figures):.{digits}f} ± {np.std(figures, ddof=1):.{digits}f}"


def auc(scores):
    return auc_roc(LABELS[TRAIN:], scores[TRAIN:])


@cache
def fitted(method, seed, rows=TRAIN):
    return offbeat.fit(FRAME[:rows], method, seed)


def method_auc(method):
    return summary([auc(fitted(method, seed).detect(FRAME).scores) for seed in SEEDS])


def opened(model):
    """A model's scorer, the series as that scorer sees it, and its forecasts."""
    scorer = model.ensemble.members[0].scorer
    values, _ = model.scaling.apply_afresh(VALUES)
    recording = Recording(values, model.plan.clock.slots(FRAME.index))
    return scorer, recording, scorer.forecaster.forecast(*recording, scorer.forecaster.start())


def forecast_error(model):
    """Over all five steps ahead, with each channel's training range scaled to 1."""
    _, recording, forecasts = opened(model)
    misses = [recording.values[TRAIN:] - forecasts[TRAIN - h : -h, h - 1] for h in range(1, 6)]
    return np.mean(np.square(np.array(misses) * model.scaling.spread / SPANS))


def piecewise_median(window=336):
    """Vallis et al. (2014): less a daily season and each fortnight's median, in MADs."""
    hours, fortnights = FRAME.index.hour, np.arange(len(FRAME)) // window
    rest = FRAME - FRAME.groupby(hours).transform("median")
    sizes = (rest - rest.groupby(fortnights).transform("median")).abs()
    return (sizes / sizes.groupby(fortnights).transform("median").clip(lower=1)).max(axis=1).values


def causal_auc(model):
    """From Algorithm 2 alone, without the look back that a file gets."""
    scorer, recording, _ = opened(model)
    return auc(scorer.review(recording).scores)


def baselines():
    print("AUC (Table IV)")
    print(f"  {'lti, on-line':32} {summary([causal_auc(fitted(Lti(), seed)) for seed in SEEDS])}")
    for name, method in {
        "lti": Lti(),
        "lti-linear": LinearLti(),
        "lstm": Lstm(),
        "isolation-forest, single frames": IsolationForest(window=1),
        "isolation-forest": IsolationForest(),
        "lof, single frames": Lof(window=1),
        "lof": Lof(),
        "lti without seasons": Lti(periods=()),
    }.items():
        print(f"  {name:32} {method_auc(method)}", flush=True)
    for nu in (0.5, 0.05):
        machine = OneClassSVM(nu=nu).fit(VALUES[:TRAIN] / SPANS)
        print(
            f"  {f'one-class SVM, nu = {nu}':32} {auc(-machine.score_samples(VALUES / SPANS)):.3f}"
        )
    print(f"  {'piecewise median':32} {auc(piecewise_median()):.3f}")


def seasonal_terms():
    print("Test MSE (Table III)")
    errors = [
        np.array([forecast_error(fitted(method, seed)) for seed in SEEDS])
        for method in (Lti(), Lti(periods=()))
    ]
    print(f"  with seasonal terms {summary(errors[0], 5)}, without {summary(errors[1], 5)}")
    print(f"  lower by {summary(100 * (1 - errors[0] / errors[1]), 1)} %", flush=True)


def horizons():
    print("L, AUC, and microseconds a frame in a file and one at a time (Table V)")
    for horizon in (3, 5, 10, 20, 50):
        method, times = Lti(horizon), []
        for seed in SEEDS:
            scorer, (values, positions), _ = opened(fitted(method, seed))
            state, clock = scorer.start(), [time.process_time()]
            scorer.score(values[:TRAIN], positions[:TRAIN], state)
            clock.append(time.process_time())
            for row in range(TRAIN, len(values)):
                scorer.score(values[row : row + 1], positions[row : row + 1], state)
            times.append(np.diff([*clock, time.process_time()]) / (TRAIN, len(values) - TRAIN))
        whole, single = (summary(1e6 * column, 1) for column in np.transpose(times))
        print(f"  {horizon:2}  {method_auc(method)}  {whole}  {single}", flush=True)


def steepness():
    print(f"c, then AUC and Brier score on the last {VALIDATION} training frames, held out")
    first = TRAIN - VALIDATION
    runs = [opened(fitted(Lti(), seed, first)) for seed in SEEDS]
    for c in (0.25, 0.5, 1, 2, 4, 8):
        aucs, briers = [], []
        for scorer, (values, _), forecasts in runs:
            scorer = fit_scorer(scorer.forecaster, [(values[:first], forecasts[:first])], c)
            scores = scorer.compare(values, forecasts, scorer.start()).scores[first:TRAIN]
            aucs.append(auc_roc(LABELS[first:TRAIN], scores))
            briers.append(np.mean(np.square(scorer.probability(scores) - LABELS[first:TRAIN])))
        print(f"  {c:4}  {summary(aucs)}  {summary(briers)}")


if __name__ == "__main__":
    steepness()
    baselines()
    seasonal_terms()
    horizons()
