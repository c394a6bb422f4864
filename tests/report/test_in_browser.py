import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from offbeat.metrics.ranking import curves
from offbeat.report.curves import curve_charts
from offbeat.report.page import write_report, write_summary
from offbeat.report.sections import Section
from tests.browser import chromium, visit  # noqa: F401
from tests.report.results import made_result, with_gap_and_trend

# ruff: noqa: F811

expect.set_options(timeout=120_000)
FAULTS = [(288, 288, [0], 2), (900, 960, [1, 2], -1), (1500, 1510, [2], 9)]


@pytest.fixture
def show(visit, tmp_path):
    def open_report(result, sections=(), **options):
        write_report(result, tmp_path / "report.html", sections=sections)
        return visit(tmp_path / "report.html", **options).page

    return open_report


def x_range(page):
    return page.evaluate("document.getElementById('overview').layout.xaxis.range")


def drawn(page, chart, role):
    script = "([id, role]) => document.getElementById(id).data.filter(t => t.meta.role == role)"
    return page.evaluate(script, [chart, role])


def column(page, table, number):
    return page.locator(f"{table} tbody td:nth-child({number})").all_inner_texts()


def test_a_click_on_an_event_zooms_and_explains(show):
    result = made_result(channels=("flow", "pressure", "heat"), faults=FAULTS)
    page = show(result, timezone_id="Asia/Tokyo")
    assert page.inner_text("h1") == "3 events in 7 days of data"
    assert page.inner_text("#detail-title").startswith("Event 3")
    whole = x_range(page)
    assert drawn(page, "overview", "observed")[0]["x"][0].startswith("2024-03-01T00:00:00")

    page.click("tr[data-event='2']")
    left, right = x_range(page)
    assert "2024-03-03" < left < "2024-03-04T03" and "2024-03-04T08" < right < "2024-03-05"
    assert page.inner_text("#detail-summary") == result.events[1].summary
    assert page.inner_text("#detail-shares").split() == ["pressure", "50%", "heat", "50%"]
    assert page.inner_text("#detail-detectors").split() == ["seasonal", "level"]
    observed, expected = (drawn(page, "detail-chart", role)[0] for role in ("observed", "expected"))
    difference = np.subtract(observed["y"], expected["y"])
    assert (difference < -0.5).sum() == 61
    heat = np.array(drawn(page, "detail-chart", "heat")[0]["z"][0])
    assert np.array_equal(heat > 50, difference < -0.5)

    page.keyboard.press("ArrowUp")
    assert page.inner_text("#detail-title").startswith("Event 1")
    page.click("#zoom-out")
    assert x_range(page) == whole

    page.click("#events th:last-child")
    assert column(page, "#events", 6) == ["12.0", "5.0", "4.0"]
    page.click("#events th:last-child")
    assert column(page, "#events", 1) == ["2", "1", "3"]

    pin = page.locator("#overview .point").nth(2)
    pin.scroll_into_view_if_needed()
    box = pin.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=20)
    expect(page.locator("#detail-title")).to_contain_text("Event 3")
    assert x_range(page)[0] > "2024-03-05"


def test_a_million_rows_keep_their_spikes_and_a_drag_zooms(show):
    result = made_result(1_000_000, faults=[(700_000, 700_020, [0], 2)], times="s")
    result.series.values[123_457] = -9
    page = show(result)
    line = drawn(page, "overview", "observed")[0]["y"]
    assert len(line) < 4000 and min(line) == -9

    box = page.locator("#overview").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 150, steps=2)
    page.mouse.up()
    expect(page.locator("#thinned")).to_be_visible()
    left, right = x_range(page)
    assert "2024-03-03" < left < right < "2024-03-06"

    page.click("tr[data-event='1']")
    assert page.is_hidden("#thinned")
    line = drawn(page, "overview", "observed")[0]["y"]
    assert np.allclose(line, result.series.values[699_600:700_421, 0])


