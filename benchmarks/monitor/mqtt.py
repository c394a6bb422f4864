"""Does the monitor store every message of a default Mosquitto at 2,000 a second and QoS 1?

Now and then the monitor is held still, as on a busy machine. It all stays on loopback.
"""

import argparse
import getpass
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.monitor.rig import Monitor, reading, wait_for

START = 1_700_000_000
STALL_EVERY = 10.0


@contextmanager
def mosquitto(folder):
    """Gives its port and its log. Its limits are the defaults."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config, log = folder / "mosquitto.conf", folder / "mosquitto.log"
    kinds = "".join(f"log_type {kind}\n" for kind in ("information", "notice", "subscribe"))
    config.write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n{kinds}"
    )
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with open(log, "w") as output:
        broker = subprocess.Popen([program, "-c", config], stdout=output, stderr=output)
    try:
        wait_for(lambda: " running" in log.read_text())
        yield port, log
    finally:
        broker.terminate()
        broker.wait()


def publish(port, options, main):
    """Gives the seconds until the broker had acknowledged the last message."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.connect("127.0.0.1", port)
    client.loop_start()
    began, is_held = time.monotonic(), False
    for number in range(options.rate * options.seconds):
        due = number / options.rate
        if (early := began + due - time.monotonic()) > 0.005:
            time.sleep(early)
        if is_held != (due % STALL_EVERY > STALL_EVERY - options.stall):
            is_held = not is_held
            main.suspend() if is_held else main.resume()
        row, device = divmod(number, options.devices)
        payload = json.dumps({"time": START + row, "value": reading(device, row)})
        last = client.publish(f"plant/{device}", payload, qos=1)
    main.resume()
    last.wait_for_publish(60)
    client.disconnect()
    return time.monotonic() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=2_000, help="messages a second")
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--devices", type=int, default=100)
    parser.add_argument("--stall", type=float, default=1.0, help="seconds held still in every ten")
    options = parser.parse_args()
    sent = options.rate * options.seconds
    with tempfile.TemporaryDirectory() as name, mosquitto(folder := Path(name)) as (port, log):
        config = folder / "mqtt.toml"
        config.write_text(f'[source."*"]\nhost = "127.0.0.1"\nport = {port}\ntopic = "plant/+"')
        with Monitor(folder, config) as monitor:

            def stored():
                return sum(source["samples"] for source in monitor.get("/api/sources"))

            wait_for(lambda: "plant/+" in log.read_text())
            took = publish(port, options, monitor.processes()[0])
            ended = time.monotonic()
            with suppress(TimeoutError):
                wait_for(lambda: stored() >= sent, 20, 0.2)
            kept, lag = stored(), time.monotonic() - ended
    print("| What | Measured |\n|---|---|")
    print(f"| Messages published / stored | {sent:,} / {kept:,} |")
    print(f"| Published each second | {sent / took:,.0f} |")
    print(f"| From the last message until all were stored | {lag:.1f} s |")
    sys.exit(kept != sent or sent / took < 0.95 * options.rate)


if __name__ == "__main__":
    main()
