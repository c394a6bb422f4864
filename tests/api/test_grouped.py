import logging
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import offbeat
from offbeat.api.groups import tasks
from offbeat.parallel import Workers
from tests.hosts import SPIKES, hosts


def own_rows(frame, host):
    return frame[frame.host == host].drop(columns="host")


def test_each_group_gets_the_result_that_it_would_get_alone(caplog):
    frame = hosts().sample(frac=1, random_state=0)
    results = offbeat.detect(frame, by="host", sensitivity=0.9)
    assert set(results) == set(SPIKES) and list(results.failed) == ["new"]
    assert "1 group could not be judged" in caplog.text and "new" not in results
    with pytest.raises(KeyError, match="Too little data"):
        results["new"]
    annotated = results.annotate()
    pd.testing.assert_frame_equal(annotated[frame.columns], frame)
    for host, result in results.items():
        alone = offbeat.detect(own_rows(frame, host), sensitivity=0.9)
        assert np.array_equal(result.scores, alone.scores)
        silences = [event for event in result.events if event.kind == "missing data"]
        assert len(silences) == (host != "web-1")  # The other two end before the table does.
        assert result.events == alone.events + silences
        pd.testing.assert_frame_equal(result.annotate(), annotated[frame.host == host])
    assert annotated[frame.host == "new"].score.isna().all()
    assert not annotated[frame.host == "new"].anomaly.any()
    assert pickle.loads(pickle.dumps(results)).annotate().equals(annotated)


@pytest.mark.parametrize("kind", [pl.DataFrame, pl.LazyFrame, pa.table])
def test_other_frames_come_back_as_their_own_type(kind):
    frame = kind(hosts().to_dict("list"))
    results = offbeat.detect(frame, by="host")
    annotated = results.annotate()
    assert type(annotated) is type(frame)
    table = pl.DataFrame(annotated.collect() if kind is pl.LazyFrame else annotated)
    assert table["anomaly"][600 + SPIKES["web-2"]]
    assert len(results["web-2"].annotate()) == 400


def test_several_keys_blank_keys_and_keys_in_the_index():
    frame = hosts().query("host != 'new'")
    frame = frame.assign(rack=frame.host.map({"web-1": 1, "web-2": 1, "db": 2}))
    frame["host"] = frame.host.where(frame.host != "db").astype("category")
    expected = [(1, "web-1"), (1, "web-2"), (2, None)]
    for table in (frame, frame.set_index(["rack", "host", "time"])):
        results = offbeat.detect(table, by=["rack", "host"])
        assert list(results) == expected
        assert [r.series.channels for r in results.values()] == [("load",)] * 3
        assert results[2, None].series.name == "rack 2, no host"
        assert results.annotate().index.equals(table.index)
    assert list(offbeat.detect(frame.set_index("rack"), by="rack", method="spike")) == [1, 2]


def test_a_group_may_be_a_long_table():
    load = hosts().rename(columns={"load": "value"}).assign(metric="load")
    heat = load.assign(metric="heat", value=np.random.default_rng(1).normal(size=len(load)))
    frame = pd.concat([load, heat], ignore_index=True)
    results = offbeat.detect(frame, by="host")
    assert results["db"].series.channels == ("load", "heat")
    scores = results.annotate().score.to_numpy()
    np.testing.assert_array_equal(scores[: len(load)], scores[len(load) :])
    assert np.array_equal(scores[:600], results["web-1"].scores)


def test_a_bad_time_fails_only_its_group():
    frame = hosts()
    frame.loc[610, "time"] = pd.NaT
    results = offbeat.detect(frame, by="host")
    assert list(results) == ["web-1", "db"]
    assert results.failed["web-2"].startswith("Row 610 of the table has no time")


