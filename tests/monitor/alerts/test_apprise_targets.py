import asyncio

import pytest
from apprise.plugins import pagerduty
from apprise.url import URLBase

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts.apprise_targets import apprise_channels
from offbeat.monitor.store import events
from tests.monitor.alerts.examples import DETAILS, bodies
from tests.monitor.rig import DASHBOARD, Web, refusing_port, until
from tests.monitor.servers import mail_server

pytestmark = pytest.mark.anyio


@pytest.fixture(autouse=True)
def no_throttling(monkeypatch):
    monkeypatch.setattr(URLBase, "throttle", lambda *_, **__: None)


async def test_a_chat_service_is_tried_again(connect):
    with Web((500, b""), (200, b"")) as web:
        rig, sender = await connect(apprise=web.url.replace("http", "json"))
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.sent == 1)
    assert [body["title"] for body in bodies(web)] == ["Offbeat: pump-1: spike"] * 2


async def test_mail_keeps_a_name_as_text(connect):
    async with mail_server() as (address, mails):
        rig, sender = await connect(
            [{"name": "<b>pump</b>"}], apprise=f"{address}&to=a@example.org"
        )
        events.open_event(rig.db, 1, "anomaly", DETAILS | {"summary": "<i>flow</i> is high."})
        rig.run(sender.run())
        await until(lambda: sender.sent == 1)
    ((_, mail),) = mails
    assert mail["Subject"] == "Offbeat: <b>pump</b>: spike"
    body = mail.get_body()
    escaped = "&lt;i&gt;flow" if body.get_content_subtype() == "html" else "<i>flow"
    assert escaped in body.get_content()


async def test_a_refused_recipient_holds_up_no_other_and_catches_up_once_corrected(connect):
    async with mail_server(refused=["shfit@example.org"]) as (address, mails):
        address += "&to=day@example.org,{}@example.org&cc=lead@example.org"
        rig, _ = await connect(apprise=address.format("shfit"))
        day, refused, lead = rig.health.senders
        for source in (1, 2):
            events.open_event(rig.db, source, "anomaly", DETAILS)
        for sender in rig.health.senders:
            rig.run(sender.run())
        await until(lambda: day.sent == lead.sent == 2 and refused.is_resting)
        await rig.store.write(lambda db: None)  # Their places are saved before this is.
        assert "shfit@example.org" in refused.problem and "no such user" in refused.problem
        rig, _ = await connect(apprise=address.format("shift"))
        for sender in rig.health.senders:
            await sender.deliver_due()
    assert sorted((to.partition("@")[0], mail["Subject"][9:15]) for to, mail in mails) == [
        (to, source) for to in ("day", "lead", "shift") for source in ("pump-1", "pump-2")
    ]


async def test_pagerduty_gets_an_incident_for_each_event_and_resolves_it(connect, monkeypatch):
    with Web((202, b"{}")) as web:
        monkeypatch.setattr(pagerduty, "PAGERDUTY_API_LOOKUP", {"us": web.url})
        rig, sender = await connect(apprise="pagerduty://integration@apikey")
        for source in range(1, 7):
            events.open_event(rig.db, source, "anomaly", DETAILS | {"summary": "High. " * 999})
        events.close_event(rig.db, 2, {"summary": "Higher.", "kind": "level shift"})
        rig.run(sender.run())
        await until(lambda: sender.sent == 7)
    *opened, closed = bodies(web)
    assert [body["event_action"] for body in bodies(web)] == ["trigger"] * 6 + ["resolve"]
    assert len({body["dedup_key"] for body in opened}) == 6
    assert closed["dedup_key"] == opened[1]["dedup_key"]
    summary = opened[0]["payload"]["summary"]
    assert len(summary) <= 1024 and summary.splitlines()[-1].startswith(DASHBOARD)


async def test_a_storm_fits_a_service_with_short_messages(connect):
    with Web((200, b"")) as web:
        rig, sender = await connect(apprise=web.url.replace("http", "json"))
        sender.channel.service.body_maxlen, sender.channel.service.title_maxlen = 160, 0
        for source in range(1, 20):
            events.open_event(rig.db, source, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.sent == 19)
    (body,) = bodies(web)
    assert len(body["message"]) <= 160 and "19 sources" in body["message"]


async def test_a_failure_names_its_cause_and_no_token(connect):
    with refusing_port() as port:
        rig, sender = await connect(apprise=f"json://127.0.0.1:{port}/very-private-token")
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.problem)
    assert "refused" in sender.problem and "private" not in sender.problem


@pytest.mark.parametrize(
    ("url", "count"),
    [
        ("slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/#day/#night", 2),
        ("tgram://123456789:abcdefg_hijklmnop/1001/1002/1003", 3),
        ("ntfy://127.0.0.1/day/night?mode=private", 2),
        ("json://127.0.0.1/a, json://127.0.0.1/b", 2),
    ],
)
def test_each_recipient_of_other_services_is_a_channel_too(url, count):
    channels = apprise_channels("apprise 1", url)
    assert len({channel.address for channel in channels}) == count
    assert [len(channel.service) for channel in channels] == [1] * count


async def test_an_unknown_service_is_refused_without_showing_its_address(connect):
    with pytest.raises(OffbeatError, match=r"`alerts\.apprise`") as refused:
        await connect(apprise="nonesuch://private")
    assert "private" not in str(refused.value)


async def test_a_refused_message_is_given_up_and_retry_after_is_obeyed(connect, monkeypatch):
    waits, sleep = [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda wait: waits.append(wait) or sleep(min(wait, 0.01)))
    with Web((429, b"", {"Retry-After": 77}), *[(400, b"")] * 5, (200, b"")) as web:
        rig, sender = await connect(apprise=web.url.replace("http", "json"))
        for source in (1, 2):
            events.open_event(rig.db, source, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.sent == 2)
    assert [body["title"][9:15] for body in bodies(web)] == ["pump-1"] * 6 + ["pump-2"]
    assert waits.count(77) == 1


async def test_a_refused_address_rests_until_the_next_alert_and_loses_none(connect):
    with Web(*[(403, b"")] * 5, (200, b"")) as web:
        rig, sender = await connect(apprise=web.url.replace("http", "json"))
        events.open_event(rig.db, 1, "anomaly", DETAILS)
        rig.run(sender.run())
        await until(lambda: sender.is_resting)
        await asyncio.sleep(0.1)
        assert (len(web.requests), sender.sent) == (5, 0)
        await rig.store.write(lambda db: events.open_event(db, 2, "anomaly", DETAILS))
        await until(lambda: sender.sent == 2)
    assert [body["title"][9:15] for body in bodies(web)[5:]] == ["pump-1", "pump-2"]
