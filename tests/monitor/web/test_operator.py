"""An operator's shift at the dashboard, in a real browser. Most events are planted in the store."""

import os
from contextlib import closing

import pytest
from playwright.sync_api import expect

from benchmarks.monitor.rig import Monitor
from offbeat.monitor.alerts.messages import with_link
from offbeat.monitor.store import events
from offbeat.monitor.store.append import source_row
from offbeat.monitor.store.database import connect, transaction
from offbeat.monitor.times import SECOND, iso
from tests.browser import chromium, visit  # noqa: F401
from tests.monitor.rig import START, wave

PATIENT = {"timeout": 120_000}
CHANNELS = {"Kühler Nørd": 1, "press": 12, "wide": 20}
FAINT_TEXT = """() => {
  const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const light = (colour) => channels(colour).slice(0, 3).map((part) => part / 255)
    .map((part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4))
    .reduce((sum, part, place) => sum + part * [0.2126, 0.7152, 0.0722][place], 0.05);
  const ground = (node) => {
    const colour = getComputedStyle(node).backgroundColor;
    return channels(colour)[3] === 0 ? ground(node.parentElement) : colour;
  };
  return [...document.querySelectorAll("main :not(svg *)")].filter((node) => {
    const hasText = [...node.childNodes].some((one) => one.nodeType === 3 && one.data.trim());
    if (!hasText || !node.checkVisibility()) return false;
    const style = getComputedStyle(node);
    const ratio = light(style.color) / light(ground(node));
    return Math.max(ratio, 1 / ratio) < 4.5 || style.opacity < 1;
  }).map((node) => node.textContent);
}"""


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("operator")
    (folder / "plant.toml").write_text(
        '[[source]]\nname = "fan*"\nlearn = 300\nsilence = "never"\n'
        '[[source]]\nname = "*"\nlearn = 9000\nsilence = "never"\ntimezone = "Asia/Tokyo"'
    )
    token = os.environ | {"OFFBEAT_TOKEN": "sesame"}
    with Monitor(folder, folder / "plant.toml", env=token) as running:
        running.http.headers["Authorization"] = "Bearer sesame"
        for name, width in CHANNELS.items():
            samples = [
                {"time": START + 60 * row} | {f"c{n}": (row + n) % 7 for n in range(1, width + 1)}
                for row in range(50)
            ]
            running.http.post(f"/api/sources/{name}/samples", json=samples).raise_for_status()
        with closing(connect(folder / "state")) as db, transaction(db):
            for row in range(35):
                start = iso((START + 60 * row) * SECOND)
                details = {"first": row, "start": start, "kind": "new group", "summary": "Moved."}
                events.open_event(db, source_row(db, "press")["id"], "group", details)
        yield running


def test_a_shift(monitor, visit):  # noqa: F811
    """All on one page, since loading it takes most of the time."""
    page = follow_a_link_through_the_sign_in_form(monitor, visit)
    look_at_the_order_the_contrast_and_the_channels(monitor, page)
    filter_mute_and_delete(monitor, page)
    judge_an_open_event_that_then_grows(monitor, page)


def follow_a_link_through_the_sign_in_form(monitor, visit):  # noqa: F811
    oldest = monitor.get("/api/events")[0]
    tab = visit(with_link(oldest, f"{monitor.url}/")["link"], timezone_id="America/Chicago")
    page = tab.page
    page.fill("[name=token]", "guess")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("not the token", **PATIENT)
    page.fill("[name=token]", "sesame")
    page.keyboard.press("Enter")
    linked = page.locator("#events [aria-current=true]")
    expect(linked).to_be_in_viewport(ratio=1, **PATIENT)
    assert len(tab.errors) == 2 and all("401" in error for error in tab.errors)
    tab.errors.clear()
    expect(linked.locator(".when")).to_have_text("15 Nov 2023, 07:13:20 GMT+9")
    expect(page.locator("#date")).to_have_value("2023-11-15T07:13")
    expect(page.locator("#zone")).to_contain_text("Asia/Tokyo")
    assert page.evaluate("() => chart.data.find((l) => l.name === 'c12').x[0]").startswith(
        "2023-11-15T07:13"
    )
    expect(page.locator("#headline")).to_have_text("35 events wait to be acknowledged")
    return page


