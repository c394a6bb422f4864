"""Polling Modbus TCP registers, with neighbours in one request."""

import math
from collections.abc import Sequence

from pymodbus.client import AsyncModbusTcpClient

from offbeat.errors import OffbeatError
from offbeat.monitor.config.sources import ModbusSource, Register
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.samples import Batch, Sample, number
from offbeat.monitor.sources.feed import Poller
from offbeat.monitor.sources.modbus_connection import ModbusConnection, RefusedAddressError

_MOST_CELLS = 125
_Block = list[tuple[str, Register]]
"""Channels that one request reads, in the order of their addresses."""


class ModbusFeed(Poller):
    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        assert isinstance(live.config, ModbusSource)
        self.source = live.config
        self.blocks = _blocks(list(self.source.registers.items()), self.source.max_gap)
        self.connection: ModbusConnection | None = None

    async def poll(self, tick: int) -> None:
        source = self.source
        self.connection = self.connection or ModbusConnection.acquire(source.host, source.port)
        values: dict[str, float] = {}
        problems, position = [], 0
        while position < len(self.blocks):
            block = self.blocks[position]
            first, end = block[0][1], max(_end(register) for _, register in block)
            try:
                cells = await self.connection.read(
                    source, first.table, first.address, end - first.address
                )
            except RefusedAddressError as error:
                if len(block) > 1:  # The division is kept for later polls.
                    self.blocks[position : position + 1] = _divided(block)
                    continue
                problems.append(f"{block[0][0]}: {error}" if len(self.blocks) > 1 else str(error))
            else:
                for name, register in block:
                    values[name] = _value(register, cells[register.address - first.address :])
            position += 1
        if not values:
            raise OffbeatError(problems[0])
        row = tuple(values.get(channel, math.nan) for channel in self.live.channels)
        await self.deliver(
            Batch(self.live.channels, [Sample(tick, row)]), " ".join(problems) or None
        )

    async def close(self) -> None:
        if self.connection:
            self.connection.release()
        self.connection = None


def _blocks(channels: _Block, max_gap: int) -> list[_Block]:
    blocks: list[_Block] = []
    for name, register in sorted(channels, key=lambda pair: (pair[1].table, pair[1].address)):
        block = [other for _, other in blocks[-1]] if blocks else []
        if (
            not block
            or register.table != block[0].table
            or register.address > max(map(_end, block)) + max_gap
            or _end(register) > block[0].address + _MOST_CELLS
        ):
            blocks.append([])
        blocks[-1].append((name, register))
    return blocks


def _divided(block: _Block) -> list[_Block]:
    """At the widest gap, whose addresses are the likeliest to be refused, or else in the middle."""

    def merit(place: int) -> tuple[int, int]:
        gap = block[place][1].address - _end(block[place - 1][1])
        return max(gap, 0), -abs(2 * place - len(block))

    place = max(range(1, len(block)), key=merit)
    return [block[:place], block[place:]]


def _is_bit(register: Register) -> bool:
    return register.table in ("coil", "discrete")


def _end(register: Register) -> int:
    return register.address + (1 if _is_bit(register) else register.words)


def _value(register: Register, cells: Sequence[int]) -> float:
    if _is_bit(register):
        raw = number(cells[0])
    else:
        data_type = AsyncModbusTcpClient.DATATYPE[register.data_type.upper()]
        words, convert = list(cells[: register.words]), AsyncModbusTcpClient.convert_from_registers
        raw = number(convert(words, data_type, register.word_order))
    return number(raw * register.scale + register.offset)