def test_each_group_learns_from_its_own_training_rows():
    frame = hosts()
    normal = frame.groupby("host").head(200).query("host != 'db'")
    results = offbeat.detect(frame, train=normal, by="host")
    alone = offbeat.detect(own_rows(frame, "web-2"), train=own_rows(normal, "web-2"))
    assert np.array_equal(results["web-2"].scores, alone.scores)
    assert "no rows of this group" in results.failed["db"]
    by_count = offbeat.detect(frame, train=200, by="host")["db"]
    assert np.array_equal(by_count.scores, offbeat.detect(own_rows(frame, "db"), 200).scores)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [(["007", "7", "1.10"], ["007", "7", "1.10"]), (["7", "12", ""], [7, 12, None])],
)
def test_keys_in_a_file_keep_their_spelling(keys, expected, tmp_path):
    frame = hosts().query("host != 'new'").sort_values("time", kind="stable")
    frame["host"] = frame.host.map(dict(zip(SPIKES, keys, strict=True)))
    frame.to_csv(tmp_path / "hosts.csv", index=False)
    results = offbeat.detect(tmp_path / "hosts.csv", by="host", method="spike")
    assert set(results) == set(expected)
    assert np.allclose(results.annotate().load, frame.load)


def test_parquet_and_json_files_are_split_too(tmp_path):
    hosts().to_parquet(tmp_path / "hosts.parquet")
    hosts().to_json(tmp_path / "hosts.jsonl", orient="records", lines=True, date_format="iso")
    for path in tmp_path.iterdir():
        results = offbeat.detect(path, by="host", method="spike")
        assert {host: result.scores.argmax() for host, result in results.items()} == SPIKES
        assert results["db"].series.channels == ("load",)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (hosts(), {"by": "shop"}, "no column 'shop'"),
        (hosts(), {"by": []}, "names no column"),
        (hosts()[:0], {"by": "host"}, "no rows"),
        (hosts()[["host"]], {"by": "host"}, "no readings"),
        (np.zeros((99, 2)), {"by": "host"}, "needs a table"),
        ("absent.csv", {"by": "host"}, "Cannot read absent.csv"),
        (hosts(), {"by": "host", "method": "best"}, "no method 'best'"),
        (hosts(), {"by": "host", "direction": "upp"}, "direction"),
        (hosts(), {"scheduler": "tcp://127.0.0.1:1"}, "Give `by`"),
    ],
)
def test_a_mistake_in_the_call_is_an_error(data, options, message):
    with pytest.raises(offbeat.OffbeatError, match=message):
        offbeat.detect(data, **options)


def test_processes_give_the_same_results_and_their_notes_are_logged(monkeypatch, caplog):
    frame = hosts().assign(note="text")
    here = offbeat.detect(frame, by="host", method="spike")
    monkeypatch.setenv("OFFBEAT_THREADS", "2")
    monkeypatch.setattr(tasks, "_ROWS_WORTH_PROCESSES", 0)
    with caplog.at_level(logging.INFO, "offbeat"):
        spread = offbeat.detect(frame, by="host", method="spike")
    assert spread.annotate().equals(here.annotate()) and spread.failed == here.failed
    assert caplog.text.count("db: Not channels: 'note'") == 1


def test_a_group_that_kills_its_worker_does_not_fail_the_rest_of_its_batch(monkeypatch):
    sizes = []

    class Fragile(Workers):
        def _run(self, job, batches):
            for batch in batches:
                sizes.append(len(batch))
                yield (None, "It died.") if any(task.key == 7 for task in batch) else job(batch)

    monkeypatch.setenv("OFFBEAT_THREADS", "1")
    monkeypatch.setattr(tasks, "Workers", Fragile)
    frame = pd.concat([hosts()[:60].assign(host=number) for number in range(24)])
    results = offbeat.detect(frame, by="host", method="spike")
    assert sizes[0] > 1 and results.failed == {7: "It died."}
    assert list(results) == [number for number in range(24) if number != 7]


def test_a_progress_bar_is_drawn_only_when_asked_for(capsys):
    frame = hosts().query("host != 'new'")
    offbeat.detect(frame, by="host", method="spike")
    assert capsys.readouterr() == ("", "")
    offbeat.detect(frame, by="host", method="spike", progress=True)
    assert capsys.readouterr().err.endswith("#] 100%\n")
