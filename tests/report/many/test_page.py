import re

import numpy as np
from playwright.sync_api import expect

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
