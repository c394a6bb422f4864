import gzip
import io
import struct

import dpkt
import pandas as pd
import pytest

from offbeat.errors import OffbeatError

START = 1_700_000_000


def frame(source, target, ports, size=0):
    segment = dpkt.tcp.TCP(sport=ports[0], dport=ports[1], data=bytes(size))
    ip = dpkt.ip.IP(src=bytes([10, 0, 0, source]), dst=bytes([10, 0, 0, target]), p=6, data=segment)
    return bytes(dpkt.ethernet.Ethernet(data=ip))


PACKETS = [
    (0.1, frame(1, 2, (4000, 502), 10)),
    (0.2, frame(2, 1, (502, 4000), 20)),
    (0.9, frame(1, 3, (4001, 502))),
    (3.5, bytes(dpkt.ethernet.Ethernet(type=0x806, data=dpkt.arp.ARP()))),
    (2.0, frame(1, 2, (4002, 502))),
]
COUNTS = [[3, 192, 2, 2], [0, 0, 0, 0], [1, 54, 1, 1], [1, 42, 0, 0]]


def capture(writer, packets=PACKETS, **settings):
    held = io.BytesIO()
    file = writer(held, **settings)
    for time, data in packets:
        file.writepkt(data, START + time)
    return held.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        capture(dpkt.pcap.Writer),
        capture(dpkt.pcap.Writer, nano=True),
        capture(dpkt.pcapng.Writer),
        gzip.compress(capture(dpkt.pcapng.Writer)),
    ],
    ids=["pcap", "nanoseconds", "pcapng", "gzip"],
)
def test_four_counts_for_each_second(read_text, content):
    series = read_text(content)
    assert series.channels == ("packets", "bytes", "address_pairs", "port_pairs")
    assert series.values.tolist() == COUNTS
    assert series.times[3] == pd.Timestamp(START + 3, unit="s", tz="UTC")


def test_a_shortened_packet_counts_its_length_on_the_wire(read_text):
    data = frame(1, 2, (1, 2))[14:]
    header = struct.pack(">IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 40, 101)
    content = header + struct.pack(">4I", START, 0, len(data), 1500) + data
    assert read_text(content).values.tolist() == [[1, 1500, 1, 1]]


def test_a_stray_time_makes_no_huge_series(read_text):
    series = read_text(capture(dpkt.pcap.Writer, [(-START, PACKETS[0][1]), *PACKETS]))
    assert series.values[1:].tolist() == COUNTS


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_a_cut_off_or_empty_capture(read_text, writer):
    with pytest.raises(OffbeatError, match="cut off"):
        read_text(capture(writer)[:-10])
    with pytest.raises(OffbeatError, match="no packets"):
        read_text(capture(writer, []))
