"""Remake report.png from the example: `python -m docs.report_picture`."""

import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import offbeat
from offbeat.synthetic.example import pump
from tests.browser import chromium_path

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    report = Path(folder) / "pump.html"
    offbeat.detect(pump()).report(report)
    browser = playwright.chromium.launch(executable_path=chromium_path())
    page = browser.new_page(viewport={"width": 1200, "height": 800}, device_scale_factor=1.5)
    page.goto(report.as_uri())
    ensemble = page.locator("#detail").bounding_box()
    clip = {"x": 0, "y": 0, "width": 1200, "height": ensemble["y"] + ensemble["height"] + 13}
    page.screenshot(path=Path(__file__).with_name("report.png"), full_page=True, clip=clip)
