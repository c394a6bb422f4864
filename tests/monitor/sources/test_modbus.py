import asyncio
from contextlib import asynccontextmanager, suppress

import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.monitor.rig import free_port, mute_port, until

pytestmark = pytest.mark.anyio
HOLDING = [0xFFFE, 0x0001, 0x4148, 0x0000, 0x4148, 0x4029, 0, 0, 0, 0x7FC0, 0]


@asynccontextmanager
async def device(port, holding=None):
    """Gives the function codes that it was sent."""
    functions = []

    def trace(sending, pdu):
        if not sending:
            functions.append(pdu.function_code)
        return pdu

    tables = (
        [SimData(0, values=[False, True] * 8, datatype=DataType.BITS)],
        [SimData(0, values=[True, False] * 8, datatype=DataType.BITS)],
        [
            SimData(address, values=words, datatype=DataType.REGISTERS)
            for address, words in (holding or {0: HOLDING}).items()
        ],
        [SimData(0, values=[215], datatype=DataType.REGISTERS)],
    )
    server = ModbusTcpServer(
        [SimDevice(unit, tables) for unit in (7, 8, 9)],
        address=("127.0.0.1", port),
        trace_pdu=trace,
    )
    await server.serve_forever(background=True)
    try:
        yield functions
    finally:
        await server.shutdown()


def source(port, **keys):
    return {"host": "127.0.0.1", "port": port, "unit": 7, "interval": 0.01, "timeout": 60} | keys


async def test_types_word_orders_scales_and_tables_are_read_and_nothing_is_written(start):
    cases = [
        ({"address": 0}, 65534),
        ({"address": 0, "data_type": "int16"}, -2),
        ({"address": 0, "data_type": "int32"}, -131071),
        ({"address": 0, "data_type": "uint32", "word_order": "little"}, 131070),
        ({"address": 2, "data_type": "float32"}, 12.5),
        ({"address": 3, "data_type": "float32", "word_order": "little"}, 12.5),
        ({"address": 5, "data_type": "float64"}, 12.5),
        ({"address": 5, "data_type": "uint64", "word_order": "little"}, 0x4029),
        ({"address": 9, "data_type": "float32"}, None),
        ({"address": 0, "table": "input", "scale": 0.1, "offset": -40}, -18.5),
        ({"address": 1, "table": "coil"}, 1),
        ({"address": 1, "table": "discrete"}, 0),
    ]
    registers = {f"r{n}": register for n, (register, _) in enumerate(cases)}
    async with device(port := free_port()) as functions:
        rig = await start(source(port, registers=registers))
        await rig.feed().attempt()
    assert await rig.values() == [[value for _, value in cases]]
    assert sorted(functions) == [1, 2, 3, 4]


async def test_an_exception_reply_is_explained(start):
    async with device(port := free_port()):
        rig = await start(source(port, address=40001))
        await rig.feed().attempt()
    assert "exception 2: there is no such `address`" in (await rig.source())["problem"]
    assert await rig.values() == []


async def test_it_reconnects_when_the_device_comes_back(start):
    async with device(port := free_port()):
        rig = await start(source(port, address=1, timeout=2))
        rig.run(rig.feed().run())
        await until(lambda: rig.has(1))
    await until(lambda: "Cannot connect" in (rig.intake.sources["a"].problem or ""))
    count = len(await rig.values())
    async with device(port):
        await until(lambda: rig.has(count + 1))


async def test_a_mute_device_times_out(start):
    with mute_port() as port:
        rig = await start(source(port, address=0, timeout=0.05))
        rig.run(rig.feed().run())
        await until(lambda: "no valid answer within" in (rig.intake.sources["a"].problem or ""))
    assert await rig.values() == []


@asynccontextmanager
async def one_connection_gateway(device_port):
    busy = []

    async def carry(reader, writer):
        with suppress(ConnectionError):  # A side that hangs up with an answer unread resets.
            while data := await reader.read(999):
                writer.write(data)
        writer.close()

    async def serve(reader, writer):
        if busy:
            writer.close()
            return
        busy.append(True)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", device_port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))
        busy.clear()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]


async def test_units_behind_a_gateway_share_its_one_connection(start):
    async with device(port := free_port()), one_connection_gateway(port) as gateway:
        units = {str(unit): unit for unit in (7, 8, 9)}
        rig = await start(*(source(gateway, name=n, unit=u, address=1) for n, u in units.items()))
        for name in units:
            rig.run(rig.feed(name).run())
        for name in units:
            await until(lambda name=name: rig.has(5, name))
        assert rig.intake.problems() == {}


async def test_neighbours_are_read_together_and_a_bad_register_costs_only_itself(start):
    holding = {0: list(range(200)), 204: [204, 205]}
    addresses = [*range(0, 200, 2), 204, 205, 206]
    registers = {f"r{address}": {"address": address} for address in addresses}
    async with device(port := free_port(), holding) as functions:
        rig = await start(source(port, registers=registers))
        feed = rig.feed()
        await feed.attempt()
        functions.clear()
        await feed.attempt()
    assert await rig.values() == [[*addresses[:-1], None]] * 2
    assert len(functions) <= 8
    assert "r206: 127.0.0.1" in (await rig.source())["problem"]


async def test_a_device_that_stalls_times_out_even_if_it_connects_at_the_deadline(
    start, monkeypatch
):
    connect = AsyncModbusTcpClient.connect

    async def connect_at_the_deadline(client):
        connecting = asyncio.create_task(connect(client))
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        return await connecting

    monkeypatch.setattr(AsyncModbusTcpClient, "connect", connect_at_the_deadline)
    with mute_port() as port:
        rig = await start(source(port, address=0, timeout=0.05))
        await asyncio.wait_for(rig.feed().attempt(), 60)
    assert "no valid answer within" in rig.intake.sources["a"].problem
