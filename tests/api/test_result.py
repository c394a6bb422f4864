import logging

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import offbeat

TIMES = pd.date_range("2024-03-01", periods=600, freq="h")


def readings():
    frame = pd.DataFrame({"flow": np.random.default_rng(0).normal(size=600), "note": "fine"})
    frame.loc[451, ["flow", "note"]] = 30, "fault"
    return frame


WAYS = {
    "alone": offbeat.detect,
    "with training data": lambda data: offbeat.detect(data, train=data[:200]),
    "by a model": lambda data: offbeat.fit(data[:200]).detect(data),
}
INDEXES = {
    "counts": pd.RangeIndex(600, name="sample"),
    "words": pd.Index([f"lot {n}" for n in range(600)], name="lot"),
    "times": TIMES.rename("when"),
    "written times": pd.Index(TIMES.astype(str), name="when"),
    "periods": pd.period_range("1970-01", periods=600, freq="M", name="month"),
    "levels": pd.MultiIndex.from_product([["north"], TIMES], names=["site", "when"]),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("index", INDEXES)
def test_a_filtered_frame_gets_its_scores_on_its_own_rows(way, index):
    frame = readings().set_axis(INDEXES[index]).iloc[np.r_[30:100, 110:600]]
    result = WAYS[way](frame)
    pd.testing.assert_index_equal(result.to_frame().index, frame.index)
    joined = frame.assign(s=result.to_frame().score)
    assert joined.note.iloc[joined.s.argmax()] == "fault"
    annotated = result.annotate()
    pd.testing.assert_frame_equal(annotated[["flow", "note"]], frame)
    assert annotated.score.tolist() == joined.s.tolist()
    assert annotated.anomaly.tolist() == result.flags.tolist()


def test_a_time_column_indexes_to_frame_but_not_annotate():
    frame = readings().assign(time=TIMES).sample(frac=1, random_state=0)
    result = offbeat.detect(frame)
    assert result.to_frame().score.idxmax() == TIMES[451]
    assert result.annotate().score.idxmax() == 451


@pytest.mark.parametrize("kind", [pl.DataFrame, pl.LazyFrame, pa.table])
def test_annotate_gives_back_the_callers_type(kind):
    frame = kind(readings().assign(time=TIMES).to_dict("list"))
    annotated = offbeat.detect(frame).annotate()
    assert type(annotated) is type(frame)
    table = pl.DataFrame(annotated.collect() if kind is pl.LazyFrame else annotated)
    assert table.columns == ["flow", "note", "time", "score", "anomaly"]
    assert table["score"].arg_max() == 451 and table["anomaly"][451] is True


def test_a_column_or_an_array_becomes_a_frame():
    flow = readings().flow
    assert offbeat.detect(pl.Series("flow", flow)).annotate().columns[0] == "flow"
    for data in (flow, flow.rename(None), flow.to_numpy()):
        assert offbeat.detect(data).annotate().score.idxmax() == 451


def test_the_callers_frame_and_columns_are_left_alone():
    frame = readings().assign(score="theirs")
    result = offbeat.detect(frame)
    frame.index = frame.index[::-1]
    annotated = result.annotate()
    assert list(frame.columns) == ["flow", "note", "score"]
    assert set(annotated.score) == {"theirs"} and annotated.offbeat_score.idxmax() == 451


@pytest.mark.parametrize("lag", ["0s", "30min"])
def test_each_row_of_a_long_table_gets_the_score_of_its_time(lag):
    flow = readings().assign(time=TIMES, tag="flow")
    heat = flow.assign(flow=flow.flow.clip(-4, 4)[::-1].to_numpy() + 50, tag="heat", note="fine")
    heat["time"] += pd.Timedelta(lag)
    frame = pd.concat([flow, heat], ignore_index=True).rename(columns={"flow": "value"})
    result = offbeat.detect(frame.drop(columns="note"))
    assert result.series.channels == ("flow", "heat")
    by_time = pd.Series(result.scores, result.series.times)
    assert result.annotate().score.tolist() == by_time[frame.time].tolist()
    assert result.to_frame().index.equals(result.series.times)


def test_assumptions_are_logged_once_and_only_when_asked_for(caplog):
    offbeat.detect(readings())
    assert caplog.records == []
    for detect in WAYS.values():
        caplog.clear()
        with caplog.at_level(logging.INFO, "offbeat"):
            result = detect(readings())
        assert result.notes and caplog.messages[-len(result.notes) :] == list(result.notes)
        assert caplog.records[-1].name == "offbeat.assumptions"
