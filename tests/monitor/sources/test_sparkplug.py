import pytest

from offbeat.errors import OffbeatError
from offbeat.monitor.silence import check_silence
from offbeat.monitor.sources.sparkplug_payload import (
    catalogue_of,
    decode_payload,
    payload_type,
    readings_in,
)
from offbeat.monitor.times import SECOND
from tests.monitor.rig import START, until
from tests.monitor.servers import Broker

pytestmark = pytest.mark.anyio
FLOW, HEAT = "plant/edge/pump/flow", "plant/edge/heat"
INT16, INT64, DOUBLE, STRING, TEMPLATE = 2, 4, 10, 12, 19


@pytest.fixture
def broker(program, tmp_path):
    broker = Broker(program("mosquitto"), tmp_path)
    broker.source |= {"name": "*", "topic": "spBv1.0/plant/#"}
    with broker.running():
        yield broker


async def send(broker, kind, second, *metrics):
    payload = payload_type()(timestamp=1000 * (START + second), metrics=metrics)
    topic = f"spBv1.0/plant/{kind}/edge" + "/pump" * kind.startswith("D")
    await broker.publish(payload.SerializeToString(), topic=topic)


def session(number):
    return {"name": "bdSeq", "datatype": INT64, "long_value": number}


async def be_born(broker, second, number, heat_alias, flow_alias):
    heat = {"name": "heat", "alias": heat_alias, "datatype": INT16, "int_value": 2**32 - 5}
    mode = {"name": "mode", "alias": 9, "datatype": STRING}
    await send(broker, "NBIRTH", second, session(number), heat, mode)
    flow = {"name": "flow", "alias": flow_alias, "datatype": DOUBLE, "double_value": 1.5}
    await send(broker, "DBIRTH", second, flow)


async def test_births_aliases_a_restart_and_deaths(start, broker):
    rig = await start(broker.source)
    rig.run(rig.feed("*").run())
    await broker.subscribed()
    await be_born(broker, 0, 1, heat_alias=0, flow_alias=1)
    await until(lambda: rig.has(1, FLOW))

    rig = await start(broker.source)
    rig.run(rig.feed("*").run())
    await broker.publish(b"\xff", topic="spBv1.0/plant/NDATA/edge")
    await send(broker, "NDATA", 1, {"alias": 0, "int_value": 2**16 - 6}, {"alias": 9})
    await send(broker, "DDATA", 1, {"alias": 1, "is_null": True})
    await be_born(broker, 2, 2, heat_alias=1, flow_alias=0)
    await send(broker, "NDEATH", 3, session(1))
    await send(broker, "DDATA", 3, {"alias": 0, "double_value": 2.5})
    await until(lambda: rig.has(4, FLOW))
    assert await rig.names() == [HEAT, FLOW] and rig.intake.refusals.total == 1
    assert await rig.values(HEAT) == [[-5], [-6], [-5]]
    assert await rig.values(FLOW) == [[1.5], [None], [1.5], [2.5]]
    assert rig.intake.problems() == {}

    await send(broker, "DDEATH", 4)
    await until(lambda: rig.intake.problems() == {FLOW: "plant/edge/pump is offline."})
    await rig.change("UPDATE sources SET heard = heard - ?", 3600 * SECOND)
    for live in rig.intake.sources.values():
        live.excused_at = 0
    await until(lambda: rig.intake.sources[HEAT].excused_at)
    await check_silence(rig.intake, 0, rig.intake.sources[HEAT].excused_at)
    (silence,) = await rig.events("silence")
    assert silence["source"] == FLOW and "offline" in silence["summary"]
    await send(broker, "NDEATH", 5, session(2))
    await until(lambda: rig.intake.problems().get(HEAT) == "plant/edge is offline.")
    await be_born(broker, 6, 3, heat_alias=1, flow_alias=0)
    await until(lambda: rig.intake.problems() == {})
    assert not (await rig.events("silence"))[0]["open"]
    assert "Received PUBLISH from offbeat" not in broker.log.read_text()


@pytest.mark.parametrize("rebirth", [False, True])
async def test_an_alias_without_a_birth_is_told_and_may_bring_a_rebirth(start, broker, rebirth):
    rig = await start(broker.source | {"rebirth": rebirth, "metrics": "fl*"})
    rig.run(rig.feed("*").run())
    await broker.subscribed()
    for second in (0, 1):
        await send(broker, "DDATA", second, {"alias": 1, "double_value": 2.5})
    await be_born(broker, 2, 1, heat_alias=0, flow_alias=1)
    await until(lambda: rig.has(1, FLOW))
    await until(lambda: broker.log.read_text().count("Received PUBACK from offbeat") == 4)
    assert await rig.names() == [FLOW] and rig.intake.refusals.total == 2
    assert ("`rebirth = true`" in rig.intake.refusals.summary()) != rebirth
    requests = [line for line in broker.log.read_text().splitlines() if "PUBLISH from offb" in line]
    assert ["spBv1.0/plant/NCMD/edge" in line for line in requests] == [True] * rebirth


def test_the_wire_format_templates_and_quality():
    # A timestamp of 1 ms, and the Float metric "t" with the alias 7 and the value 1.5.
    payload = decode_payload(bytes.fromhex("0801 120c 0a0174 1007 2009 650000c03f"))
    member = {"name": "speed", "datatype": DOUBLE, "double_value": 3, "timestamp": 2}
    payload.metrics.add(name="motor", datatype=TEMPLATE, template_value={"metrics": [member]})
    payload.metrics.add(name="type", template_value={"metrics": [member], "is_definition": True})
    payload.metrics.add(**member, properties={"keys": ["Quality"], "values": [{"int_value": 0}]})
    *good, bad = readings_in(payload, catalogue := catalogue_of(payload))
    assert good == [("t", 1000, 1.5), ("motor/speed", 2000, 3)] and bad.value != bad.value
    assert catalogue["names"] == {"7": "t"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"name": "a"}, "put a \\*"), ({"topic": "spBv1.0/plant/DDATA/#"}, "births and deaths")],
)
async def test_a_table_that_cannot_work_is_refused(start, keys, message):
    with pytest.raises(OffbeatError, match=message):
        await start({"name": "*", "host": "127.0.0.1", "topic": "spBv1.0/#"} | keys)
