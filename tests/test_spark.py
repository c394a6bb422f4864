"""On a real local Spark, whose results must be those of one process."""

import doctest
import os
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import offbeat
import offbeat.spark

pytestmark = pytest.mark.xdist_group("spark")
SCHEMA = "host string, time timestamp, `cpu.load` double"


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    sql = pytest.importorskip("pyspark.sql")
    if not shutil.which("java") and "JAVA_HOME" not in os.environ:
        pytest.skip("Java is absent: run `apt-get install default-jre-headless`")
    settings = {
        "spark.master": "local[1]",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "128",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        session = sql.SparkSession.builder.config(map=settings).getOrCreate()
        gateway = session.sparkContext._gateway
        yield session
        session.stop()
    gateway.shutdown()
    gateway.proc.stdin.close()  # Java ends when its input does.
    gateway.proc.wait(60)


def metrics():
    rng, parts = np.random.default_rng(0), []
    for number, rows in enumerate((600, 500, 2), 1):
        times = pd.date_range("2024-03-01", periods=rows, freq="min", unit="us")
        load = rng.normal(10**number, number, rows)
        load[449:452] += 50 * (number == 2)
        parts.append(pd.DataFrame({"host": f"web-{number}", "time": times, "cpu.load": load}))
    frame = pd.concat(parts, ignore_index=True)
    frame.loc[300, "cpu.load"] = np.nan
    return frame


def in_order(frame):
    return frame.sort_values(["host", "time"], ignore_index=True)


def test_a_grouped_table_gets_the_scores_of_one_process(spark):
    table = spark.createDataFrame(metrics().sample(frac=1, random_state=0), SCHEMA)
    scored = in_order(offbeat.spark.detect(table, "host", sensitivity=0.9).toPandas())
    # A worker sees one group, so it cannot tell that web-2 stops before the table does.
    local = offbeat.detect(metrics(), by="host", sensitivity=0.9, ignore="missing data")
    columns = ["host", "cpu.load", "score", "anomaly"]
    pd.testing.assert_frame_equal(scored[columns], local.annotate()[columns], check_dtype=False)
    assert scored.anomaly[1050]
    assert scored.dropna(subset="error").set_index("host").error.to_dict() == local.failed


def test_a_stream_goes_on_from_its_checkpoint_as_one_process_would(spark, tmp_path):
    frame, source = metrics(), tmp_path / "in"
    source.mkdir()
    stop = frame.time < frame.time[450]  # Within the event of web-2.
    for number, part in enumerate((frame[stop], frame[~stop])):
        part = part.sample(frac=1, random_state=0).assign(time=part.time.dt.tz_localize("UTC"))
        part.to_parquet(source / f"{number}.parquet", index=False)
        live = spark.readStream.schema(SCHEMA).parquet(str(source))
        writer = offbeat.spark.stream(live, "host", rows=250).writeStream.format("parquet")
        writer = writer.option("checkpointLocation", str(tmp_path / "checkpoint"))
        query = writer.trigger(availableNow=True).start(str(tmp_path / "out"))
        assert query.awaitTermination(300)
        query.stop()
    scored = in_order(spark.read.parquet(str(tmp_path / "out")).toPandas())
    assert len(scored) == len(frame)
    for host, rows in frame.groupby("host"):
        update = offbeat.Stream.learning(["cpu.load"], rows=250).update(rows.drop(columns="host"))
        own = scored[scored.host == host]
        np.testing.assert_array_equal(own.score, update.scores)
        assert own.alarm.tolist() == update.alarms.tolist()
        assert own.event.dropna().tolist() == [event.summary for event in update.events]
    assert scored.alarm[1049:1052].sum() == 1


@pytest.mark.parametrize(
    ("schema", "options", "message"),
    [
        ("host string, load double", {}, "one time column is needed"),
        ("host string, time timestamp", {}, "no column of numbers"),
        ("shop string, time timestamp, load double", {}, "no column 'host'"),
        (SCHEMA, {"direction": "upp"}, "direction"),
        (SCHEMA, {"columns": "host"}, "cannot be a channel"),
    ],
)
def test_a_mistake_is_told_before_any_job_runs(spark, schema, options, message):
    with pytest.raises(offbeat.OffbeatError, match=message):
        offbeat.spark.detect(spark.createDataFrame([], schema), "host", **options)


def test_a_model_must_fit_the_stream(spark, tmp_path):
    live = spark.readStream.schema(SCHEMA).parquet(str(tmp_path))
    history = metrics()[:400].drop(columns="host")
    assert offbeat.spark.stream(live, "host", model=offbeat.fit(history)).isStreaming
    two_channels = offbeat.fit(np.random.default_rng(0).normal(size=(400, 2)))
    with pytest.raises(offbeat.OffbeatError, match="channel"):
        offbeat.spark.stream(live, "host", model=two_channels)


def test_the_examples_in_the_docstrings(spark, tmp_path):
    tables = {
        "metrics": spark.createDataFrame(metrics(), SCHEMA),
        "live_metrics": spark.readStream.schema(SCHEMA).parquet(str(tmp_path)),
    }
    failed, tried = doctest.testmod(offbeat.spark, extraglobs=tables)
    assert tried and not failed


@pytest.mark.parametrize("is_streaming", [False, True])
def test_big_integers_a_repeated_hour_and_a_null_time_pass_unchanged(spark, tmp_path, is_streaming):
    # Minutes across the night in which Berlin's clocks go back.
    spark.sql(
        """SELECT 'web' AS host, id AS row, if(id = 9, NULL, 9007199254740993 + id) AS serial,
            if(id = 7, NULL, timestamp_seconds(1729976400 + 60 * id)) AS time,
            if(id = 5, NULL, CAST(randn(0) * 100 + if(id = 350, 1e5, 0) AS bigint)) AS load
        FROM range(400)"""
    ).selectExpr("*", "struct(array(serial, NULL) AS a, map('at', time) AS m) AS n").write.parquet(
        source := str(tmp_path / "in")
    )
    table = spark.read.parquet(source)
    spark.conf.set("spark.sql.session.timeZone", "Europe/Berlin")
    try:
        if is_streaming:
            live = spark.readStream.schema(table.schema).parquet(source)
            writer = offbeat.spark.stream(live, "host", columns="load").writeStream
            writer = writer.format("memory").queryName("exact").trigger(availableNow=True)
            assert writer.start().awaitTermination(300)
            scored = spark.table("exact")
        else:
            scored = offbeat.spark.detect(table, "host", columns="load")
        rows, given = (one.toArrow().sort_by("row") for one in (scored, table))
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")
    assert rows.select(table.columns).to_pylist() == given.to_pylist()
    assert rows["alarm" if is_streaming else "anomaly"][350].as_py()
    assert sum(map(bool, rows["score"].to_pylist()[240:300])) > 30  # The hour's second pass.
