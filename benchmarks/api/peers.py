"""What does it cost to judge each group against its peers, beside judging it alone?"""

import time

import numpy as np
import pandas as pd

import offbeat
from offbeat.synthetic.simulator.draws import wander

GROUPS, ROWS = 1000, 2000


def inverters(groups):
    """They share the weather, and differ in size. Every tenth gives 75% for two days."""
    random = np.random.default_rng(0)
    sun = np.maximum(-np.cos(np.arange(ROWS) * np.pi / 48), 0) / (
        1 + np.exp(-wander(random, ROWS, 12))
    )
    power = sun * random.lognormal(4, 1, (groups, 1)) * random.normal(1, 0.02, (groups, ROWS))
    power[::10, 96 * 14 : 96 * 16] *= 0.75
    times = np.tile(pd.date_range("2026-06-01", periods=ROWS, freq="15min"), groups)
    keys = np.repeat(np.arange(groups), ROWS)
    return pd.DataFrame({"inverter": keys, "time": times, "power": power.ravel()})


def main():
    offbeat.detect(inverters(3), by="inverter", peers=True)
    table, seconds = inverters(GROUPS), {}
    for peers in (False, True):
        began = time.perf_counter()
        results = offbeat.detect(table, by="inverter", peers=peers)
        seconds[peers] = time.perf_counter() - began
        weak = np.array([key % 10 == 0 for key in results])
        told = np.array([bool(result.events) for result in results.values()])
        print(
            f"{'With' if peers else 'Without'} peers: events in {told[weak].mean():.1%} of the "
            f"weak groups, and in {told[~weak].mean():.1%} of the others."
        )
    print(f"Peers take {seconds[True] / seconds[False]:.2f} times as long.")


if __name__ == "__main__":
    main()
