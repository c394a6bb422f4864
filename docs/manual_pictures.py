"""Remake the pictures of events.md and recipes.md: `python -m docs.manual_pictures`."""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import offbeat
from offbeat.events.event import KINDS
from offbeat.synthetic.event_kinds import OPTIONS, with_fault
from offbeat.synthetic.recipes import write_files
from tests.browser import chromium_path

PICTURES = Path(__file__).with_name("pictures")
WIDTH, COLOURS = 860, 64
SECOND_WEEK = ("2026-03-09", "2026-03-16")


def figures(folder):
    for kind in KINDS:
        result = offbeat.detect(with_fault(kind), **OPTIONS.get(kind, {}))
        if (found := [event.kind for event in result.events]) != [kind]:
            raise SystemExit(f"The example of {kind!r} gave {found}, so its picture would mislead.")
        yield kind.replace(" ", "-"), result.plot().update_xaxes(range=SECOND_WEEK)
    for name in ("historian", "orders"):
        yield name, offbeat.detect(folder / f"{name}.csv").plot()
    plant = offbeat.detect(folder / "inverters.csv", by="inverter", inputs="irradiation")
    yield "inverter", plant["B"].plot().update_xaxes(range=("2026-06-10", "2026-06-19"))
    known = {"holidays": "DE", "exclude": ("2025-08-11", "2025-08-23")}
    yield "shop", offbeat.detect(folder / "shops.csv", by="shop", **known)["Kassel"].plot()
    yield "ecg", offbeat.detect(folder / "ecg.csv").plot().update_xaxes(range=[20, 30])


def save(name, screenshot):
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(
        PICTURES / f"{name}.png", optimize=True
    )


def main(folder, page):
    write_files(folder)
    PICTURES.mkdir(exist_ok=True)
    for name, figure in figures(folder):
        figure.write_html(folder / "chart.html", config={"staticPlot": True})
        page.goto((folder / "chart.html").as_uri())
        page.wait_for_selector(".scatterlayer .trace", state="attached")
        save(name, page.locator(".plotly-graph-div").screenshot())
    offbeat.detect(folder / "servers.csv", by="host").report(folder / "servers.html")
    page.set_viewport_size({"width": 1100, "height": 500})
    page.goto((folder / "servers.html").as_uri())
    save("servers", page.screenshot(full_page=True))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path())
        main(Path(scratch), browser.new_page(viewport={"width": WIDTH, "height": 800}))