def test_fifty_channels_on_a_dark_phone(show):
    names = [f"sensor {n}" for n in range(50)]
    result = made_result(600, names, [(100, 120, [41, 7], 9), (400, 400, [30], 2)])
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": "dark"}
    page = show(result, **phone)
    lanes = page.locator("#overview .annotation-text")
    assert lanes.all_text_contents()[:4] == ["sensor 7", "sensor 41", "sensor 30", "sensor 0"]
    page.tap("#later-lanes")
    expect(lanes.first).to_have_text("sensor 3")
    page.tap("tr[data-event='2']")
    expect(lanes.first).to_have_text("sensor 30")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    paper = "document.getElementById('overview').layout.paper_bgcolor"
    assert page.evaluate(paper) == "#171c24"
    page.emulate_media(color_scheme="light")
    page.wait_for_function(f"{paper} == '#ffffff'")
    page.set_viewport_size({"width": 800, "height": 740})
    page.wait_for_function("document.getElementById('overview').layout.width > 600")


def test_names_stay_text(show):
    names = ["</script><b>x</b>", '<a href="x">$a$ &amp; %{y}', "{{ 7 * 7 }} <!--<script>"]
    result = made_result(channels=names, faults=FAULTS, name="<i>pump</i>.csv")
    page = show(result, [Section(names[0], names[1], names, [names])])
    page.click("tr[data-event='2']")
    assert page.inner_text(".subject span") == "<i>pump</i>.csv"
    assert set(names) < set(page.locator("#overview .annotation-text").all_text_contents())
    assert page.locator("#detail-chart .annotation-text").all_text_contents() == names[1:]
    assert names[1] in page.inner_text("#detail-summary")
    assert page.locator("table").last.locator("td").all_inner_texts() == names


def test_no_events_and_a_lone_value_in_a_notebook(visit, tmp_path):
    result = made_result(times=None)
    result.series.values[[*range(100, 110), *range(111, 120)]] = np.nan
    (tmp_path / "notebook.html").write_text(
        f'<meta charset="utf-8">{result._repr_html_()}', "utf-8"
    )
    frame = visit(tmp_path / "notebook.html").page.frames[1]
    assert frame.inner_text("h1") == "No events in 2,000 rows of data"
    assert frame.locator("#events").count() == 0
    assert drawn(frame, "overview", "lone")[0]["x"][0] == 110
    frame.wait_for_function("Math.abs(innerHeight - document.body.offsetHeight) < 5")


def test_a_summary_has_sortable_tables_and_curves(visit, tmp_path):
    charts = curve_charts({"kde": curves([0, 1, 0, 1], [1, 2, 3, 4])}, 0.5)
    rows = [("kde", 0.5), ("lof", None), ("pca", 0.75)]
    section = Section("Group 1", columns=("Method", "F1"), rows=rows, chosen=2, charts=charts)
    write_summary(tmp_path / "fleet.html", "fleet", "3 methods", [section])
    page = visit(tmp_path / "fleet.html").page
    expect(page.locator(".legendtext")).to_have_text(["guessing", "kde"] * 2)
    page.click("th:last-child")
    assert column(page, "table", 2) == ["0.750", "0.500", ""]
    assert page.inner_text(".chosen td") == "pca"


def test_the_command_reports_on_an_untidy_file(cli, visit, tmp_path):
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-10-24", periods=1800, freq="5min", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times, "flow": rng.normal(size=1800), "still": 1.0})
    table["rare"] = pd.Series(rng.normal(size=1800))[::7]
    table.loc[1500, "flow"] = 40
    table = pd.concat([table.drop(range(300, 600)), table[1490:1495]]).sample(
        frac=1, random_state=0
    )
    table.to_csv(tmp_path / "untidy.csv", index=False)
    assert cli("detect", tmp_path / "untidy.csv", "--report", tmp_path / "out.html").status == 0
    page = visit(tmp_path / "out.html").page
    page.click(".lead a")
    assert 40 in drawn(page, "detail-chart", "flagged")[0]["y"]
    assert 40 in drawn(page, "overview", "observed")[0]["y"]


