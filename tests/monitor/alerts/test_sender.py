import asyncio

import pytest

from offbeat.monitor.alerts.messages import as_text
from offbeat.monitor.store import events
from tests.monitor.alerts.examples import DETAILS, SOURCES, bodies
from tests.monitor.rig import DASHBOARD, Web, refusing_port, until

pytestmark = pytest.mark.anyio


async def test_one_alert_at_each_end_in_order_through_failures_and_restarts(connect):
    with Web((500, b"")) as web:
        rig, sender = await connect(webhook=web.url)
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        events.revise_event(rig.db, 1, {"summary": "Higher."})
        events.close_event(rig.db, 1, {"summary": "Highest."})
        rig.run(sender.run())
        await until(lambda: sender.failures > 5)
        assert "answered 500" in sender.problem
    assert {body["key"] for body in bodies(web)} == {"1-opened"}

    with Web((200, b""), port=web.server_port) as web:
        rig, sender = await connect(webhook=web.url)
        await sender.deliver_due()
        rig, sender = await connect(webhook=web.url)
        await sender.deliver_due()
    assert [(b["alert"], b["source"], b["summary"]) for b in bodies(web)] == [
        ("opened", "pump-1", "High."),
        ("closed", "pump-1", "Highest."),
    ]
    assert web.requests[1].headers["Idempotency-Key"] == "1-closed"


async def test_a_storm_is_one_message_which_is_the_same_after_a_restart(connect):
    with Web((503, b"")) as web:
        rig, sender = await connect(webhook=web.url)
        for source in range(1, 20):
            events.open_event(rig.db, source, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.failures)
    storm = bodies(web)[0]
    assert storm["summary"] == "Events in 19 sources: 19 opened."
    assert [alert["source"] for alert in storm["alerts"]] == [s["name"] for s in SOURCES[:19]]
    assert as_text(storm).lines[-1] == "And 4 more: see the dashboard."

    with Web((200, b""), port=web.server_port) as web:
        rig, sender = await connect(webhook=web.url)
        events.open_event(rig.db, 20, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.sent == 20)
    assert bodies(web)[0] == storm
    assert [body["source"] for body in bodies(web)[1:]] == ["pump-20"]


async def test_alerts_wait_for_company(connect):
    with Web((200, b"")) as web:
        rig, sender = await connect(webhook=web.url, gather="1h")
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        await sender.deliver_due()
    assert web.requests == []


async def test_a_message_that_is_always_refused_does_not_block_the_next(connect):
    with Web(*[(400, b"")] * 5, (200, b"")) as web:
        rig, sender = await connect(webhook=web.url)
        for source in (1, 2):
            events.open_event(rig.db, source, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.sent == 2)
    assert [body["key"] for body in bodies(web)] == ["1-opened"] * 5 + ["2-opened"]


async def test_trouble_with_the_monitor_is_told_once_and_so_is_its_end(connect):
    with Web((200, b"")) as web:
        rig, sender = await connect(webhook=web.url)
        rig.health.senders = [sender]
        for problem in ["Broken.", None, "Broken.", *[None] * 12]:
            rig.health.supervisor.problems[0] = problem
            await rig.health.check()
            await sender.deliver_due()
    assert [body["summary"] for body in bodies(web)] == ["Broken.", "The monitor works again."]


async def test_a_corrected_address_takes_over_the_waiting_alerts(connect):
    with Web((200, b"")) as web, Web((200, b"")) as other, refusing_port() as wrong:
        rig, sender = await connect(webhook=[other.url, f"http://127.0.0.1:{wrong}"])
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        await asyncio.sleep(0.01)
        await sender.deliver_due()
        rig, _ = await connect(webhook=[web.url, other.url, f"{other.url}/added"])
        for sender in rig.health.senders:
            await sender.deliver_due()
    assert [len(bodies(server)) for server in (web, other)] == [1, 1]


async def test_two_webhooks_may_share_an_address(connect):
    with Web((200, b"")) as web:
        hooks = [{"url": web.url, "headers": {"X-Team": team}} for team in ("day", "night")]
        rig, _ = await connect(webhook=hooks)
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        await asyncio.sleep(0.01)
        for sender in rig.senders():
            await sender.deliver_due()
    assert [request.headers["X-Team"] for request in web.requests] == ["day", "night"]


async def test_routes_choose_by_source_and_severity_and_storms_count_only_their_own(connect):
    with Web((200, b"")) as web:
        routes = [
            {"source": ["pump-2", "pump-1*"], "severity": "critical", "webhook": f"{web.url}/call"},
            {"source": "pump-3", "webhook": f"{web.url}/three"},
        ]
        sources = [one | {"severity": "critical"} for one in SOURCES[:3]] + SOURCES[3:]
        rig, _ = await connect(sources, webhook=f"{web.url}/all", route=routes)
        for source in range(1, 21):
            events.open_event(rig.db, source, "anomaly", DETAILS)
        events.close_event(rig.db, 2, {})
        await asyncio.sleep(0.01)
        for sender in rig.health.senders:
            await sender.deliver_due()
            assert sender.sent == 21
    assert [(r.path, body["key"]) for r, body in zip(web.requests, bodies(web), strict=True)] == [
        ("/all", "storm-1-opened-2-closed"),
        ("/call", "1-opened"),
        ("/call", "2-opened"),
        ("/call", "2-closed"),
        ("/three", "3-opened"),
    ]


async def test_an_alert_has_the_local_time_the_duration_a_severity_and_a_link(connect):
    with Web((200, b"")) as web:
        rig, sender = await connect([{"name": "a&b", "timezone": "Europe/Berlin"}], webhook=web.url)
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        events.close_event(rig.db, 1, {"end": "2024-01-01T00:25:00+00:00"})
        rig.run(sender.run())
        await until(lambda: sender.sent == 2)
    closed = bodies(web)[1]
    assert (closed["local_start"], closed["duration"]) == ("2024-01-01T01:00:00+01:00", 1500)
    assert as_text(closed).body(999).splitlines() == [
        "High.",
        "Start: Mon 2024-01-01 01:00:00 CET",
        "Duration: 25 min",
        "Severity: warning",
        f"{DASHBOARD}#source=a%26b&around=1704067200000&event=1",
    ]


async def test_a_test_alert_reports_on_each_channel(connect):
    with Web((200, b"")) as web, refusing_port() as wrong:
        rig, _ = await connect(webhook=[web.url, f"http://127.0.0.1:{wrong}"])
        good, bad = (await rig.http.post("/api/alerts/test")).json()
    assert good == {"channel": "webhook 1", "problem": None} and "refused" in bad["problem"]
    assert [body["alert"] for body in bodies(web)] == ["test"]
