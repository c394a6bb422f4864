import httpx
import pytest

from offbeat.monitor.alerts import sender as senders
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
            events.close_event(rig.db, 1, {})
            await until(lambda: len(firing()) == 4)
    alert = bodies(receiver)[0]["alerts"][0]
    assert alert["labels"].items() >= {"alertname": "OffbeatAnomaly", "severity": "warning"}.items()
    assert alert["generatorURL"].startswith(f"{DASHBOARD}#source=pump-")
    assert alert["annotations"]["description"].startswith("High.\nStart: Mon 2024-01-01")
