"""A race between candidates: rounds of injected faults, with clear losers dropped on the way."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from offbeat.detectors.contract import Method, Reference
from offbeat.errors import UnsuitableError
from offbeat.progress import advance, listening
from offbeat.selection.trials.bench import Bench, make_bench
from offbeat.selection.trials.choice import Choice, label
from offbeat.selection.trials.contender import Contender
from offbeat.selection.trials.detection_limits import measure_sight
from offbeat.selection.trials.labelled import labelled_tallies
from offbeat.selection.trials.outcome import Standing, TrialOutcome
from offbeat.selection.trials.pool import cost, handicap
from offbeat.selection.trials.preparing import PreparedSource

FAULT_SETS = ("realistic", "thesis")
_LABELLED_WEIGHT = 0.75
_F1_WEIGHT = 0.1
"""F1 hangs on one threshold, so alone it foretells poorly which method will rank real faults."""
_USEFUL_F1 = 0.3
"""Any shortfall counts in full: a method that ranks well and hardly alarms is of no use."""
_TENFOLD_COST = 0.005
"""The merit that a method gives up for being ten times as slow."""
_CLEAR_ERRORS = 2.5
_FEWEST_TO_DROP = 20
_CHANNELS_LISTED = 8
_TASK = "Trying methods"


@dataclass
class _Entrant:
    choice: Choice
    method: Method
    """With its settings in rows, for this source."""
    contender: Contender
    cost: float
    by_f1_alone: bool
    labelled_f1: float | None = None

    @property
    def marks(self) -> np.ndarray:
        """One for each fault, from 0 to 1. They tell how sure a difference in merit is."""
        caught = np.array(self.contender.caught, float)
        rankings = np.array(self.contender.rankings)
        return caught if self.by_f1_alone else _F1_WEIGHT * caught + (1 - _F1_WEIGHT) * rankings

    @property
    def ranking(self) -> float:
        return float(np.mean(self.contender.rankings or [0.0]))

    @property
    def quality(self) -> float:
        injected = f1 = self.contender.tally.f1
        if not self.by_f1_alone:
            injected = _F1_WEIGHT * f1 + (1 - _F1_WEIGHT) * self.ranking
            injected -= max(_USEFUL_F1 - f1, 0) + handicap(self.method)
        if self.labelled_f1 is None:
            return injected
        return _LABELLED_WEIGHT * self.labelled_f1 + (1 - _LABELLED_WEIGHT) * injected

    @property
    def merit(self) -> float:
        return round(self.quality - _TENFOLD_COST * float(np.log10(self.cost)), 4)

    def standing(self) -> Standing:
        tally = self.contender.tally
        figures = (tally.precision, tally.recall, tally.f1, tally.accuracy, self.ranking)
        precision, recall, f1, accuracy, ranking = (round(figure, 4) for figure in figures)
        return Standing(
            *(self.method.name, label(self.method), self.merit),
            *(precision, recall, f1, accuracy, ranking),
            *(self.labelled_f1, self.cost, len(self.contender.caught)),
        )


def choose(
    reference: Reference,
    candidates: Sequence[Choice],
    faults: str,
    rounds: int,
    sight: bool,
    labelled: Sequence[PreparedSource] = (),
) -> TrialOutcome:
    """Race `candidates` on `reference`. The events of the `labelled` sources count most."""
    try:
        bench = make_bench(reference)
        entrants, unsuitable = _enter(candidates, reference, bench, faults == "thesis")
    except UnsuitableError as error:
        return _untried(candidates, reference, str(error))
    events = 0
    if labelled:
        tallies = labelled_tallies([entrant.choice for entrant in entrants], labelled)
        events = int(tallies[0].caught + tallies[0].missed)
        for entrant, tally in zip(entrants, tallies, strict=True):
            entrant.labelled_f1 = round(tally.f1, 4) if events else None
    random = np.random.default_rng(reference.seed)
    running = entrants
    for done in range(rounds):
        advance(_TASK, len(candidates) + done, len(candidates) + rounds)
        trials = bench.thesis_round(random) if faults == "thesis" else bench.realistic_round(random)
        for entrant in running:
            for trial in trials:
                entrant.contender.take(trial)
        if done < rounds - 1:
            running = _survivors(running)
    ranked = sorted(entrants, key=lambda e: (-len(e.contender.caught), -e.merit))
    winner = ranked[0]
    seen = measure_sight(bench, winner.contender.catches, random) if sight else None
    return TrialOutcome(
        replace(winner.choice, sight=seen, reason=_reason(ranked, events)),
        label(winner.method),
        tuple(entrant.standing() for entrant in ranked),
        unsuitable,
        tuple(seen.sizes(reference, _CHANNELS_LISTED)) if seen else (),
    )


def _enter(
    candidates: Sequence[Choice], reference: Reference, bench: Bench, by_f1_alone: bool
) -> tuple[list[_Entrant], tuple[str, ...]]:
    """Fit each distinct candidate. Also gives the methods of which no setting could be fitted."""
    entrants: list[_Entrant] = []
    causes: dict[str, str] = {}
    for done, choice in enumerate(candidates):
        advance(_TASK, done, len(candidates) + 1)
        method = choice.built(reference)
        if all(method != entrant.method for entrant in entrants):
            try:
                with listening(None):
                    contender = Contender(choice.built(bench.training), bench)
                price = cost(method, reference.rows)
                entrants.append(_Entrant(choice, method, contender, price, by_f1_alone))
            except UnsuitableError as error:
                causes.setdefault(method.name, str(error))
    if not entrants:
        raise UnsuitableError("No method of the pool can learn from only a part of the data.")
    entered = {entrant.method.name for entrant in entrants}
    return entrants, tuple(name for name in causes if name not in entered)


def _survivors(running: list[_Entrant]) -> list[_Entrant]:
    """Drop those whose gap to the leader is too wide to be luck. All have had the same faults."""
    leader = max(running, key=lambda entrant: entrant.merit)
    count = len(leader.marks)
    if count < _FEWEST_TO_DROP:
        return running
    weight = 1.0 if leader.labelled_f1 is None else 1 - _LABELLED_WEIGHT

    def doubt(entrant: _Entrant) -> float:
        return weight * max(float(np.std(leader.marks - entrant.marks)), 0.1) / count**0.5

    return [e for e in running if leader.merit - e.merit <= _CLEAR_ERRORS * doubt(e)]


def _reason(ranked: list[_Entrant], events: int) -> str:
    winner = ranked[0]
    tally, name = winner.contender.tally, label(winner.method)
    reason = (
        f"Chose {name}: it caught {tally.caught:.0f} of {len(winner.marks)} injected faults, "
        f"weak ones included, with F1 {tally.f1:.2f}"
    )
    if events:
        those = "the labelled event" if events == 1 else f"{events} labelled events"
        reason += f", and has F1 {winner.labelled_f1:.2f} on {those}, which counts most"
    rival = next((e for e in ranked if e.method.name != winner.method.name), None)
    if rival is None:
        return f"{reason}. No other method was in the race."
    if len(rival.marks) < len(winner.marks):
        return f"{reason}. Every other method was dropped as a clear loser."
    if rival.quality >= winner.quality and rival.cost > winner.cost:
        return f"{reason}. The method {rival.method.name} did about as well, but is slower."
    merits = f"merit {rival.merit:.3f} against {winner.merit:.3f}"
    if not rival.by_f1_alone and handicap(rival.method) > handicap(winner.method):
        merits += f", after a handicap of {handicap(rival.method)} since injected faults flatter it"
    return f"{reason}. Next came {rival.method.name}, with {merits}."


def _untried(candidates: Sequence[Choice], reference: Reference, cause: str) -> TrialOutcome:
    """Without trials, take the first candidate that can be fitted."""
    for choice in candidates[:-1]:
        with suppress(UnsuitableError):
            choice.fit_members(reference)
            break
    else:
        choice = candidates[-1]
        choice.fit_members(reference)
    name = label(choice.built(reference))
    return TrialOutcome(
        replace(choice, reason=f"Took {name} from the pool, untried. {cause}"), name
    )
