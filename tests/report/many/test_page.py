import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

import offbeat
from offbeat.report.many import page as overview
from tests.browser import chromium, visit  # noqa: F401
from tests.report.results import made_result, with_range

# ruff: noqa: F811

expect.set_options(timeout=120_000)
ODD = '</script><b>x</b> "{{ 7 * 7 }}'


def test_the_list_filters_and_leads_to_each_series(visit, tmp_path):
    named = [
        ("calm", made_result()),
        *((f"shop {n}", made_result(faults=[(900, 910, [0], n)])) for n in (2, 4, 3)),
        (ODD, with_range(made_result(channels=[ODD], faults=[(288, 288, [0], 9)]))),
    ]
    overview.write_overview(tmp_path / "all.html", ODD, named, [(ODD, ODD)], [ODD])
    page = visit(tmp_path / "all.html").page

    def shown():
        return page.locator("a.line:not([hidden]) > b").all_text_contents()

    assert page.inner_text("h1") == "4 events in 4 of 5 series"
    assert shown() == [ODD, "shop 4", "shop 3", "shop 2", "calm"]
    assert page.inner_text("#failed li") == f"{ODD}: {ODD}"
    assert page.locator("a.line svg").count() == 5 and page.evaluate("!window.Plotly")
    page.check("#only-events")
    assert len(shown()) == 4
    page.click("[data-incident='1']")
    assert shown() == ["shop 4", "shop 3", "shop 2"]
    page.fill("#filter", "SHOP 3")
    assert shown() == ["shop 3"] and page.inner_text("#shown") == "1 of 5"

    page.click("a.line:not([hidden])")
    expect(page.locator("#detail-title")).to_have_text("Event 1: level shift, 4 Mar 2024, 03:00")
    line = page.evaluate("overview.data.find(trace => trace.meta.role == 'observed').y")
    assert np.allclose(line, named[3][1].series.values[:, 0], atol=1e-6)
    page.go_back()
    expect(page.locator("#filter")).to_be_visible()
    assert shown() == ["shop 3"]

    page.click(".lead a[href='#series-1']")
    expect(page.locator("#one-series .subject b")).to_have_text(ODD)
    assert ODD in page.inner_text("#one-series .lead")
    page.set_viewport_size({"width": 360, "height": 740})
    page.click("text=All series")
    expect(page.locator("#filter")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_thousand_large_series_would_stay_under_20_mb(tmp_path, monkeypatch):
    """Twenty series get a fiftieth of the room."""
    monkeypatch.setattr(overview, "_MOST_CHARTED", overview._MOST_CHARTED // 50)
    monkeypatch.setattr(overview, "_DETAIL_BYTES", overview._DETAIL_BYTES // 50)
    faults = [(row, row + 50, [0, 1, 2], 2) for row in range(0, 9000, 200)]
    large = with_range(made_result(10_000, [f"sensor {n}" for n in range(20)], faults))
    sizes = []
    for count in (0, 22):
        named = [(f"host {n}", large) for n in range(count)]
        overview.write_overview(tmp_path / "all.html", "hosts", named)
        text = (tmp_path / "all.html").read_text()
        sizes.append(len(re.sub(r'(?s)<table id="incidents">.*?</table>', "", text).encode()))
    assert sizes[0] + 50 * (sizes[1] - sizes[0]) < 20_000_000
    assert text.count('id="packed-') == 20 and "host 21" in text


def open_overview(visit, tmp_path, named):
    overview.write_overview(tmp_path / "all.html", "shops", named)
    return visit(tmp_path / "all.html").page


def test_an_incident_leads_to_its_own_event_and_not_to_the_strongest(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "_DETAIL_BYTES", 0)  # Room for the strongest event alone.
    faults = [[(200 * n, 200 * n, [0], 9), (1500, 1510, [0], 2)] for n in range(1, 6)]
    named = [(f"shop {n}", made_result(faults=own)) for n, own in enumerate(faults)]
    page = open_overview(visit, tmp_path, named)
    shared = "Event 2: level shift, 6 Mar 2024, 05:00"

    def opens(link, title):
        page.locator(link).first.click()
        expect(page.locator("#detail-title")).to_contain_text(title)
        page.go_back()
        expect(page.locator("#filter")).to_be_visible()

    assert page.inner_text("a.line .chip") == "Also in incident 1"
    opens("a.line .chip", shared)
    opens("#incidents a", shared)
    page.click("[data-incident='1']")
    assert page.inner_text("a.line .top") == "6 Mar 2024, 05:00: level shift"
    opens("a.line b", shared)
    page.click("[data-incident='1']")
    opens("a.line b", "Event 1: spike")


def test_the_headline_follows_the_filter(visit, tmp_path):
    named = [("calm", made_result()), ("busy", made_result(faults=[(9, 9, [0], 5)]))]
    page = open_overview(visit, tmp_path, named)
    page.fill("#filter", "calm")
    assert page.inner_text("h1") == "No events in the 1 series shown"
    hidden = "A filter hides 1 series. Without it: 1 event in 1 of 2 series. The strongest"
    assert page.inner_text(".lead").startswith(hidden)
    page.fill("#filter", "")
    assert page.inner_text("h1") == "1 event in 1 of 2 series"
    assert page.inner_text(".lead").startswith("The strongest event is in busy")


def test_a_host_that_stops_sending_is_listed_and_its_silence_drawn(visit, tmp_path):
    times = pd.date_range("2024-03-01", periods=240, freq="h")
    frame = pd.DataFrame({"time": times.repeat(5), "host": list("abcde") * 240})
    frame["load"] = np.random.default_rng(0).uniform(size=len(frame))
    frame = frame[(frame.host != "c") | (frame.time <= times[-49])]
    offbeat.detect(frame, by="host").report(tmp_path / "all.html")
    page = visit(tmp_path / "all.html").page
    assert page.inner_text("h1") == "1 event in 1 of 5 series"
    assert page.inner_text("a.line b") == "c" and "missing data" in page.inner_text("a.line .top")
    page.click("a.line")
    expect(page.locator("#detail-length")).to_have_text("2 d, to the end of the data")
    for chart in ("overview", "detail-chart"):
        end = page.evaluate("id => document.getElementById(id).layout.xaxis.range[1]", chart)
        assert end.startswith("2024-03-10T23:30")
