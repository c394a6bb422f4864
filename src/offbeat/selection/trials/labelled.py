"""How candidates do on the events that the user has labelled."""

from collections.abc import Sequence

import numpy as np

from offbeat.detectors.contract import Reference
from offbeat.ensemble.fitting import fit_ensemble
from offbeat.ensemble.recording_scores import recording_scores
from offbeat.errors import UnsuitableError
from offbeat.progress import listening
from offbeat.selection.trials.bench import make_bench
from offbeat.selection.trials.choice import Choice
from offbeat.selection.trials.contender import detections
from offbeat.selection.trials.intersection import Tally, runs, windowed_intersection
from offbeat.selection.trials.preparing import PreparedSource


def labelled_tallies(choices: Sequence[Choice], sources: Sequence[PreparedSource]) -> list[Tally]:
    """One tally for each choice, over all sources. No method is fitted on a labelled row."""
    tallies = [Tally()] * len(choices)
    for source in sources:
        try:
            bench = make_bench(source.reference)
            training, window = bench.training, bench.scales.window
        except UnsuitableError:  # Flat but for its events, or too short to hold rows out.
            training, window = source.reference, source.reference.rhythm.window
        for index, choice in enumerate(choices):
            tallies[index] = tallies[index].plus(_tally(choice, source, training, window))
    return tallies


def _tally(choice: Choice, source: PreparedSource, training: Reference, window: int) -> Tally:
    try:
        with listening(None):
            ensemble = fit_ensemble(choice.built(training), training)[0]
    except UnsuitableError:
        return Tally(missed=sum(len(runs(marked)[0]) for _, marked in source.labelled))
    learned = np.concatenate([recording.positions for recording in training.recordings])
    tally = Tally()
    for recording, marked in source.labelled:
        found, reach = detections(
            recording_scores(ensemble, recording, training) > ensemble.threshold, window
        )
        true, caught = windowed_intersection(found, reach, *runs(marked))
        # A method that memorises raises no alarm on its own rows, so those prove nothing.
        false = ~true & ~np.isin(recording.positions[found], learned)
        counts = (int(caught.sum()), int((~caught).sum()), int(false.sum()))
        tally = tally.plus(Tally(*counts, len(marked)))
    return tally