def test_the_range_missing_data_and_a_trend_are_drawn_and_worded(show):
    result = with_gap_and_trend()
    page = show(result)
    edges = drawn(page, "overview", "range")[0]["y"]
    assert edges.count(None) == 3
    assert np.allclose(edges[:600], [*result.upper[:300, 0], *result.lower[299::-1, 0]])
    assert len(drawn(page, "overview", "missing")[0]["x"]) == 12
    assert column(page, "#events", 3) == ["30 min", "8 h 20 min", "1 d 18 h"]
    assert page.inner_text("#detail-observed") == "Nothing" and page.is_hidden("#detail-range")
    assert page.inner_text("#detail-rows") == "Absent between 299 and 300"
    assert drawn(page, "detail-chart", "flagged")[0]["x"] == []

    page.click("tr[data-event='3']")
    assert page.inner_text("#detail-length").endswith("to the end of the data")
    assert page.inner_text("#detail-range") == "0.8359 to 1.096"
    assert drawn(page, "detail-chart", "trend")[0]["y"][:2] == pytest.approx([0, 5], abs=0.01)
    assert drawn(page, "detail-chart", "missing")[0]["x"] == []


@pytest.mark.parametrize(
    ("flags", "headline"),
    [
        (["--last", "2h"], "No events in the last 2 h of 7 days of data"),
        (["--direction", "down"], "No events in 7 days of data (only downward)"),
        (["--ignore", "spike"], "No events in 7 days of data (without spike)"),
    ],
)
def test_the_headline_names_the_filters_of_the_run(cli, visit, tmp_path, flags, headline):
    table = pd.DataFrame({"flow": np.random.default_rng(0).uniform(size=2000)})
    table.loc[500] = 40
    table.set_index(pd.date_range("2024-03-01", periods=2000, freq="5min")).to_csv(tmp_path / "a")
    printed = cli("detect", tmp_path / "a", "--report", tmp_path / "out.html", *flags).out
    assert headline.lower().replace("7 days of data", "2,000 rows") in printed
    page = visit(tmp_path / "out.html").page
    assert page.inner_text("h1") == headline
    assert "passes the filters" in page.inner_text(".lead")


HOT_PIXELS = """async () => {
  const strip = document.querySelector("#detail-chart .hm image");
  const image = Object.assign(new Image(), { src: strip.href.baseVal });
  await image.decode();
  const pen = new OffscreenCanvas(image.width, 1).getContext("2d");
  pen.drawImage(image, 0, 0, image.width, 1);
  const { data } = pen.getImageData(0, 0, image.width, 1);
  const hot = data.filter((blue, at) => at % 4 === 2 && blue < 60 && data[at + 1]).length;
  return (hot * strip.width.baseVal.value) / image.width;
}"""


@pytest.mark.parametrize(
    ("fault", "pixels"), [((5000, 39_999, [0], 50), 400), ((20_001, 20_001, [0], 1e6), 1.5)]
)
def test_the_heat_strip_shows_the_longest_and_the_briefest_fault(show, fault, pixels):
    assert show(made_result(40_000, faults=[fault])).evaluate(HOT_PIXELS) > pixels


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_printed_charts_fit_the_paper(show, theme):
    page = show(made_result(faults=FAULTS[:1]), color_scheme=theme)
    page.evaluate("""matchMedia("print").addEventListener("change", ({ matches }) => {
      const charts = [...document.querySelectorAll(".js-plotly-plot")];
      const widths = (chart) => [chart.querySelector("svg").clientWidth, chart.clientWidth];
      if (matches) window.printed = charts.map(widths);
    })""")
    page.pdf(format="A4")
    (top, room), (detail, detail_room) = page.evaluate("printed")
    assert top == room < 800 and detail == detail_room
    page.wait_for_function("document.getElementById('overview').layout.width > 1000")
