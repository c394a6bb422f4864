"""The plant of docs/monitor-recipe.md, on loopback. Run this module to take the page's picture.

python -m tests.monitor.recipe
"""

import asyncio
import json
import math
import os
import random
import re
import shutil
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from paho.mqtt import publish
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from benchmarks.monitor.rig import Monitor, wait_for
from tests.monitor.rig import Web, free_port
from tests.monitor.servers import Broker

DOCS = Path(__file__).parents[2] / "docs"
ROOMS = ("dairy", "fish", "fruit", "meat")
ROWS = 1_700
FAULT = range(ROWS - 150, ROWS - 125)


class Plant(NamedTuple):
    folder: Path
    environment: dict
    broker: Broker
    chat: Web
    on_call: Web

    @contextmanager
    def monitored(self):
        """The monitor, once the rooms have sent a day and more, with a door left open in one."""
        with Monitor(self.folder, self.folder / "plant.toml", env=self.environment) as monitor:
            wait_for(
                lambda: "SUBACK to offbeat" in self.broker.log.read_text().partition(", c0,")[2]
            )
            end = int(time.time()) // 60 * 60
            for room in ROOMS:
                rows = [[end - 60 * (ROWS - 1 - row), _celsius(room, row)] for row in range(ROWS)]
                topic = f"plant/cold-room/{room}/temperature"
                publish.single(
                    topic, json.dumps(rows), 1, hostname="127.0.0.1", port=self.broker.port
                )
            wait_for(lambda: sum(s["samples"] == ROWS for s in monitor.sources().values()) == 4)
            monitor.wait_until_scored()
            yield monitor


def _celsius(room, row):
    cycle = math.sin(2 * math.pi * row / (40 + 3 * len(room)))
    door = 6 * min((row - FAULT.start + 2) / 4, 1) * (room == "fish" and row in FAULT)
    return round(
        len(room) - 2 + 0.8 * cycle + door + random.Random(f"{room}{row}").gauss(0, 0.12), 2
    )


@contextmanager
def _compressor(port):
    async def serve():
        registers = [SimData(100, values=[0x40E6, 0x6666, 184], datatype=DataType.REGISTERS)]
        server = ModbusTcpServer(SimDevice(1, registers), address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        listening.set()
        await asyncio.to_thread(done.wait)
        await server.shutdown()

    listening, done = threading.Event(), threading.Event()
    thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    thread.start()
    try:
        assert listening.wait(60)
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def plant(folder, mosquitto):
    """The recipe's configuration, with nothing changed but the devices' addresses."""
    broker, plc = Broker(mosquitto, folder), free_port()
    text = re.search(r"```toml\n(.*?)```", (DOCS / "monitor-recipe.md").read_text(), re.DOTALL)[1]
    for name, port in (("broker", broker.port), ("plc", plc)):
        text = text.replace(f'host = "{name}.example.org"', f'host = "127.0.0.1"\nport = {port}')
    assert "example.org" not in text
    (folder / "plant.toml").write_text(text)
    with broker.running(), _compressor(plc), Web((200, b"")) as chat, Web((200, b"")) as on_call:
        secrets = {"SLACK_WEBHOOK": chat.url, "ON_CALL_WEBHOOK": on_call.url}
        yield Plant(folder, os.environ | secrets, broker, chat, on_call)


if __name__ == "__main__":
    from playwright.sync_api import sync_playwright

    from tests.browser import chromium_path

    with (
        tempfile.TemporaryDirectory() as name,
        plant(Path(name), shutil.which("mosquitto") or "/usr/sbin/mosquitto") as running,
        running.monitored() as monitor,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=chromium_path())
        page = browser.new_page(viewport={"width": 1320, "height": 860})
        page.goto(f"{monitor.url}/#source=cold-room-fish")
        page.wait_for_selector("#chart .trace")
        page.wait_for_timeout(6000)
        page.screenshot(path=DOCS / "monitor.png")
