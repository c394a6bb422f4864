import asyncio

import pytest

from offbeat.monitor.web import guard

pytestmark = pytest.mark.anyio
PUSH = "/api/sources/a/samples"
READS = ("/", "/api/sources", "/api/events", PUSH, "/metrics", "/dashboard/dashboard.js")
READS += ("/api/mutes", "/ping", "/dashboard/chart")
ACTIONS = [
    *(("POST", path) for path in ("/api/v2/write", "/write", "/write?p=guess", "/api/v1/write")),
    *(("POST", path) for path in ("/api/mutes", "/api/events/1/verdict", "/api/alerts/test")),
    *(("POST", path) for path in ("/dashboard/sources", "/dashboard/events")),
    *(("DELETE", path) for path in ("/api/mutes/1", "/api/sources/a")),
]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://localhost:9"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "127.0.0.1.example"},
        {"Host": "[::1"},
    ],
)
async def test_another_origin_can_neither_read_nor_post(start, headers):
    rig = await start()
    replies = [await rig.http.get(path, headers=headers) for path in READS]
    replies += [await rig.post(1, headers=headers), await rig.http.options(PUSH, headers=headers)]
    replies += [await rig.http.request(*action, headers=headers) for action in ACTIONS]
    assert {reply.status_code for reply in replies} == {403}
    assert not any("access-control-allow-origin" in reply.headers for reply in replies)
    assert await rig.values() == []


async def test_our_own_page_and_a_link_to_it_are_welcome(start):
    rig = await start()
    own = {"Host": "[::1]:8765", "Origin": "http://[::1]:8765", "Sec-Fetch-Site": "same-origin"}
    assert (await rig.post(1, headers=own)).status_code == 200
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    page = await rig.http.get("/", headers=link)
    assert page.status_code == 200
    assert "frame-ancestors 'none'" in page.headers["content-security-policy"]
    assert (await rig.http.get("/api/events", headers=link)).status_code == 403


async def test_a_token_guards_all_but_the_health_check(start):
    rig = await start(token="sesame")
    for wrong in (
        b"",
        b"Bearer sesam",
        b"Bearer \xff",
        b"Basic !",
        b"Basic c2VzYW1lOg==",
        b"sesame",
    ):
        headers = {"Authorization": wrong}
        replies = [await rig.http.get(path, headers=headers) for path in READS]
        replies.append(await rig.post(1, headers=headers))
        replies += [await rig.http.request(*action, headers=headers) for action in ACTIONS]
        assert {reply.status_code for reply in replies} == {401}
    assert (await rig.http.get("/healthz")).status_code == 200
    named = {"Authorization": "Bearer sesame", "Host": "plant.example"}
    assert (await rig.post(1, headers=named)).status_code == 200
    assert (await rig.post(2, auth=("anyone", "sesame"))).status_code == 200
    assert (await rig.post(3, headers=named | {"Origin": "http://other"})).status_code == 403


async def test_bodies_have_a_limit_whether_or_not_they_declare_a_length(start):
    async def endless():
        while True:
            yield b" " * 2**16

    rig = await start()
    assert (await rig.http.post(PUSH, content=b"1" + b" " * 2**20)).status_code == 413
    assert (await rig.http.post(PUSH, content=endless())).status_code == 413
    assert (await rig.post([0] * 50_001)).status_code == 413
    assert (await rig.post(1, headers={"Content-Encoding": "gzip"})).status_code == 415
    assert await rig.values() == []


@pytest.mark.parametrize(("limit", "value"), [("_MAX_REQUESTS", 1), ("_MAX_HELD_BYTES", 3)])
async def test_too_much_in_hand_gets_429(start, monkeypatch, limit, value):
    monkeypatch.setattr(guard, limit, value)
    rig, begun, release = await start(), asyncio.Event(), asyncio.Event()

    async def slow():
        yield b"123"
        begun.set()
        await release.wait()

    first = asyncio.create_task(rig.http.post(PUSH, content=slow()))
    await begun.wait()
    assert (await rig.post(1)).status_code == 429
    release.set()
    assert (await first).status_code == (await rig.post(2)).status_code == 200


async def test_a_body_that_stalls_is_given_up(start, monkeypatch):
    async def stalled():
        yield b"1"
        await asyncio.Event().wait()

    monkeypatch.setattr(guard, "BODY_SECONDS", 0.01)
    assert (await (await start()).http.post(PUSH, content=stalled())).status_code == 408


async def test_the_sign_in_form_gives_a_cookie_that_ends_with_its_time_or_token(start, monkeypatch):
    rig = await start(token="sesame")
    page = await rig.http.get("/", headers={"Accept": "text/html"})
    assert page.status_code == 401 and 'type="password"' in page.text
    assert "set-cookie" not in (await rig.http.post("/", data={"token": "guess"})).headers
    cookie = (await rig.http.post("/", data={"token": "sesame"})).headers["set-cookie"]
    assert "HttpOnly" in cookie and "sesame" not in cookie
    rig.http.cookies.clear()
    held = {"Cookie": cookie.partition(";")[0]}

    async def status(headers):
        return (await rig.post(1, headers=headers)).status_code

    assert await status(held) == 200
    assert await status({"Cookie": held["Cookie"].replace("=", "=9")}) == 401
    assert await status(held | {"Origin": "http://localhost:9"}) == 403
    with monkeypatch.context() as later:
        later.setattr("offbeat.monitor.web.sign_in.time.time", lambda: 2**34)
        assert await status(held) == 401
    rig = await start(token="another")
    assert await status(held) == 401
