"""One Modbus TCP connection, shared by all the sources at its address."""

import asyncio
from collections.abc import Sequence
from typing import ClassVar, Self

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from offbeat.errors import OffbeatError
from offbeat.monitor.config.sources import ModbusSource
from offbeat.phrases import describe_span

_EXCEPTIONS = {
    1: "it does not have this `table`",
    2: "there is no such `address`. Addresses count from 0, so register 40001 is 0",
    3: "it does not take a read of this length. Check `data_type`",
    4: "the device failed",
    5: "it needs more time",
    6: "it is busy",
    10: "the gateway has no path to this `unit`",
    11: "the `unit` behind the gateway did not answer",
}
_ABOUT_THE_ADDRESS = (1, 2, 3, 4)
_NO_TIMEOUT = 1e6  # Each source has its own.


class RefusedAddressError(OffbeatError):
    """The unit works, but does not give these addresses."""


class ModbusConnection:
    """Many gateways take only one connection, and one request at a time."""

    _open: ClassVar[dict[str, Self]] = {}

    def __init__(self, place: str, host: str, port: int) -> None:
        self.place, self._users = place, 0
        self._turn = asyncio.Lock()
        self._client = AsyncModbusTcpClient(
            host, port=port, timeout=_NO_TIMEOUT, retries=0, reconnect_delay=0
        )

    @classmethod
    def acquire(cls, host: str, port: int) -> Self:
        place = f"{host.lower()}:{port}"
        if place not in cls._open:
            cls._open[place] = cls(place, host, port)
        cls._open[place]._users += 1
        return cls._open[place]

    def release(self) -> None:
        self._users -= 1
        if not self._users:
            del self._open[self.place]
            self._client.close()

    async def read(
        self, source: ModbusSource, table: str, address: int, count: int
    ) -> Sequence[int]:
        """`count` words or bits. Only the four reading functions are ever sent."""
        client = self._client
        read = {
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }[table]
        async with self._turn:
            reply = None
            try:
                async with asyncio.timeout(source.timeout):
                    if not client.connected and not await client.connect():
                        raise OffbeatError(f"Cannot connect to {self.place}.")
                    _honour_cancellation()
                    reply = await read(address, count=count, device_id=source.unit)
                    _honour_cancellation()
            except (ModbusException, TimeoutError):
                waited = describe_span(source.timeout)
                raise OffbeatError(f"{self.place} gave no valid answer within {waited}.") from None
            finally:
                if reply is None:  # So that an overdue reply is not taken for the next one.
                    client.close()
        if reply.isError():
            code = reply.exception_code
            raise (RefusedAddressError if code in _ABOUT_THE_ADDRESS else OffbeatError)(
                f"{self.place} refused address {address} with exception {code}: "
                f"{_EXCEPTIONS.get(code, 'see the manual of the device')}."
            )
        cells = reply.bits[:count] if table in ("coil", "discrete") else reply.registers
        if len(cells) != count:
            raise RefusedAddressError(f"{self.place} sent the wrong length for address {address}.")
        return cells


def _honour_cancellation() -> None:
    """On Python 3.11, pymodbus swallows one that comes just as its wait ends.

    Our timeout is such a cancellation, and without it a stalled device is waited for without end.
    """
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
