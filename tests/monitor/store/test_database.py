import hashlib
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from offbeat.errors import OffbeatError
from offbeat.monitor.store import database
from offbeat.monitor.times import read_time
from tests.monitor.fixtures.make_state import ROWS, SOURCE, VALUES
from tests.monitor.rig import Web, until

pytestmark = pytest.mark.anyio
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def old_state(tmp_path, request):
    fixture = FIXTURES / f"state-v{getattr(request, 'param', 1)}.db.xz"
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "monitor.db").write_bytes(lzma.decompress(fixture.read_bytes()))
    return tmp_path / "state"


@pytest.mark.parametrize("old_state", range(1, database.VERSION + 1), indirect=True)
async def test_a_store_of_each_version_resumes_with_its_samples_events_and_model(start, old_state):
    rig = await start(SOURCE)
    assert await rig.values() == [[value] for value in VALUES[:ROWS]]
    before = await rig.events()
    assert [event["acknowledged"] for event in before if event["first"] == 330] == [True]
    await rig.push(VALUES[ROWS:], first=ROWS)
    rig.score()
    assert (await rig.source())["notes"] == []
    assert all(sample["score"] is not None for sample in (await rig.samples())[ROWS:])
    firsts = [event["first"] for event in await rig.events()]
    assert 460 in firsts and firsts.count(330) == 1


async def test_a_version_1_store_keeps_its_waiting_alerts_and_takes_verdicts(start, old_state):
    with Web((200, b"")) as web:
        with closing(sqlite3.connect(old_state / "monitor.db")) as db, db:
            key = hashlib.sha256(web.url.encode()).hexdigest()[:16]
            db.execute("INSERT INTO deliveries VALUES (?, 0, 0)", (key,))
        rig = await start(SOURCE, alerts={"webhook": {"url": web.url, "format": "slack"}})
        (sender,) = rig.senders()
        rig.run(sender.run())
        await until(lambda: sender.sent == len(rig.alerts()) > 0)
    assert len(web.requests) == len(rig.alerts()) and b"spike" in web.requests[0].body
    (event,) = (event for event in await rig.events() if event["first"] == 330)
    await rig.http.post(f"/api/events/{event['id']}/verdict", json={"fault": False})
    started, pattern = rig.db.execute(
        "SELECT started, pattern FROM events WHERE NOT fault"
    ).fetchone()
    assert started == read_time(event["start"]) and "rise" in pattern


@pytest.mark.parametrize("old_state", [2], indirect=True)
async def test_a_version_2_store_keeps_its_mutes_and_verdicts(start, old_state):
    rig = await start(SOURCE)
    assert [mute["source"] for mute in await rig.get("/api/mutes")] == ["other-*"]
    await rig.push(VALUES[ROWS:], first=ROWS)
    rig.score()
    events = {event["first"]: (event["fault"], event["suppressed"]) for event in await rig.events()}
    assert (events[330], events[460]) == ((False, None), (None, "not a fault"))


def test_a_migration_happens_whole_or_not_at_all(old_state, monkeypatch):
    def migrate(script):
        monkeypatch.setattr(database, "MIGRATIONS", (*released, script))
        database.migrate(old_state)

    released, add = database.MIGRATIONS, "ALTER TABLE samples ADD COLUMN quality DEFAULT 1;"
    with pytest.raises(OffbeatError):
        migrate(f"{add} SELECT nonsense;")
    migrate(add)
    with closing(database.connect(old_state)) as db:
        assert db.execute("PRAGMA user_version").fetchone()[0] == len(released) + 1
        assert db.execute("SELECT sum(quality) FROM samples").fetchone()[0] == ROWS


@pytest.mark.parametrize(
    ("change", "message"),
    [("PRAGMA user_version = 99", "Upgrade Offbeat"), ("PRAGMA application_id = 0", "another")],
)
def test_a_newer_or_foreign_database_is_refused_untouched(old_state, change, message):
    path = old_state / "monitor.db"
    with closing(sqlite3.connect(path)) as db:
        db.execute(change)
    before = path.read_bytes()
    with pytest.raises(OffbeatError, match=message):
        database.migrate(old_state)
    assert path.read_bytes() == before


def test_a_damaged_file_is_explained(tmp_path):
    (tmp_path / "monitor.db").write_bytes(b"not a database" * 100)
    with pytest.raises(OffbeatError, match="damaged"):
        database.migrate(tmp_path)


async def test_a_full_disk_is_reported_and_damages_nothing(start):
    rig = await start()
    await rig.push([1, 2])
    await rig.store.write(lambda db: db.execute("PRAGMA max_page_count = 1").fetchall())
    reply = await rig.post(list(range(5000)))
    assert reply.status_code == 507 and "disk is full" in reply.json()["error"]
    await rig.health.check()
    assert (await rig.http.get("/healthz")).status_code == 503
    assert await rig.values() == [[1], [2]]
    assert rig.db.execute("PRAGMA integrity_check").fetchone()[0] == "ok"

    await rig.store.write(lambda db: db.execute("PRAGMA max_page_count = 99999").fetchall())
    await rig.health.check()
    assert (await rig.http.get("/healthz")).status_code == 200
    await rig.push([3], first=2)
    assert await rig.values() == [[1], [2], [3]]
