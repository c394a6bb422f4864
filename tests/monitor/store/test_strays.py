import pytest

from offbeat.monitor.times import SECOND, now
from tests.monitor.rig import START, wave

pytestmark = pytest.mark.anyio
HOUR, YEAR = 3600, 365 * 86400


@pytest.mark.parametrize(
    ("is_live", "first", "count", "lead", "is_scored"),
    [
        (True, 0, 1, 3 * YEAR, True),
        (True, 0, 2, 12 * HOUR, False),
        (True, 150, 2, 12 * HOUR, True),
        (True, 90, 20, 12 * HOUR, True),  # The first model learns from some of them.
        (False, 0, 1, YEAR, True),
        (False, 150, 2, 12 * HOUR, True),
    ],
)
async def test_a_source_goes_on_after_its_clock_was_ahead(
    start, is_live, first, count, lead, is_scored
):
    origin = now() // SECOND - 300 if is_live else START
    rows = [[origin + row, value] for row, value in enumerate(wave(300, [280]).tolist())]
    strays, after = [[time + lead, 0.5] for time, _ in rows[first : first + count]], first + count
    rig = await start({"learn": 100})
    (await rig.post(rows[:first] + strays)).raise_for_status()
    if is_scored:
        rig.score()
    for row in rows[after : after + 4]:
        assert (await rig.post([row])).json()["accepted"] == 1
    assert f"Set aside {count} sample" in " ".join((await rig.source())["notes"])
    rig.score()
    rig = await start({"learn": 100})
    await rig.post(rows[after + 4 :])
    rig.score()
    source, samples = await rig.source(), await rig.samples()
    assert [source[key] for key in ("set_aside", "late", "backlog")] == [count, 0, 0]
    assert [(one["row"], *one["values"]) for one in samples] == [
        (row, value) for row, (_, value) in enumerate(rows[:first] + rows[after:])
    ]
    assert any(event["first"] <= 280 - count <= event["last"] for event in await rig.events())
    assert [one["values"] for one in await rig.get("/api/sources/a/set-aside")] == [[0.5]] * count
    assert (await rig.post([[strays[0][0] if lead < YEAR else origin + 300, 1]])).json() == {
        "accepted": 1,
        "late": 0,
        "repeated": 0,
    }


@pytest.mark.parametrize("lead", [0, 9 * HOUR])
async def test_a_backfill_or_a_batch_sent_again_sets_nothing_aside(start, lead):
    rig, origin = await start(), now() // SECOND + lead
    latest = [[origin + row, 1] for row in range(20 if lead else 2)]
    for batch in (latest, latest, [[origin - 900 + row, 2] for row in range(9)]):
        await rig.post(batch)
    source = await rig.source()
    assert [source[key] for key in ("set_aside", "late", "repeated")] == [0, 9, len(latest)]
