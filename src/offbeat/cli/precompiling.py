"""A second process that compiles the kernels which a file needs last, while the command compiles
those that it needs first. Numba compiles one kernel at a time, whatever the threads.
"""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from offbeat.kernel import telling_of_compiles
from offbeat.threads import thread_count


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Start that process when a kernel is not on disk yet, and end it with the block."""
    helpers = []

    def start(count: int) -> None:
        if count == 1 and thread_count() > 1:
            # If it fails, the command compiles all that it needs itself.
            with suppress(OSError):
                nowhere = subprocess.DEVNULL
                command = [sys.executable, "-P", "-m", __name__]
                helpers.append(
                    subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                )

    try:
        with telling_of_compiles(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def compile_last_kernels() -> None:
    """The slowest first, so that the two processes do not meet within it."""
    import numpy as np

    from offbeat.detectors.nearest_window import search
    from offbeat.evidence.curves import Family
    from offbeat.evidence.seasons import elsewhen
    from offbeat.evidence.usual import FileEvidence
    from offbeat.scoring.network import shipped

    rows, network = np.arange(search.LANES), shipped("files")
    values, windows = np.zeros(len(rows)), np.zeros((len(rows), search.POINTS), np.float32)
    search.distances(windows, rows, search.library_of(windows, rows, 1, 1))
    search.shrink(values, rows, 1, search.CENTRED, 0.0, windows)
    FileEvidence.of([Family([("", values)], [])], len(rows)).features(0, len(rows))
    network.log_odds_of(np.zeros((1, len(network.direct), 1), np.float32))
    elsewhen(values, rows, rows)


if __name__ == "__main__":
    gc.disable()
    compile_last_kernels()
