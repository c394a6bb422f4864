from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from benchmarks.monitor.rig import Monitor, wait_for
from tests.browser import chromium, visit  # noqa: F401
from tests.monitor.rig import START, Web, wave

NAME = '<img src=x onerror="window.ran=1">/#&'
CHANNEL = "<b>flow</b>"
PATIENT = {"timeout": 120_000}


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    (folder / "plant.toml").write_text(
        '[[source]]\nname = "*"\nlearn = 300\nsilence = "never"\ntimezone = "Asia/Tokyo"'
    )
    with Monitor(folder, folder / "plant.toml") as running:
        push(running, "calm", timed(wave(2000, spikes=[400])))
        push(running, NAME, {CHANNEL: wave(351, spikes=[350]).tolist()})
        running.wait_until_scored()
        yield running


def timed(values, first=0):
    return [[START + 600 * row, value] for row, value in enumerate(values.tolist(), first)]


def push(monitor, name, document):
    monitor.http.post(
        f"/api/sources/{quote(name, safe='')}/samples", json=document
    ).raise_for_status()


def test_an_operator_sees_the_worst_source_follows_it_and_acknowledges(monitor, visit):  # noqa: F811
    page = visit(monitor.url).page
    expect(page.locator("#headline")).to_have_text("1 source needs attention", **PATIENT)
    assert page.locator("#sources tbody a").all_inner_texts() == [NAME, "calm"]
    assert page.locator("#sources tbody td").all_inner_texts()[1] == "anomaly"
    (latest,) = monitor.sources()[NAME]["values"]
    expect(page.locator("#sources .latest").first).to_have_text(f"{latest:.4g}")
    assert page.locator("#sources path").first.get_attribute("d").count("L") == 59
    expect(page.locator("#facts")).to_contain_text("method auto · group", **PATIENT)
    expect(page.locator("#chart")).to_contain_text("threshold", **PATIENT)
    expect(page.locator("#chart")).to_contain_text(CHANNEL)
    expect(page.locator("#events .summary").first).to_contain_text(CHANNEL)
    expect(page.locator("#events .summary").first).to_contain_text("expected")
    assert {NAME, "calm"} == set(page.locator("#events .source").all_inner_texts())
    assert (
        page.evaluate("() => chart.data.find((line) => line.name === 'normal range').y.length")
        > 100
    )
    assert page.evaluate("() => [window.ran, document.images.length]") == [None, 0]

    push(monitor, NAME, {CHANNEL: 4321})
    page.wait_for_function("() => chart.data.some((line) => line.y?.includes?.(4321))")
    page.locator("#events button").first.click()
    expect(page.locator("#events button").first).to_have_text("Acknowledged", **PATIENT)
    assert monitor.get("/api/events", source=NAME)[-1]["acknowledged"]
    page.locator("#events .when").first.click()
    expect(page.locator("#live")).to_be_visible(**PATIENT)

    page.fill("#filter", "CALM")
    expect(page.locator("#sources tbody tr")).to_have_count(1, **PATIENT)
    page.locator("#sources tbody tr").click()
    expect(page.locator("#name")).to_have_text("calm", **PATIENT)
    expect(page.locator("#live")).to_be_hidden()
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_it_fetches_only_what_is_new_and_shows_any_past_date(monitor, visit):  # noqa: F811
    points = "() => chart.data.map((line) => [line.x, line.z ?? line.y])"
    page = visit(f"{monitor.url}/#source=calm").page
    expect(page.locator("#chart")).to_contain_text("threshold", **PATIENT)
    sizes = []
    page.on("response", lambda reply: sizes.append(int(reply.headers["content-length"])))
    values = wave(2003)[2000:]
    push(monitor, "calm", timed(values, 2000))
    monitor.wait_until_scored()
    whole = monitor.http.get("/dashboard/chart?source=calm")
    wanted = [[line["x"], line.get("z", line.get("y"))] for line in whole.json()["data"]]
    page.wait_for_function(
        f"(wanted) => JSON.stringify(({points})()) === JSON.stringify(wanted)", arg=wanted
    )
    assert 0 < max(sizes) < len(whole.content) / 5

    page.fill("#date", "2023-11-18T01:53")  # Row 400, in Tokyo.
    page.wait_for_function("() => Math.max(...chart.data.find((l) => l.name === 'value').y) > 8")
    x = page.evaluate("() => chart.data.find((line) => line.name === 'value').x")
    assert x[len(x) // 2] == "2023-11-18T01:53:20"
    page.fill("#until", "2023-11-18")
    expect(page.locator("#events .when").first).to_contain_text("18 Nov 2023, 01:53", **PATIENT)


def test_mutes_verdicts_a_test_alert_and_deleting(monitor, visit):  # noqa: F811
    push(monitor, "spare", wave(351, spikes=[350]).tolist())
    page = visit(f"{monitor.url}/#source=spare").page
    page.select_option("#scope", "source")
    expect(page.locator("#events .source").last).to_have_text("spare", **PATIENT)
    for label, fault in (("Undo verdict", False), ("Not a fault", None)):
        with page.expect_request("**/verdict") as sent:
            page.locator("#events .verdict").first.click()
        assert sent.value.post_data_json["last"] == 350  # As far as the page has shown it.
        expect(page.locator("#events .verdict").first).to_have_text(label, **PATIENT)
        assert monitor.get("/api/events", source="spare")[-1]["fault"] is fault

    for repeat in ("once", "Sunday"):
        page.click("#mute")
        page.fill("[name=reason]", NAME)
        page.select_option("[name=repeat]", repeat)
        if repeat != "once":
            page.fill("[name=at]", "02:30")
        page.click("#mute-form button >> nth=0")
    expect(page.locator("#mutes li").last).to_contain_text(
        f"sun at 02:30 for 1 h (Asia/Tokyo) · {NAME}", **PATIENT
    )
    expect(page.locator("#sources [aria-current=true] .chip")).to_be_visible()
    page.locator("#mutes button").first.click()
    expect(page.locator("#mutes li")).to_have_count(1, **PATIENT)

    page.click("#test-alert")
    expect(page.locator("#outcome")).to_have_text("stdout: sent.", **PATIENT)
    wait_for(lambda: any(alert["alert"] == "test" for alert in monitor.alerts()))
    page.on("dialog", lambda dialog: dialog.accept())
    page.click("#delete")
    expect(page.locator("#sources tbody tr")).to_have_count(2, **PATIENT)
    assert "spare" not in monitor.sources()


def test_a_page_from_another_origin_gets_nothing_and_changes_nothing(monitor, chromium):  # noqa: F811
    with Web((200, b"<p>Elsewhere</p>", {"Content-Type": "text/html"})) as other:
        page = chromium.new_page()
        page.goto(other.url)
        outcome = page.evaluate(
            """async (url) => {
                const post = { method: "POST", mode: "no-cors", body: "1" };
                await fetch(`${url}/api/sources/planted/samples`, post).catch(() => {});
                return fetch(`${url}/api/sources`).then(() => "read", () => "blocked");
            }""",
            monitor.url,
        )
        page.close()
    assert outcome == "blocked" and "planted" not in monitor.sources()
