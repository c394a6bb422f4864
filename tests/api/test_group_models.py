import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import offbeat
from tests.knowledge.sources import daily_wave, reloaded, spans, timed


def hosts(sizes):
    parts = [
        timed("15min", load=size * daily_wave(1500, seed)).assign(rack=7, host=host).reset_index()
        for seed, (host, size) in enumerate(sizes.items())
    ]
    table = pd.concat(parts)
    table.loc[(table.index == 1200) & (table.host == "a"), "load"] *= 2
    return table


@pytest.fixture(scope="module")
def models():
    table = hosts({"a": 1, "b": 400, "brief": 1}).query("host != 'brief' or index < 3")
    return reloaded(offbeat.fit(table[table.index < 1000], by=["rack", "host"], direction="up"))


def later(sizes):
    return hosts(sizes).query("index >= 1000")


def test_each_group_is_judged_by_its_own_model_and_an_unknown_one_fails(models):
    assert list(models) == [(7, "a"), (7, "b")] and list(models.failed) == [(7, "brief")]
    results = models.detect(later({"a": 1, "b": 400, "c": 5}))
    assert spans(results[7, "a"].events) == [(200, 200)] and results[7, "b"].events == []
    assert "knows no such group" in results.failed[7, "c"]


def test_a_key_is_found_as_text_too(models):
    assert models["7", "b"] is models[7.0, "b"] and (8, "b") not in models


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_streams_go_on_and_a_new_key_starts_to_learn(models, library):
    streams = models.stream()
    table = later({"a": 1, "b": 400, "c": 5}).sort_values("time").reset_index(drop=True)
    streams.update(library(table[:300]))
    assert streams[7, "c"].model is None
    streams = reloaded(streams)
    updates = streams.update(library(table[300:]))
    assert np.flatnonzero(updates[7, "a"].alarms).tolist() == [100]
    assert not updates[7, "b"].alarms.any()
    assert streams[7, "c"].model.plan.policy.direction == "up"


def test_a_table_of_which_no_group_can_be_learned_is_refused():
    with pytest.raises(offbeat.OffbeatError, match=r"No group could be learned. a: Too little"):
        offbeat.fit(hosts({"a": 1})[:4], by="host")
