"""How large is the report of a million rows, and how fast does it answer?

The peer is Plotly's own page of one whole channel and the score, opened in the same browser.
"""

import statistics
import tempfile
import time
from pathlib import Path

import plotly.graph_objects as go
from playwright.sync_api import sync_playwright

from tests.browser import chromium_path
from tests.report.results import made_result, with_range

ROWS = 1_000_000
CASES = ((1, 20), (1, 2000), (50, 200))
"""Channels and events."""
TIMED = """async (action) => {
    const began = performance.now();
    await eval(action);
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return (performance.now() - began) / 1000;
}"""
CLICK = "document.querySelectorAll('#events tbody tr')[{}].click()"
ZOOM = (
    "Plotly.relayout(document.querySelector('.js-plotly-plot'), 'xaxis.range', [{0}e4, {0}e4+900])"
)


def measure(browser, path, action):
    """Megabytes, seconds to open, and the median seconds of five zooms."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    began = time.perf_counter()
    page.goto(path.as_uri(), timeout=600_000)
    page.evaluate(TIMED, "0")
    opened = time.perf_counter() - began
    zoom = statistics.median(page.evaluate(TIMED, action.format(n)) for n in range(1, 6))
    page.close()
    return path.stat().st_size / 1e6, opened, zoom


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path())
        path = Path(folder) / "page.html"
        plain = made_result(ROWS, times=None)
        lines = [go.Scatter(y=plain.series.values[:, 0]), go.Scatter(y=plain.scores)]
        go.Figure(lines).write_html(path)
        size, peer_open, peer_zoom = measure(browser, path, ZOOM)
        print(
            f"Plotly alone: {size:.1f} MB, opens in {peer_open:.1f} s, zooms in {peer_zoom:.2f} s"
        )
        for channels, events in CASES:
            starts = range(100, ROWS, ROWS // events)
            involved = list(range(min(channels, 3)))
            faults = [(at, at + 60, involved, 1 + at % 7) for at in starts]
            names = [f"sensor {number}" for number in range(channels)]
            with_range(made_result(ROWS, names, faults, times="s")).report(path)
            size, opened, zoom = measure(browser, path, CLICK)
            print(
                f"{channels} channels, {events} events: {size:.1f} MB, "
                f"opens in {opened:.1f} s ({opened / peer_open:.2f} of the peer's time), "
                f"zooms in {zoom:.2f} s ({zoom / peer_zoom:.2f})"
            )


if __name__ == "__main__":
    main()
