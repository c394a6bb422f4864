"""What each part of `auto` adds to its mean VUS-PR, and what other detectors would add."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.hourly import hourly
from benchmarks.public_data import tsb
from offbeat.batch.scoring import evidence_on
from offbeat.detectors.auto import parts_for
from offbeat.detectors.contract import Method, Recording, Reference
from offbeat.detectors.lti.linear import LinearLti
from offbeat.detectors.phase.distance import PhaseDistance
from offbeat.detectors.phase.self_similarity import SelfSimilarity
from offbeat.detectors.statistical.spike import Spike
from offbeat.ensemble.block_scores import look_back
from offbeat.ensemble.ensemble import fit_ensemble
from offbeat.ensemble.learning import Piece, rhythm_of
from offbeat.ensemble.scaling import learn_scaling
from offbeat.errors import UnsuitableError
from offbeat.metrics import vus_buffer, vus_pr

OTHERS = {
    other.name: (other, 1.0) for other in (LinearLti(), SelfSimilarity(), PhaseDistance(), Spike())
}


@dataclass(frozen=True)
class Fitted(Method):
    """Hands over fits that were made once, for all the variants."""

    fits: dict

    def fit_members(self, reference):
        return list(self.fits.items())


def variants(case):
    readings, rows = case.values[:, None], slice(0, case.train)
    rhythm = rhythm_of([readings[rows]], None)
    scaling = learn_scaling([readings[rows]], rhythm)
    whole = Recording(scaling.apply_afresh(readings)[0], np.arange(len(readings)))
    reference = Reference([Recording(whole.values[rows], whole.positions[rows])], rhythm)
    fits, evidence = {}, {}
    for name, (detector, weight) in (parts_for(reference) | OTHERS).items():
        try:
            fit = fits[name] = detector.fit(reference)._replace(weight=weight)
        except UnsuitableError:
            continue
        evidence[name] = evidence_on(fit.scorer, 0, whole, 0, [Piece(0, rows, fit.reviews)])
    buffer = vus_buffer(case.values)

    def figure(names, again=True):
        ensemble, _ = fit_ensemble(Fitted({name: fits[name] for name in names}), reference)
        scores = look_back(ensemble, [evidence[name] for name in names], again).scores
        return vus_pr(case.labels, np.nan_to_num(scores), buffer)

    own = [name for name in fits if name not in OTHERS]
    base = figure(own)
    gains = {name: base - figure([other for other in own if other != name]) for name in own}
    gains["calibrating again"] = base - figure(own, again=False)
    gains |= {f"({name})": figure([*own, name]) - base for name in OTHERS if name in fits}
    return {"auto": base, **gains}


def main():
    parts = {"tuning": tsb("tuning"), "extra": tsb("extra"), "hourly": hourly()}
    rows = {(part, c.family, c.name): variants(c) for part, cases in parts.items() for c in cases}
    table = pd.DataFrame(rows).T.fillna(0.0)
    summary = table.groupby(level=0, sort=False).mean().T
    public = table.drop(index="hourly", level=0)
    left_out = pd.DataFrame([public.drop(index=f, level=1).mean() for f in public.index.unique(1)])
    summary["least, a family left out"], summary["most"] = left_out.min(), left_out.max()
    print(summary.round(3).to_string())


if __name__ == "__main__":
    main()
