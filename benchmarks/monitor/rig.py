"""A monitor in its own processes on loopback, and a sender that is cheap enough to load it."""

import asyncio
import json
import math
import random
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil


def wait_for(condition, seconds=180.0, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"line {condition.__code__.co_firstlineno} never came true")
        time.sleep(pause)
    return result


class Monitor:
    """`offbeat monitor` on a free port. Its output goes to files in `folder`, across restarts."""

    def __init__(self, folder: Path, *arguments, verify=True, **options):
        self.folder, self.options, self.verify = folder, options, verify
        self.command = [sys.executable, "-m", "offbeat", "monitor", *map(str, arguments)]
        self.command += ["--state", str(folder / "state"), "--port", "0"]
        self.process = self.http = None

    def start(self):
        with open(self.folder / "out", "a") as out, open(self.folder / "err", "a") as err:
            logged = len(self.log())
            self.process = subprocess.Popen(self.command, stdout=out, stderr=err, **self.options)

        def address():
            if self.process.poll() is not None:
                raise RuntimeError(f"The monitor ended:\n{self.log()}")
            return re.search(r"Dashboard: (\S+:(\d+))/", self.log()[logged:])

        found = wait_for(address)
        self.url, self.port = found[1], int(found[2])
        self.http = httpx.Client(
            base_url=self.url, timeout=120, trust_env=False, verify=self.verify
        )
        return self

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.process.terminate()
        self.http.close()
        return self.process.wait(60)

    def kill(self, everything=False):
        """SIGKILL to the main process, or to its children too."""
        for process in self.processes() if everything else self.processes()[:1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        if self.http:
            self.http.close()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.kill(everything=True)
        (self.folder / "state" / "reserve").unlink(missing_ok=True)  # Tests keep their folders.

    def processes(self):
        main = psutil.Process(self.process.pid)
        return [main, *main.children()]

    def get(self, path, **parameters):
        return self.http.get(path, params=parameters).raise_for_status().json()

    def sources(self):
        return {source["name"]: source for source in self.get("/api/sources")}

    def wait_until_scored(self, seconds=180.0):
        wait_for(lambda: not any(s["backlog"] for s in self.get("/api/sources")), seconds, 0.2)

    def log(self):
        return (self.folder / "err").read_text()

    def alerts(self):
        """Every alert on standard output, with storms taken apart."""
        lines = (self.folder / "out").read_text().split("\n")[:-1]
        return [one for alert in map(json.loads, lines) for one in alert.get("alerts", [alert])]


def reading(source: int, row: int, fault_every: int = 0) -> float:
    """A noisy wave, square wave or level, with a spike now and then after row 400."""
    wave = math.sin(2 * math.pi * row / (20 + source % 40))
    shape = (wave, float(wave > 0), 0.0)[source % 3]
    is_fault = fault_every and row > 400 and (row + 7919 * source) % fault_every == 0
    noise = random.Random(source * 2**32 + row).gauss(0, 0.05)
    return round(10 + shape + noise + 5 * bool(is_fault), 4)


class Sender:
    """One source's own connection. An HTTP library would take more time than the monitor does."""

    def __init__(self, name: str):
        self.name, self.connection = name, None

    async def post(self, port: int, document) -> int:
        """The status of the reply, or 0 if none came."""
        body = json.dumps(document)
        request = (
            f"POST /api/sources/{self.name}/samples HTTP/1.1\r\nHost: localhost\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}"
        )
        try:
            async with asyncio.timeout(60):
                self.connection = self.connection or await asyncio.open_connection(
                    "127.0.0.1", port
                )
                reader, writer = self.connection
                writer.write(request.encode())
                head = await reader.readuntil(b"\r\n\r\n")
                await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
        except (OSError, EOFError):
            self.close()
            return 0
        return int(head[9:12])

    def close(self):
        if self.connection:
            self.connection[1].close()
        self.connection = None
