"""Packet captures as four counts for each second.

The counts are those of Ahrens, Ahrens and Schotten (2019), section 4.2.1. dpkt decodes the
packets. Its file readers drop a packet's length on the wire and pass over a cut-off end, so the
framing is read here.
"""

import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from offbeat.errors import OffbeatError, import_extra
from offbeat.io import limits
from offbeat.io.source import InputBytes
from offbeat.phrases import counted
from offbeat.series import TimeSeries

_CHANNELS = ("packets", "bytes", "address_pairs", "port_pairs")
_PCAP = {
    b"\xd4\xc3\xb2\xa1": "<",
    b"\x4d\x3c\xb2\xa1": "<",
    b"\xa1\xb2\xc3\xd4": ">",
    b"\xa1\xb2\x3c\x4d": ">",
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_LONGEST_SILENCE = 3600
_LARGEST_BLOCK = 2**26
_BEFORE_IP = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
"""For link types other than Ethernet, the bytes before the IP header."""


class _Packet(NamedTuple):
    second: int
    length: int
    link: int
    data: bytes


@dataclass(slots=True)
class _Second:
    packets: int = 0
    size: int = 0
    addresses: set[frozenset[bytes]] = field(default_factory=set)
    ports: set[frozenset[int]] = field(default_factory=set)


def is_capture(start: bytes) -> bool:
    return start[:4] in _PCAP or (start[:4] == _SECTION and start[8:12] in _BYTE_ORDERS)


def read_capture(source: InputBytes) -> TimeSeries:
    dpkt = import_extra("dpkt", "signals", "Reading a packet capture")
    seconds: defaultdict[int, _Second] = defaultdict(_Second)
    with source.open() as file:
        magic = file.read(4)
        try:
            for packet in _pcap(file, _PCAP[magic]) if magic in _PCAP else _pcapng(file):
                _count(dpkt, packet, seconds[packet.second])
        except (struct.error, IndexError, KeyError) as error:
            raise OffbeatError("The capture is damaged. Save it again.") from error
    if not seconds:
        raise OffbeatError("The capture holds no packets with a time.")
    return _series(seconds, source.name)


def _count(dpkt: Any, packet: _Packet, second: _Second) -> None:
    second.packets += 1
    second.size += packet.length
    if packet.link != 1 and packet.link not in _BEFORE_IP:
        raise OffbeatError(
            f"The capture has link type {packet.link}. Offbeat reads Ethernet, Linux cooked, "
            "loopback and raw IP captures."
        )
    try:
        if packet.link == 1:
            ip = dpkt.ethernet.Ethernet(packet.data).data
        else:
            data = packet.data[_BEFORE_IP[packet.link] :]
            ip = {4: dpkt.ip.IP, 6: dpkt.ip6.IP6}[data[0] >> 4](data)
    except (dpkt.Error, struct.error, LookupError, AttributeError, RecursionError):
        return  # It counts as a packet, between unknown ends.
    if isinstance(ip, dpkt.ip.IP | dpkt.ip6.IP6):
        second.addresses.add(frozenset((ip.src, ip.dst)))
        if hasattr(ip.data, "sport"):
            second.ports.add(frozenset((ip.data.sport, ip.data.dport)))


def _series(seconds: dict[int, _Second], name: str) -> TimeSeries:
    import pandas as pd

    busy = np.array(sorted(second for second in seconds if 0 <= second < 2**33), np.int64)
    if len(busy) < len(seconds):
        raise OffbeatError("The capture is damaged: a packet has an impossible time.")
    waits = np.diff(busy, append=busy[-1] + 1)
    stopped = waits > _LONGEST_SILENCE
    waits[stopped] = 1
    limits.check_size(int(waits.sum()), len(_CHANNELS))
    rows = np.cumsum(waits) - waits
    values = np.zeros((waits.sum(), len(_CHANNELS)))
    counts = map(seconds.__getitem__, busy.tolist())
    values[rows] = [(c.packets, c.size, len(c.addresses), len(c.ports)) for c in counts]
    stamps = np.arange(len(values)) + np.repeat(busy - rows, waits)
    notes = [f"{counted(int(values[:, 0].sum()), 'packet')} became counts for each second, in UTC."]
    if stopped.any():
        notes.append("Silences of over an hour are taken as pauses in the capture.")
    times = pd.DatetimeIndex(stamps.astype("datetime64[s]").astype("datetime64[us]"), tz="UTC")
    return TimeSeries(values, times, _CHANNELS, tuple(notes), name)


def _exactly(file: BinaryIO, size: int, start: bytes = b"") -> bytes:
    if not len(start) <= size <= _LARGEST_BLOCK:
        raise OffbeatError("The capture is damaged: a packet has an impossible length.")
    data = start + file.read(size - len(start))
    if len(data) < size:
        raise OffbeatError(
            "The capture is cut off in the middle of a packet. Copy it again, or mend it with "
            "Wireshark's editcap."
        )
    limits.check_unpacked(file.tell())
    return data


def _pcap(file: BinaryIO, order: str) -> Iterator[_Packet]:
    link = struct.unpack(f"{order}16xI", _exactly(file, 20))[0] & 0xFFFF
    while start := file.read(16):
        second, _, kept, length = struct.unpack(f"{order}4I", _exactly(file, 16, start))
        yield _Packet(second, length, link, _exactly(file, kept))


def _pcapng(file: BinaryIO) -> Iterator[_Packet]:
    order, start = "<", _SECTION
    interfaces: list[tuple[int, int, int]] = []
    while start:
        start = _exactly(file, 12, start)
        if start[:4] == _SECTION:
            order, interfaces = _BYTE_ORDERS[start[8:12]], []
        kind, size = struct.unpack(f"{order}II", start[:8])
        body = _exactly(file, size, start)[8:-4]
        if kind == 1:
            interfaces.append(_interface(body, order))
        elif kind in (2, 6):
            layout = f"{order}{'I' if kind == 6 else 'H2x'}4I"
            interface, high, low, kept, length = struct.unpack_from(layout, body)
            link, per_second, offset = interfaces[interface]
            second = (high << 32 | low) // per_second + offset
            yield _Packet(second, length, link, body[20 : 20 + kept])
        start = file.read(4)


def _interface(body: bytes, order: str) -> tuple[int, int, int]:
    """The link type, the ticks in a second, and the seconds to add to each time."""
    per_second, offset, at = 10**6, 0, 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, at)
        if code == 9:
            power = body[at + 4]
            per_second = 2 ** (power & 0x7F) if power & 0x80 else 10**power
        elif code == 14:
            offset = struct.unpack_from(f"{order}q", body, at + 4)[0]
        at += 4 + size + -size % 4
    return struct.unpack_from(f"{order}H", body)[0], per_second, offset
