"""Judge a file with the trained scorer: its scores, their runs, and the baseline about them."""

import numpy as np

from offbeat.baseline.expectation import normal_band
from offbeat.batch.stretch import EventStretch, Judgement, stretch_of
from offbeat.detectors.contract import Recording
from offbeat.ensemble.excerpts import excerpts
from offbeat.ensemble.fitted_model import FittedModel, last_learned
from offbeat.events.bounds import calm_edges, still_frozen
from offbeat.events.explain import CONTEXT_ROWS, named_evidence
from offbeat.events.stretches import event_rows
from offbeat.progress import advance
from offbeat.scoring.files import ExcerptScores
from offbeat.series import Floats, Ints, Singles
from offbeat.threads import one_blas_thread

_INVOLVED = 0.05
"""A channel with this share of an event's blame is at fault in it."""


@one_blas_thread
def judge_by_scorer(rows: Recording, breaks: Ints, model: FittedModel, trained: int) -> Judgement:
    """The first `trained` rows were learned from."""
    (count, channels), policy = rows.values.shape, model.plan.policy
    scores, band = np.empty(count), np.empty((3, count, channels))
    blame = np.zeros((count, channels), np.float32)
    threshold, weighed = model.threshold, {}
    for block, excerpt in excerpts(model.ensemble, rows, breaks, trained, last_learned(model)):
        advance("Scoring", block.start, count)
        scored, own = ExcerptScores(excerpt), slice(block.start - block.stop, None)
        scores[block] = scored.scores()[own]
        blame[block, scored.channels] = np.logaddexp(0, scored.log_odds[:, own].T) ** 2
        if trained and not block.start:
            known = scores[: min(trained, block.stop)]
            level = policy.plain_level(np.nan_to_num(known))
            threshold = level / policy.sensitivity if level else threshold
        faulty = np.zeros(excerpt.rows.values.shape, bool)
        lead, peaks = len(faulty) - (block.stop - block.start), []
        runs = event_rows(scores[block], threshold, breaks - block.start)
        for run in runs:
            shares = blame[block][run].sum(axis=0)
            faulty[own][run] = shares >= _INVOLVED * shares.sum()
        for run in runs or _nearest_miss(scores[block]):
            peak = run.start + int(np.nanargmax(scores[block][run]))
            peaks.append((int(np.argmax(blame[block][run].sum(axis=0))), peak))
        for channel, peak in sorted(peaks):
            weighed[block.start + peak] = scored.weighed(channel, lead + peak)
        parts = excerpt.model, excerpt.inputs, excerpt.parts, *excerpt.rows, faulty
        band[:, block] = normal_band(*parts)[:, own]
    runs = event_rows(scores, threshold, breaks)
    stretches = _stretches(runs or _nearest_miss(scores), rows.values, scores, band, blame, weighed)
    closest = stretches.pop() if stretches and not runs else None
    expected, lower, upper = band
    return Judgement(np.nan_to_num(scores), threshold, expected, lower, upper, stretches, closest)


def _nearest_miss(scores: Floats) -> list[slice]:
    """The rows about the highest score, if there is any."""
    if np.isnan(scores).all():
        return []
    peak = int(np.nanargmax(scores))
    return [slice(peak, peak + 1)]


def _stretches(
    runs: list[slice],
    observed: Floats,
    scores: Floats,
    band: Floats,
    blame: Singles,
    weighed: dict[int, dict[str, float]],
) -> list[EventStretch]:
    """`weighed` holds the weights of the evidence, at one row or more of each run."""
    peaks, stretches, taken = np.array(sorted(weighed), np.int64), [], 0
    for run, following in zip(runs, [*(run.start for run in runs[1:]), len(scores)], strict=False):
        inside = peaks[slice(*np.searchsorted(peaks, (run.start, run.stop)))]
        inside = inside if len(inside) else peaks[[np.argmin(np.abs(peaks - run.start))]]
        gains, score = weighed[int(inside[np.argmax(scores[inside])])], np.nanmax(scores[run])
        attribution = blame[run].sum(axis=0, dtype=float)
        channel, before = np.argmax(attribution), max(run.start - CONTEXT_ROWS, taken)
        errors = observed[before : run.stop, channel] - band[0, before : run.stop, channel]
        early, late = calm_edges(errors, run.start - before)
        if errors[-1]:
            late -= still_frozen(
                observed[run.start : following, channel], run.stop - run.start - late
            )
        run = slice(run.start + early, run.stop - late)
        stretch = stretch_of(run, observed, band[0], attribution, named_evidence(gains), taken)
        around = slice(run.start - stretch.context.lead, run.stop)
        within = (observed[around] >= band[1, around]) & (observed[around] <= band[2, around])
        stretches.append(EventStretch(run, stretch.context._replace(within=within), float(score)))
        taken = run.stop
    return stretches
