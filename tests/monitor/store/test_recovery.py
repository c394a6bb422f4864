import sqlite3
from contextlib import closing

import pytest

from benchmarks.monitor.rig import Monitor, wait_for
from offbeat.errors import OffbeatError
from offbeat.monitor.store.database import migrate
from offbeat.monitor.store.recovery import recover
from tests.monitor.fixtures.make_state import ROWS, SOURCE, VALUES
from tests.monitor.store.test_database import old_state  # noqa: F401

pytestmark = pytest.mark.anyio
PAGE = 4096


@pytest.mark.parametrize("old_state", [1, 3], indirect=True)
@pytest.mark.parametrize("damage", ["a page of samples", "cut short"])
async def test_what_is_left_of_a_damaged_file_is_saved(start, old_state, cli, monkeypatch, damage):  # noqa: F811
    monkeypatch.setattr("offbeat.monitor.log.log_to_stderr", lambda: None)
    path, config = old_state / "monitor.db", old_state.parent / "plant.toml"
    config.write_text('state = "state"')
    content = bytearray(path.read_bytes())
    if damage == "cut short":
        del content[-PAGE:]
    else:
        with closing(sqlite3.connect(path)) as db:
            query = "SELECT observed || expected FROM samples WHERE row = 320"
            (cell,) = db.execute(f"SELECT CAST(({query}) AS BLOB)").fetchone()
        page = content.index(cell) // PAGE * PAGE
        content[page : page + PAGE] = b"\xff" * PAGE
    path.write_bytes(content)
    if damage == "cut short":
        with pytest.raises(OffbeatError, match=r"damaged.*--recover"):
            migrate(old_state)
    run = cli("monitor", config, "--recover")
    assert run.status == 0 and "Saved 1 source" in run.out
    assert [kept.read_bytes() for kept in old_state.glob("damaged-*.db")] == [content]

    rig = await start(SOURCE)
    samples = await rig.samples()
    assert len(samples) > ROWS - 100
    assert all(sample["values"] == [VALUES[sample["row"]]] for sample in samples)
    if damage != "cut short":
        lost = sorted(set(range(ROWS)) - {sample["row"] for sample in samples})
        assert 320 in lost and lost[-1] - lost[0] + 1 == len(lost)
    assert rig.db.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
    await rig.push(VALUES[ROWS:], first=ROWS)
    rig.score()
    assert (await rig.source())["backlog"] == 0


def test_a_file_beyond_saving_is_left_alone(tmp_path):
    (tmp_path / "monitor.db").write_bytes(b"not a database" * 100)
    with pytest.raises(OffbeatError, match="Nothing can be saved"):
        recover(tmp_path)
    assert (tmp_path / "monitor.db").read_bytes() == b"not a database" * 100


def spoil(state, table):
    with closing(sqlite3.connect(state / "monitor.db")) as db:
        query = "SELECT rootpage FROM sqlite_master WHERE name = ?"
        (page,) = db.execute(query, (table,)).fetchone()
    with open(state / "monitor.db", "r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(b"\xff" * PAGE)


@pytest.mark.parametrize("old_state", [3], indirect=True)
@pytest.mark.parametrize("table", ["meta", "sources", "setups", "mutes", "deliveries"])
def test_damage_that_stops_the_start_names_the_way_out(old_state, cli, monkeypatch, table):  # noqa: F811
    monkeypatch.setattr("offbeat.monitor.log.log_to_stderr", lambda: None)
    (config := old_state.parent / "plant.toml").write_text('state = "state"\nport = 0')
    spoil(old_state, table)
    run = cli("monitor", config)
    assert run.status == 2 and "--recover" in run.err and "bug" not in run.err


@pytest.mark.parametrize("old_state", [3], indirect=True)
def test_damage_that_stops_the_scoring_names_the_way_out(old_state):  # noqa: F811
    (config := old_state.parent / "plant.toml").write_text(
        f'[[source]]\nname = "a"\nlearn = {SOURCE["learn"]}'
    )
    spoil(old_state, "checkpoints")
    with Monitor(old_state.parent, config) as monitor:
        wait_for(lambda: "scoring process ended" in monitor.log())
        assert "--recover" in monitor.log() and "Traceback" not in monitor.log()
