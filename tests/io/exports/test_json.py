import json

import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.io.live.lines import RowParser


def shapes(made):
    iso, unix = list(made.times.strftime("%FT%TZ")), made.times.as_unit("s").asi8.tolist()
    millis, each = [1000 * u for u in unix], {name: list(made.frame[name]) for name in made.frame}

    def pairs(first, second):
        return list(map(list, zip(first, second, strict=True)))

    def records(time, key, values, times=iso):
        return [{time: t, key: v} for t, v in zip(times, values, strict=True)]

    def listed(item):
        return [item(name, values) for name, values in each.items()]

    return {
        "CloudWatch": {
            "MetricDataResults": listed(
                lambda n, v: {"Id": n[0], "Label": n, "Timestamps": iso[::-1], "Values": v[::-1]}
            ),
            "Messages": [],
        },
        "Graphite": listed(lambda n, v: {"target": n, "datapoints": pairs(v, unix)}),
        "Datadog": {
            "series": listed(
                lambda n, v: {"metric": n, "length": 96, "pointlist": pairs(millis, v)}
            )
        },
        "OpenTSDB": listed(lambda n, v: {"metric": n, "tags": {}, "dps": dict(pairs(unix, v))}),
        "InfluxDB": {
            "results": [
                {
                    "series": listed(
                        lambda n, v: {
                            "name": "m",
                            "tags": {"of": n},
                            "columns": ["time", "mean"],
                            "values": pairs(iso, v),
                        }
                    )
                }
            ]
        },
        "WaterML": {
            "value": {
                "timeSeries": listed(
                    lambda n, v: {
                        "site": {"siteName": "Creek"},
                        "variable": {"variableName": n},
                        "values": [{"value": records("dateTime", "value", map(str, v))}],
                    }
                )
            }
        },
        "Azure Monitor": {
            "value": listed(
                lambda n, v: {
                    "name": {"value": n},
                    "timeseries": [
                        {"metadatavalues": [], "data": records("timeStamp", "average", v)}
                    ],
                }
            )
        },
        "Elasticsearch": {
            "aggregations": {
                "by": {
                    "buckets": listed(
                        lambda n, v: {
                            "key": n,
                            "per": {"buckets": records("key", "avg", v, millis)},
                        }
                    )
                }
            }
        },
        "Zabbix": {
            "result": [
                {
                    "itemid": n,
                    "clock": str(u),
                    "value": str(v[k]),
                    "ns": str(k * 104729 % 1000 * 999983),
                }
                for k, u in enumerate(unix)
                for n, v in each.items()
            ]
        },
        "Grafana frame": {
            "schema": {"fields": [{"name": n} for n in ("Time", *each)]},
            "data": {"values": [millis, *each.values()]},
        },
        "Netdata": {
            "labels": ["time", *each],
            "data": list(zip(unix, *each.values(), strict=True)),
        },
        "Home Assistant": listed(
            lambda n, v: [{"entity_id": n, **r} for r in records("at", "state", v)]
        ),
        "Open-Meteo": {
            "hourly": {"time": iso, **each},
            "daily": {"time": iso[::24], "sun": [1, 2, 3, 4]},
        },
        ".NET": [
            {"When": f"/Date({t})/", "flow": a, "level": b}
            for t, a, b in zip(millis, *each.values(), strict=True)
        ],
        "chart": {"labels": iso, "datasets": listed(lambda n, v: {"label": n, "data": v})},
        "lists below the times": {"result": [{"timestamp": unix, "indicators": {"quote": [each]}}]},
        "pairs by name": {n: pairs(millis, v) for n, v in each.items()},
        "records by name": {
            "data": {n: records("ts", "value", v, millis) for n, v in each.items()}
        },
        "lists by name": {n: {"times": iso, "values": v} for n, v in each.items()},
        "a series without points": [
            *listed(lambda n, v: {"name": n, "data": pairs(iso, v)}),
            {"name": "x", "data": []},
        ],
        "one series in pages": [
            {
                "page": k,
                "rows": [
                    {"time": t, "flow": a, "level": b}
                    for t, a, b in zip(iso, *each.values(), strict=True)
                ][k : k + 24],
            }
            for k in range(0, 96, 24)
        ],
        "VictoriaMetrics": "\n".join(
            map(
                json.dumps,
                listed(lambda n, v: {"metric": {"__name__": n}, "values": v, "timestamps": millis}),
            )
        ),
        "Influx fields": made.lines('pump,hall=east flow={a},level={b},note="a b" {u}000000000'),
        "Influx tags": "# DML\n" + made.lines("m,of=flow v={a} {u}\nm,of=level v={b} {u}"),
        "Influx measurements": made.lines("flow value={a} {u}000\nlevel value={b} {u}000"),
    }


def test_each_shape(read_text, truth):
    made = truth()
    for name, shape in shapes(made).items():
        print(name)  # Shown if it fails.
        made.check(read_text(shape if isinstance(shape, str) else json.dumps(shape)))


def test_series_at_times_of_their_own_with_units(read_text):
    series = read_text(
        json.dumps(
            [
                {"name": "a", "unit": "bar", "points": [[1700000000, 1], [1700000060, 2]]},
                {"name": "b", "unit": "kW", "points": [[1700000120, 3], [1700000180, 4]]},
            ]
        )
    )
    np.testing.assert_array_equal(series.values.T, [[1, 2, np.nan, np.nan], [np.nan, np.nan, 3, 4]])
    assert series.units == {"a": "bar", "b": "kW"}


def test_a_record_with_a_list_in_it_stays_one_row(read_text, truth):
    series = read_text("[" + truth().lines('{{"time": "{t}", "xy": [{a}, {b}]}},')[:-2] + "]")
    truth().check(series, ("xy[0]", "xy[1]"))


def test_a_bad_influx_line_is_named(read_text, truth):
    with pytest.raises(OffbeatError, match="Line 97: "):
        read_text(truth().lines("pump flow={a} {u}") + "pump flow=\n")


def test_influx_lines_in_a_stream(truth):
    made, parser = truth(), RowParser()
    rows = list(map(parser.parse, made.lines("pump,a=b flow={a},level={b} {u}000").splitlines()))
    assert (parser.channels, [row[0] for row in rows]) == (("flow", "level"), list(made.times))
    assert rows[-1][1].tolist() == made.frame.iloc[-1].tolist()
    with pytest.raises(OffbeatError, match="another series"):
        parser.parse("pump,a=c flow=1,level=2 1700000000000")
