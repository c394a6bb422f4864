import asyncio
import email
import email.policy
import json

import pytest

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts import sender as senders
from offbeat.monitor.alerts.channels import channels_for
from offbeat.monitor.alerts.messages import as_text
from offbeat.monitor.store import events
from tests.monitor.rig import Web, until

pytestmark = pytest.mark.anyio
DETAILS = {"first": 5, "start": "2024-01-01T00:00:00+00:00", "kind": "spike", "summary": "High."}
SOURCES = [{"name": f"pump-{number}"} for number in range(1, 21)]


@pytest.fixture
def connect(start, monkeypatch):
    """A rig and the courier of its one outside channel. Starting again keeps the state."""
    monkeypatch.setattr(senders, "FIRST_RETRY_SECONDS", 0.001)

    async def connect_to(sources=SOURCES, **alerts):
        if "webhook" in alerts:
            alerts["webhook"] = {"url": alerts["webhook"], "timeout": 60}
        rig = await start(*sources, alerts={"gather": 0.001} | alerts)
        channel = channels_for(rig.settings.alerts)[1]
        sender = senders.AlertSender(channel, rig.store, rig.settings.alerts)
        senders.register_all(rig.db, [sender])
        return rig, sender

    return connect_to


def bodies(web):
    return [json.loads(request.body) for request in web.requests]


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
    assert as_text(storm)[1].endswith("And 4 more: see the dashboard.")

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


async def test_apprise_retries_a_chat_service(connect):
    with Web((500, b""), (200, b"")) as web:
        rig, sender = await connect(apprise=web.url.replace("http", "json"))
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.sent == 1)
    assert [body["title"] for body in bodies(web)] == ["Offbeat: pump-1: spike"] * 2


async def test_mail_keeps_a_name_as_text(connect):
    mails = []

    async def smtp(reader, writer):
        writer.write(b"220 test\r\n")
        while line := await reader.readline():
            if line.upper().startswith(b"DATA"):
                writer.write(b"354 go on\r\n")
                mails.append(await reader.readuntil(b"\r\n.\r\n"))
            writer.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")
        writer.close()

    async with await asyncio.start_server(smtp, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        address = f"mailto://127.0.0.1:{port}?from=offbeat@example.org&to=shift@example.org"
        rig, sender = await connect([{"name": "<b>pump</b>"}], apprise=address)
        events.open_event(rig.db, 1, "anomaly", DETAILS | {"summary": "<i>flow</i> is high."})
        rig.run(sender.run())
        await until(lambda: sender.sent == 1)
    mail = email.message_from_bytes(mails[0][:-3], policy=email.policy.default)
    assert mail["Subject"] == "Offbeat: <b>pump</b>: spike"
    body = mail.get_body()
    escaped = "&lt;i&gt;flow" if body.get_content_subtype() == "html" else "<i>flow"
    assert escaped in body.get_content()


async def test_an_unknown_service_is_refused_without_showing_its_address(connect):
    with pytest.raises(OffbeatError, match=r"`alerts\.apprise`") as refused:
        await connect(apprise="nonesuch://private")
    assert "private" not in str(refused.value)
