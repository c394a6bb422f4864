import httpx
import pytest

from offbeat.monitor.alerts import sender as senders
from offbeat.monitor.alerts.alertmanager import firing_seconds
from offbeat.monitor.store import events
from tests.monitor.alerts.examples import DETAILS, bodies
from tests.monitor.rig import DASHBOARD, Web, free_port, until
from tests.monitor.servers import alertmanager_server

pytestmark = pytest.mark.anyio


async def test_alerts_fire_outlive_its_restart_and_resolve(connect, program, tmp_path, monkeypatch):
    monkeypatch.setattr(senders, "REMINDER_SECONDS", 0.1)
    port = free_port()

    def firing():
        alerts = httpx.get(f"{url}/api/v2/alerts", trust_env=False).json()
        return sorted(alert["labels"]["source"] for alert in alerts)

    def told():
        return {(b["commonLabels"]["source"], b["status"]) for b in bodies(receiver)}

    with Web((200, b"")) as receiver:
        with alertmanager_server(program, tmp_path, receiver.url, port) as url:
            rig, sender = await connect(alertmanager={"url": url, "min_duration": 2})
            for source in range(1, 7):
                events.open_event(rig.db, source, "anomaly", DETAILS)
            events.close_event(rig.db, 6, {"kind": "dip"})  # Sooner than its `group_wait`.
            rig.run(sender.run())
            await until(lambda: {("pump-6", "firing"), ("pump-6", "resolved")} <= told())
            assert firing() == [f"pump-{number}" for number in range(1, 6)]
        with alertmanager_server(program, tmp_path, receiver.url, port):
            await until(lambda: len(firing()) == 5)
            await rig.store.write(lambda db: events.close_event(db, 1, {}))
            await until(lambda: len(firing()) == 4)
    alert = bodies(receiver)[0]["alerts"][0]
    assert alert["labels"].items() >= {"alertname": "OffbeatAnomaly", "severity": "warning"}.items()
    assert alert["generatorURL"].startswith(f"{DASHBOARD}#source=pump-")
    assert alert["annotations"]["description"].startswith("High.\nStart: Mon 2024-01-01")


async def test_a_second_short_event_within_the_group_interval_notifies(connect, program, tmp_path):
    def fired():
        alerts = [alert for body in bodies(receiver) for alert in body["alerts"]]
        return {alert["labels"]["source"] for alert in alerts if alert["status"] == "firing"}

    route = "group_by: [alertname], group_wait: 10ms, group_interval: 1s500ms"
    with (
        Web((200, b"")) as receiver,
        alertmanager_server(program, tmp_path, receiver.url, route=route) as url,
    ):
        rig, sender = await connect(alertmanager=url)
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(fired)
        assert sender.channel.min_duration == 2_650_000
        await rig.store.write(lambda db: events.open_event(db, 2, "anomaly", DETAILS))
        await rig.store.write(lambda db: events.close_event(db, 2, {}))
        await until(lambda: fired() == {"pump-1", "pump-2"})


@pytest.mark.parametrize(
    ("route", "longest"),
    [
        ("", 300),
        ("  group_wait: 1s\n  routes:\n  - receiver: a\n    group_interval: 10s\n", 300),
        ("  group_interval: 1m\n  routes:\n  - group_interval: 1h30m\n", 5400),
        ("  group_interval: 1s\n", 30),
    ],
)
def test_an_alert_fires_past_the_longest_wait_of_any_route(route, longest):
    assert longest < firing_seconds(f"route:\n  receiver: a\n{route}") < 1.2 * longest
