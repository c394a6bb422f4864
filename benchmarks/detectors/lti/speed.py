"""How much faster is the LTI kernel than the equations as written, from given forecasts?"""

import time
import timeit

import numpy as np

from benchmarks.detectors.lti.calit2 import TEST, TRAIN, calit2
from benchmarks.detectors.lti.naive import naive_lti
from offbeat.detectors.contract import Recording, Reference
from offbeat.detectors.lti.linear import LinearLti
from offbeat.periodicity.periods import find_rhythm

HORIZON = 20


def microseconds_a_frame(work):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3)) / TEST * 1e6


def main():
    values = calit2()[0].to_numpy()
    values = np.ascontiguousarray(values / values.std(axis=0))
    rows = np.arange(len(values))
    reference = Reference([Recording(values[:TRAIN], rows[:TRAIN])], find_rhythm([values[:TRAIN]]))
    scorer = LinearLti(HORIZON).fit(reference).scorer
    forecasts = scorer.forecaster.forecast(values, rows, scorer.forecaster.start())[TRAIN:]
    values, units = values[TRAIN:], np.sqrt(scorer.errors)

    def naive():
        return naive_lti(values / units, forecasts / units, scorer.growth, scorer.midpoint)

    def whole():
        return scorer.compare(values, forecasts, scorer.start()).scores

    def singly():
        state = scorer.start()
        for row in range(TEST):
            scorer.compare(values[row : row + 1], forecasts[row : row + 1], state)

    np.testing.assert_allclose(whole() ** 2, naive())
    slow = microseconds_a_frame(naive)
    print(f"L = {HORIZON}, naive twin: {slow:,.0f} microseconds a frame")
    for name, work in (("all frames in one call", whole), ("one frame a call", singly)):
        fast = microseconds_a_frame(work)
        print(f"{name}: {fast:.2f} microseconds, {slow / fast:,.0f} times as fast")


if __name__ == "__main__":
    main()
