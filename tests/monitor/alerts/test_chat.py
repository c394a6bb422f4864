"""The limits are those that each service documents for its incoming webhooks."""

import json

import pytest

from offbeat.monitor.alerts.chat import format_for
from offbeat.monitor.store import events
from tests.monitor.alerts.examples import DETAILS, bodies
from tests.monitor.rig import DASHBOARD, Web, until

pytestmark = pytest.mark.anyio
NAME = "<!channel> @everyone [x](y) `b`"


@pytest.fixture(params=[1, 20], ids=["alone", "storm"])
def posted(connect, request):
    async def post(form):
        sources = [{"name": f"{NAME} {number} ".ljust(200, "_")} for number in range(request.param)]
        with Web((200, b"")) as web:
            rig, sender = await connect(sources, webhook={"url": web.url, "format": form})
            for source in range(1, request.param + 1):
                events.open_event(rig.db, source, "anomaly", DETAILS | {"summary": NAME * 200})
            rig.run(sender.run())
            await until(lambda: sender.sent == request.param)
        (body,) = bodies(web)
        return body

    return post


async def test_slack(posted):
    body = await posted("slack")
    header, section, link = (block["text"] for block in body["blocks"])
    assert body["text"] and "<" not in body["text"]
    assert header["type"] == section["type"] == "plain_text" and NAME in section["text"]
    assert len(header["text"]) <= 150 and len(section["text"]) <= 3000
    assert link["text"].startswith(f"<{DASHBOARD}") and link["text"].count("<") == 1


async def test_discord(posted):
    body = await posted("discord")
    (embed,) = body["embeds"]
    assert 0 < len(body["content"]) <= 2000 and body["allowed_mentions"] == {"parse": []}
    assert len(embed["title"]) <= 256 and len(embed["description"]) <= 4096
    assert r"\[x\](y) \`b\`" in embed["description"] and embed["url"].startswith(DASHBOARD)


async def test_teams(posted):
    body = await posted("teams")
    (attachment,) = body["attachments"]
    card = attachment["content"]
    assert (body["type"], card["type"]) == ("message", "AdaptiveCard")
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert {run["type"] for block in card["body"] for run in block["inlines"]} == {"TextRun"}
    assert card["actions"][0]["url"].startswith(DASHBOARD) and len(json.dumps(body)) < 28_000


def test_the_format_follows_from_a_known_host():
    formats = {
        "hooks.slack.com/services/T/B/x": "slack",
        "hooks.slack.com/triggers/T/x": "json",
        "discord.com/api/webhooks/1/x": "discord",
        "notdiscord.com/api/webhooks/1/x": "json",
        "plant.webhook.office.com/webhookb2/x": "teams",
    }
    assert {place: format_for(f"https://{place}") for place in formats} == formats


async def test_a_retired_teams_address_gets_a_warning(connect, caplog):
    await connect(webhook="https://plant.webhook.office.com/webhookb2/x")  # Nothing is sent.
    assert "webhook 1: Microsoft has retired" in caplog.text
