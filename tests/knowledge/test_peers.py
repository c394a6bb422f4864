import numpy as np
import pandas as pd
import pytest

import offbeat
from tests.knowledge.sources import assert_finds, spans, sunlight, timed

WEAK = 96 * 10, 96 * 12


def inverters(count, seed=0):
    """Of several sizes and offsets. One day is dull for all, and number 1 is weak for two."""
    random, parts = np.random.default_rng(seed), []
    sun = sunlight(14, random)
    sun[96 * 6 : 96 * 7] *= 0.03
    for number in range(count):
        power = random.uniform(0.3, 3) * sun * (1 + 0.02 * random.normal(size=len(sun)))
        power[slice(*WEAK)] *= 0.75 if number == 1 else 1
        parts.append(timed("15min", power=power + 20 * number).assign(inverter=number))
    return pd.concat(parts).reset_index()


@pytest.mark.parametrize("count", [3, 9])
def test_only_the_one_that_falls_behind_has_events(count):
    table = inverters(count)
    results = offbeat.detect(table, by="inverter", peers=True)
    assert [key for key, result in results.items() if result.events] == [1]
    weak = results[1]
    assert_finds(spans(weak.events), [WEAK])
    assert weak.events[0].summary.endswith("its peers did not")
    assert weak.series.channels == ("power",) and weak.expected.shape == (96 * 14, 1)
    noon = WEAK[0] + 48
    assert weak.series.values[noon, 0] < weak.lower[noon, 0]
    assert (weak.series.values[noon, 0] - 20) / (weak.expected[noon, 0] - 20) == pytest.approx(
        0.75, abs=0.06
    )
    assert list(results.annotate().query("anomaly").inverter.unique()) == [1]


def test_rows_in_any_order_with_jitter_gaps_and_a_group_that_never_changes():
    table, random = inverters(6), np.random.default_rng(1)
    table.loc[table.inverter == 5, "power"] = 7.0
    table["time"] += pd.to_timedelta(random.integers(-20, 20, len(table)), "s")
    table = table[(table.inverter != 3) | (table.time > "2025-01-09")].sample(
        frac=1, random_state=0
    )
    results = offbeat.detect(table, by="inverter", peers=True)
    assert [key for key, result in results.items() if result.events] == [1] and not results.failed


def test_peers_are_learned_from_a_training_table():
    table = inverters(5)
    early = table.time < "2025-01-14"
    results = offbeat.detect(table[~early], train=table[early], by="inverter", peers=True)
    assert [key for key, result in results.items() if result.events] == [1]


def test_the_report_names_the_peers_range(tmp_path):
    offbeat.detect(inverters(3), by="inverter", peers=True)[1].report(tmp_path / "weak.html")
    assert "Range from its peers" in (tmp_path / "weak.html").read_text()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"by": "inverter"}, "at least 3 groups, and the table has 2"),
        ({}, "Give `by` with it"),
        ({"by": "inverter", "inputs": "power"}, "cannot go with inputs"),
    ],
)
def test_what_peers_cannot_do_is_refused(options, said):
    with pytest.raises(offbeat.OffbeatError, match=said):
        offbeat.detect(inverters(2), peers=True, **options)
