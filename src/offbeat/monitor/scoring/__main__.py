"""python -m offbeat.monitor.scoring STATE RETENTION NUMBER PROCESSES [FLEET]"""

import os
import signal
import sys
import threading
from pathlib import Path

from offbeat.errors import OffbeatError
from offbeat.monitor.log import log, log_to_stderr
from offbeat.monitor.shard import Shard
from offbeat.monitor.store.database import StoreError, explained, locked


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def _main(state: str, retention: str, number: str, processes: str, fleet: str = "") -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # Sent to the whole group; the parent decides.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    parent = os.dup(1)
    os.dup2(2, 1)
    log_to_stderr()
    # Scoring gives up the interpreter often, and must get it back quickly from a training thread.
    sys.setswitchinterval(0.0005)

    def report(problem: str) -> None:
        os.write(parent, f"{problem}\n".encode())

    from offbeat.monitor.scoring.loop import ScoringLoop

    try:
        folder, shard = Path(state), Shard(int(number), int(processes))
        with locked(folder, f"scorer-{number}", patience=30.0), explained():
            ScoringLoop(
                folder, float(retention), Path(fleet) if fleet else None, shard, report
            ).run()
    except StoreError as error:
        report(str(error))  # The parent logs it, and shows it.
    except OffbeatError as error:
        log.error("%s", error)
    except Exception:
        log.exception("Scoring failed.")
    os._exit(1)  # Without waiting for any training thread.


if __name__ == "__main__":
    _main(*sys.argv[1:])