def look_at_the_order_the_contrast_and_the_channels(monitor, page):
    linked, start = page.locator("#events [aria-current=true]"), iso(START * SECOND)
    # Something that nobody has seen comes before an open event that somebody has.
    with closing(connect(monitor.folder / "state")) as db, transaction(db):
        silence = {"first": 50, "kind": "silence", "start": start, "summary": "None."}
        events.open_event(db, source_row(db, "wide")["id"], "silence", silence)
    monitor.http.post("/api/events/36/acknowledge")
    linked.locator(".acknowledge").click()
    expect(linked.locator(".acknowledge")).to_be_disabled(**PATIENT)
    expect(page.locator("#sources .silent")).to_have_count(1, **PATIENT)
    expect(page.locator("#sources tbody a")).to_have_text(["press", "wide", "Kühler Nørd"])
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        assert page.evaluate(FAINT_TEXT) == []

    page.get_by_role("link", name="wide").click()
    page.select_option("#channels", label="Channels 13 to 20")
    page.wait_for_function("() => chart.data.some((line) => line.name === 'c20')")
    expect(page.locator("#date")).to_have_value("")


def filter_mute_and_delete(monitor, page):
    expect(page.locator("#name")).to_have_text("wide", **PATIENT)
    page.fill("#filter", "nothing like it")
    expect(page.locator("#delete")).to_be_hidden(**PATIENT)
    page.fill("#filter", "kuhler nord")
    page.click("#mute")
    expect(page.locator("[name=source]")).to_have_value("Kühler Nørd")
    page.fill("[name=source]", "typo-*")
    page.fill("[name=for]", "1h30m")
    page.dblclick("#mute-form button >> nth=0")
    expect(page.locator("#outcome")).to_contain_text("No source fits 'typo-*'", **PATIENT)
    expect(page.locator("#mutes .warning")).to_contain_text("No source fits", **PATIENT)
    assert [mute["for"] for mute in monitor.get("/api/mutes")] == [5400]

    monitor.http.post("/api/mutes", json={"source": "other-*", "for": "1h"})
    expect(page.locator("#mutes li")).to_have_count(2, **PATIENT)
    page.locator("#mutes button").first.click()
    expect(page.locator("#mutes li")).to_have_count(1, **PATIENT)
    # The second click of a slow double click, which lands on the next mute's button.
    page.locator("#mutes button").first.hover()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)

    page.on("dialog", lambda dialog: dialog.accept())
    page.click("#delete")
    expect(page.locator("#outcome")).to_have_text("Deleted Kühler Nørd.", **PATIENT)
    assert sorted(monitor.sources()) == ["press", "wide"]
    assert [mute["source"] for mute in monitor.get("/api/mutes")] == ["other-*"]


def judge_an_open_event_that_then_grows(monitor, page):
    def push(first, last):
        samples = [[START + 60 * row, values[row]] for row in range(first, last)]
        monitor.http.post("/api/sources/fan/samples", json=samples).raise_for_status()

    values = wave(360)
    values[350:] += [10, -10] * 3 + [30, -30] * 2
    push(0, 356)
    page.fill("#filter", "fan")
    expect(page.locator("#name")).to_have_text("fan", **PATIENT)
    page.select_option("#scope", "source")
    event = page.locator("#events li", has=page.locator(".status:visible"), has_text="fan")
    event.locator(".verdict").click()
    expect(event.locator(".quiet")).to_have_text("not a fault", **PATIENT)
    expect(event.locator(".acknowledge")).to_be_disabled()
    push(356, 360)
    expect(event.locator(".quiet")).to_have_text("grew after it was judged not a fault", **PATIENT)
    expect(event.locator(".acknowledge")).to_be_enabled()
