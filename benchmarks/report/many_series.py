"""How large is the report of 1,000 series, and how fast does it open?

The peer is the report of one of those series, opened in the same browser.
"""

import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.report.size import TIMED
from offbeat.report.many.page import write_overview
from tests.browser import chromium_path
from tests.report.results import made_result, with_range

SERIES = 1000
CASES = ((500, 1, 1), (10_000, 5, 20))
"""Rows, channels and events of each series."""


def seconds_to_open(page, path):
    began = time.perf_counter()
    page.goto(path.as_uri(), timeout=600_000)
    page.evaluate(TIMED, "0")
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path())
        one, many = Path(folder) / "one.html", Path(folder) / "many.html"
        for rows, channels, events in CASES:
            faults = [(at, at + 5, [0], 2) for at in range(100, rows, rows // events)]
            result = with_range(made_result(rows, [f"c{n}" for n in range(channels)], faults))
            result.report(one)
            began = time.perf_counter()
            write_overview(many, "hosts", [(f"host {n}", result) for n in range(SERIES)])
            written = time.perf_counter() - began
            peer = min(seconds_to_open(browser.new_page(), one) for _ in range(3))
            opened = min(seconds_to_open(browser.new_page(), many) for _ in range(3))
            print(
                f"{rows:,} rows, {channels} channels, {events} events: "
                f"{many.stat().st_size / 1e6:.1f} MB, written in {written:.0f} s, "
                f"opens in {opened:.1f} s ({opened / peer:.1f} of the time of one series' report)"
            )


if __name__ == "__main__":
    main()
