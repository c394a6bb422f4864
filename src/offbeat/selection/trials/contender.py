"""One candidate, fitted to a bench's training rows, and its record in the trials."""

import numpy as np

from offbeat.detectors.contract import Method, Recording
from offbeat.ensemble.fitting import fit_ensemble
from offbeat.ensemble.recording_scores import recording_scores
from offbeat.selection.trials.bench import Bench, Trial
from offbeat.selection.trials.intersection import Tally, runs, windowed_intersection
from offbeat.series import Bools, Floats, Ints


class Contender:
    """It judges by the calibration and the threshold that a user's model would get."""

    def __init__(self, method: Method, bench: Bench) -> None:
        self._bench = bench
        self.ensemble = fit_ensemble(method, bench.training)[0]
        self._clean = self.scores(bench.held)
        self._ordinary = np.sort(self._clean[bench.warm :])
        self.tally = Tally()
        self.caught: list[bool] = []
        self.rankings: list[float] = []
        """Both have one entry for each fault tried."""

    def scores(self, recording: Recording) -> Floats:
        # Rounded, so that a change of units cannot tip a tie.
        scores = recording_scores(self.ensemble, recording, self._bench.training)
        return np.nan_to_num(scores).round(4)

    def catches(self, trial: Trial) -> Bools:
        return self._judge(trial, self._trial_scores(trial))[0]

    def take(self, trial: Trial) -> None:
        """Add a trial to the record."""
        scores = self._trial_scores(trial)
        caught, false = self._judge(trial, scores)
        hits = int(caught.sum())
        rows = len(scores) - self._bench.warm
        self.tally = self.tally.plus(Tally(hits, len(caught) - hits, false, rows))
        self.caught += caught.tolist()
        self.rankings += [self._ranking(scores, f.first, f.last) for f in trial.faults]

    def _trial_scores(self, trial: Trial) -> Floats:
        return self.scores(Recording(trial.values, self._bench.held.positions[: len(trial.values)]))

    def _judge(self, trial: Trial, scores: Floats) -> tuple[Bools, int]:
        """Which faults were caught, and the number of false detections."""
        flags = scores > self.ensemble.threshold
        flags[: self._bench.warm] = False
        firsts, lasts = np.array([(fault.first, fault.last) for fault in trial.faults]).T
        window = self._bench.scales.window
        true = windowed_intersection(*detections(flags, window), firsts, lasts)[0]
        # An alarm that sounds without the fault too has not caught it.
        flags &= self._clean[: len(scores)] <= self.ensemble.threshold
        caught = windowed_intersection(*detections(flags, window), firsts, lasts)[1]
        return caught, int((~true).sum())

    def _ranking(self, scores: Floats, first: int, last: int) -> float:
        """The average precision of a fault's rows, against the clean rows and its surroundings."""
        window = self._bench.scales.window
        near, far = window // 4, 2 * window
        own = np.sort(scores[first : last + 1])
        around = [
            slice(max(first - far, 0), max(first - near, 0)),
            slice(last + near + 1, last + far),
        ]
        raised = [scores[rows][scores[rows] > self._clean[: len(scores)][rows]] for rows in around]
        higher = sum(
            len(others) - np.searchsorted(others, own)
            for others in (self._ordinary, np.sort(np.concatenate(raised)))
        )
        rank = len(own) - np.searchsorted(own, own)
        weight = max(1.0, 2 * near / len(own))
        return float(np.mean(weight * rank / (weight * rank + higher)))


def detections(flags: Bools, window: int) -> tuple[Ints, Ints]:
    """Flagged rows as indices with windows, for the intersection.

    A run counts once for every two windows of its length, or one endless alarm would be perfect.
    """
    firsts, lasts = runs(flags)
    if len(firsts) > 1:  # Flickering is one alarm, as it is one event for the user.
        apart = firsts[1:] - lasts[:-1] > window // 2
        firsts, lasts = firsts[np.append(True, apart)], lasts[np.append(apart, True)]
    pieces = (lasts - firsts) // (2 * window) + 1
    length = np.repeat((lasts - firsts + 1) / pieces, pieces)
    turn = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    middles = np.repeat(firsts, pieces) + (turn + 0.5) * length
    return middles.astype(np.int64), (length // 2 + window // 2).astype(np.int64)
