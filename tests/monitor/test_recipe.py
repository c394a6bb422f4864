import json

from benchmarks.monitor.rig import wait_for
from tests.monitor.recipe import FAULT, ROOMS, plant


def test_the_recipe_passes_its_check_and_tells_of_an_open_door(cli, program, tmp_path, monkeypatch):
    monkeypatch.setattr("offbeat.monitor.log.log_to_stderr", lambda: None)
    monkeypatch.setattr("offbeat.monitor.sources.mqtt_broker._PROBE_SECONDS", 0.1)
    with plant(tmp_path, program("mosquitto")) as running:
        for name in ("SLACK_WEBHOOK", "ON_CALL_WEBHOOK"):
            monkeypatch.setenv(name, running.environment[name])
        run = cli("monitor", tmp_path / "plant.toml", "--check", "--test-alert")
        assert run.status == 0 and "pressure = 7.2, current = 18.4" in run.out, run.out
        with running.monitored() as monitor:
            assert set(monitor.sources()) == {
                "compressor",
                *(f"cold-room-{room}" for room in ROOMS),
            }
            wait_for(lambda: len(running.on_call.requests) > 1 and len(running.chat.requests) > 1)
            assert monitor.stop() == 0
    alert = json.loads(running.on_call.requests[1].body)
    assert (alert["source"], alert["severity"]) == ("cold-room-fish", "critical")
    assert abs(alert["first"] - FAULT.start) < 5 and alert["timezone"] == "Europe/Berlin"
    assert "cold-room-fish" in json.loads(running.chat.requests[1].body)["text"]
