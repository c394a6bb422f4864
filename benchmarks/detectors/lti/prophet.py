"""Do our seasonal terms agree with Prophet's on CalIt2, and how long does each take?"""

import logging
import os
import time

import numpy as np
import pandas as pd
from prophet import Prophet

from benchmarks.detectors.lti.calit2 import TRAIN, calit2
from offbeat.periodicity.seasons import fit_seasons

ROWS = np.arange(float(TRAIN))


def ours(frame, orders):
    seasons, _ = fit_seasons(frame.to_numpy(), np.tile(ROWS[:, None], 2), (24, 168), orders=orders)
    return np.array([seasons.term(0, ROWS), seasons.term(1, ROWS)])


def prophets(frame, orders):
    terms = []
    for channel in frame:
        table = pd.DataFrame({"ds": frame.index, "y": frame[channel].to_numpy()})
        model = Prophet(
            daily_seasonality=orders[0],
            weekly_seasonality=orders[1],
            yearly_seasonality=False,
            uncertainty_samples=0,
        )
        terms.append(model.fit(table).predict(table)[["daily", "weekly"]].to_numpy())
    return np.transpose(terms)


def timed(work, *arguments):
    """The answer, and the least CPU time of three runs. Stan works in a child process."""

    def clock():
        return time.process_time() + os.times().children_user + os.times().children_system

    seconds = []
    for _ in range(3):
        began = clock()
        answer = work(*arguments)
        seconds.append(clock() - began)
    return answer, min(seconds)


def correlations(first, second):
    return ", ".join(
        f"{np.corrcoef(a, b)[0, 1]:.4f}" for a, b in zip(first.T, second.T, strict=True)
    )


def main():
    logging.disable(logging.INFO)
    frame = calit2()[0][:TRAIN]
    for title, our_orders, their_orders in (
        ("Prophet's default harmonics, 4 and 3", (4, 3), (4, 3)),
        ("Every harmonic, as the detectors use them", None, (12, 84)),
    ):
        (mine, quick), (theirs, slow) = (
            timed(ours, frame, our_orders),
            timed(prophets, frame, their_orders),
        )
        print(f"{title}: {quick * 1e3:.1f} ms against {slow * 1e3:.0f} ms, {slow / quick:.0f}x")
        # Beyond six weekly harmonics, Prophet splits those of the day between both terms.
        for season, name in enumerate(("daily", "weekly") if our_orders else ()):
            print(f"  {name} correlation, out and in: {correlations(mine[season], theirs[season])}")
        print(f"  both terms together: {correlations(mine.sum(axis=0), theirs.sum(axis=0))}")


if __name__ == "__main__":
    main()
