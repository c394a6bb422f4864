from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from benchmarks.monitor.rig import Monitor
from tests.browser import chromium, visit  # noqa: F401
from tests.monitor.rig import Web, wave

NAME = '<img src=x onerror="window.ran=1">/#&'
CHANNEL = "<b>flow</b>"
PATIENT = {"timeout": 120_000}


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    (folder / "plant.toml").write_text('[[source]]\nname = "*"\nlearn = 300\nsilence = "never"')
    with Monitor(folder, folder / "plant.toml") as running:
        push(running, "calm", wave(300).tolist())
        push(running, NAME, {CHANNEL: wave(351, spikes=[350]).tolist()})
        running.wait_until_scored()
        yield running


def push(monitor, name, document):
    monitor.http.post(
        f"/api/sources/{quote(name, safe='')}/samples", json=document
    ).raise_for_status()


def test_an_operator_sees_the_worst_source_follows_it_and_acknowledges(monitor, visit):  # noqa: F811
    page = visit(monitor.url).page
    expect(page.locator("#headline")).to_have_text("1 source needs attention", **PATIENT)
    assert page.locator("#sources tbody a").all_inner_texts() == [NAME, "calm"]
    assert page.locator("#sources tbody td").all_inner_texts()[1:4] == ["anomaly", "1", "auto"]
    expect(page.locator("#chart")).to_contain_text("threshold", **PATIENT)
    expect(page.locator("#chart")).to_contain_text(CHANNEL)
    expect(page.locator("#events .summary").first).to_contain_text(CHANNEL)
    expect(page.locator("#events .summary").first).to_contain_text("expected")
    assert page.evaluate("() => [window.ran, document.images.length]") == [None, 0]

    push(monitor, NAME, {CHANNEL: 4321})
    page.wait_for_function("() => chart.data.some((line) => line.y?.includes?.(4321))")
    page.locator("#events button").first.click()
    expect(page.locator("#events button").first).to_have_text("Acknowledged", **PATIENT)
    assert monitor.get("/api/events")[-1]["acknowledged"]
    page.locator("#events .when").first.click()
    expect(page.locator("#live")).to_be_visible(**PATIENT)

    page.fill("#filter", "CALM")
    page.locator("#sources tbody tr").click()
    expect(page.locator("#name")).to_have_text("calm", **PATIENT)
    expect(page.locator("#live")).to_be_hidden()
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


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
