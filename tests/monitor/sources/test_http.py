import gzip
import ssl
import time
from email.utils import formatdate

import pytest

from offbeat.errors import OffbeatError
from tests.monitor.rig import Web, mute_port, refusing_port, until

pytestmark = pytest.mark.anyio
QUICK = {"interval": 0.01, "timeout": 60}


async def test_polls_with_headers_and_a_path_on_whole_ticks(start):
    with Web((200, b'{"pump": {"flow": 1, "heat": 2}}')) as web:
        paths = {"flow": "pump.flow", "heat": "pump.heat"}
        source = {"url": f"{web.url}/now?unit=1", "headers": {"X-Key": "k"}, "path": paths}
        rig = await start(QUICK | source | {"username": "u", "password": "p"})
        rig.run(rig.feed().run())
        await until(lambda: rig.has(3))
    request = web.requests[0]
    assert (request.command, request.path) == ("GET", "/now?unit=1")
    assert (request.headers["X-Key"], request.headers["Authorization"]) == ("k", "Basic dTpw")
    assert (await rig.values())[:3] == [[1, 2]] * 3
    assert {time % 10_000 for (time,) in rig.db.execute("SELECT time FROM samples")} == {0}


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        ((500, b"5"), "answered 500 Internal Server Error"),
        ((302, b"", {"Location": "/elsewhere"}), "Redirects are not followed"),
        ((200, b""), "It is empty"),
        ((204, b""), "It is empty"),
        ((200, b"<html>"), "not a"),
        ((200, b"12", {"Content-Length": 5}), "Cannot reach"),
        ((200, b" " * 2**21), "more than 1 MB"),
        ((200, gzip.compress(b" " * 2**21), {"Content-Encoding": "gzip"}), "more than 1 MB"),
    ],
    ids=range(8),
)
async def test_a_bad_reply_stores_nothing_and_the_next_good_one_clears_it(start, reply, problem):
    with Web(reply, (200, b"7")) as web:
        rig = await start(QUICK | {"url": f"{web.url}/?key=private"})
        feed = rig.feed()
        await feed.attempt()
        source = await rig.source()
        assert source["status"] == "error" and problem in source["problem"]
        assert "private" not in source["problem"]
        await feed.attempt()
    assert await rig.values() == [[7]]
    assert (await rig.source())["problem"] is None


async def test_retry_after_is_obeyed_in_both_its_forms(start):
    date = formatdate(time.time() + 500, usegmt=True)
    with Web((429, b"", {"Retry-After": "120"}), (503, b"", {"Retry-After": date})) as web:
        feed = (await start(QUICK | {"url": web.url})).feed()
        assert await feed.attempt() == 120
        assert 200 < await feed.attempt() <= 500


async def test_mute_and_dead_sources_do_not_delay_another(start):
    with Web((200, b"1")) as web, mute_port() as mute, refusing_port() as dead:
        rig = await start(
            QUICK | {"url": web.url},
            QUICK | {"name": "hung", "url": f"http://127.0.0.1:{mute}", "timeout": 600},
            QUICK | {"name": "slow", "url": f"http://127.0.0.1:{mute}", "timeout": 0.05},
            QUICK | {"name": "dead", "url": f"http://127.0.0.1:{dead}"},
        )
        inlets = rig.intake.sources
        for name in ("hung", "slow", "dead", "a"):
            rig.run(rig.feed(name).run())
        await until(lambda: rig.has(5))
        await until(lambda: inlets["slow"].problem and inlets["dead"].problem)
        assert "did not answer within 50 ms" in inlets["slow"].problem
        assert "refused" in inlets["dead"].problem
        assert inlets["hung"].problem is None


async def test_certificates_and_their_names_are_checked(start, certificate):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*certificate)
    with Web((200, b"1"), tls=tls) as web:
        trusting = QUICK | {"url": web.url, "ca_file": certificate[0]}
        rig = await start(
            trusting,
            QUICK | {"name": "unknown", "url": web.url},
            trusting | {"name": "misnamed", "url": web.url.replace("127.0.0.1", "localhost")},
            trusting | {"name": "no file", "ca_file": "absent.pem"},
        )
        for name in ("a", "unknown", "misnamed"):
            await rig.feed(name).attempt()
    assert await rig.values() == [[1]] and len(web.requests) == 1
    for name in ("unknown", "misnamed"):
        assert "certificate is not trusted" in rig.intake.sources[name].problem
    with pytest.raises(OffbeatError, match="'no file': `ca_file`"):
        rig.feed("no file")


async def test_a_failed_poll_is_repeated_long_before_the_next_is_due(start):
    with Web((500, b""), (500, b""), (200, b"7")) as web:
        rig = await start({"url": web.url, "interval": "52w", "timeout": 60})
        rig.run(rig.feed().run())
        await until(lambda: rig.has(1))
    assert len(web.requests) == 3


async def test_an_impossible_time_in_a_reply_costs_only_its_own_sample(start):
    with Web((200, b"[[1700000000, 1], [4000000000, 9], [1700000060, 2]]")) as web:
        rig = await start(QUICK | {"url": web.url})
        await rig.feed().attempt()
    assert await rig.values() == [[1], [2]] and rig.intake.refusals.total == 1
    assert "too far in the future" in (await rig.source())["problem"]
