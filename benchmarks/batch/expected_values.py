"""How good are the expected values and the normal range?

The range is measured on generated data. The expected values are measured on a twentieth of the
rows of seasonal public series, which are left out, beside statsmodels' MSTL on the same rows.
"""

import numpy as np
import pandas as pd
from statsmodels.tsa.seasonal import MSTL

import offbeat
from benchmarks.detectors.lti.calit2 import calit2
from benchmarks.public_data import DATA, indexed
from offbeat.synthetic.signals import CLEAN


def seasonal_series():
    taxi = offbeat.read(DATA / "nab" / "realKnownCause" / "nyc_taxi.csv")
    yield "taxi", pd.Series(taxi.values[:, 0], taxi.times), (48, 336)
    yield "building", calit2()[0].iloc[:, 0].astype(float), (24, 168)
    for case in list(indexed("operations", "tune"))[-24::12]:
        yield (
            case.name,
            pd.Series(case.values[:14_400, 0]).interpolate(limit_direction="both"),
            (1440,),
        )


def main():
    for name, make in CLEAN.items():
        values = make(20_000, np.random.default_rng(0))[:, None]
        result, update = (
            offbeat.detect(values),
            offbeat.fit(values[:2000]).stream().update(values[2000:]),
        )
        inside = [
            np.mean((a.lower <= v) & (v <= a.upper))
            for a, v in ((result, values), (update, values[2000:]))
        ]
        print(f"{name}: {inside[0]:.1%} of a file and {inside[1]:.1%} of a stream lie in the range")
    for name, series, periods in seasonal_series():
        left_out = np.random.default_rng(0).random(len(series)) < 0.05
        given = series.mask(left_out)
        parts = MSTL(given.interpolate(limit_direction="both").to_numpy(), periods=periods).fit()
        theirs = series - (parts.observed - parts.resid)
        ours = series - offbeat.detect(given, method="baseline").expected[:, 0]
        ratio = ours[left_out].abs().mean() / theirs[left_out].abs().mean()
        print(f"{name}: {ratio:.2f} times the mean error of MSTL", flush=True)


if __name__ == "__main__":
    main()
