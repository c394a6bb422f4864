import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import offbeat
from tests.knowledge.sources import daily_wave, timed

TRUE = timed("15min", flow=daily_wave(2000), count=daily_wave(2000, 1).round().astype(int))


def faulty():
    frame = TRUE.reset_index().assign(shift="night")
    frame.loc[900, "flow"], frame.loc[1400, "count"], frame.loc[300, "flow"] = 400, 0, np.nan
    return frame


def changed(before, after):
    assert before.dtypes.equals(after.dtypes) and before.index.equals(after.index)
    return list(before.compare(after).stack(0, future_stack=True).dropna(how="all").index)


@pytest.mark.parametrize(
    ("there", "back"),
    [
        (pd.DataFrame, pd.DataFrame),
        (pl.from_pandas, pl.DataFrame.to_pandas),
        (lambda frame: pl.from_pandas(frame).lazy(), lambda lazy: lazy.collect().to_pandas()),
        (pa.Table.from_pandas, pa.Table.to_pandas),
    ],
)
def test_only_the_faulty_values_change(there, back):
    given = there(faulty())
    cleaned = back(offbeat.detect(given).cleaned())
    assert changed(back(there(faulty())), cleaned) == [(900, "flow"), (1400, "count")]
    assert cleaned.flow[900] == pytest.approx(TRUE.flow.iloc[900], abs=4)
    assert cleaned["count"][1400] == pytest.approx(TRUE["count"].iloc[1400], abs=4)
    assert back(given).flow[900] == 400


def test_a_column_an_array_and_a_long_table():
    frame = faulty()
    assert offbeat.detect(frame.flow).cleaned().max() < 70
    assert offbeat.detect(frame.flow.to_numpy()).cleaned()["value"].max() < 70
    long = frame.melt("time", ["flow", "count"], "tag").sample(frac=1, random_state=0)
    assert sorted(changed(long, offbeat.detect(long).cleaned())) == [
        (900, "value"),
        (3400, "value"),
    ]


def test_each_group_is_cleaned_in_its_own_rows():
    table = pd.concat([faulty().assign(site=site) for site in "ab"], ignore_index=True)
    table = table.sort_values("time", kind="stable")
    cells = changed(table, offbeat.detect(table, by="site").cleaned())
    assert sorted(row for row, _ in cells) == [900, 1400, 2900, 3400]


def test_a_shift_that_ends_is_replaced_and_one_that_lasts_is_left_with_a_note(caplog):
    frame = TRUE[["flow"]].copy()
    frame.iloc[700:760] += 15
    frame.iloc[1600:] += 15
    cleaned = offbeat.detect(frame).cleaned()
    assert np.abs(cleaned - TRUE[["flow"]])[:1600].max().item() < 5
    assert cleaned[1600:].equals(frame[1600:])
    assert "The lasting change in flow from 2025-01-22 16:00 is left as it is." in caplog.text
