"""The first run, whose kernels two processes compile, and the runs that load them."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from offbeat.cli import precompiling
from offbeat.synthetic.signals import seasonal

LOADS_THE_COMPILER = (
    "import sys, offbeat; offbeat.detect(sys.argv[1]); print('numba.np.linalg' in sys.modules)"
)


def test_the_second_process_compiles_only_what_a_file_needs(tmp_path):
    file = tmp_path / "wave.csv"
    np.savetxt(file, seasonal(3000, np.random.default_rng(0)))

    def run(cache, *arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        printed = subprocess.check_output([sys.executable, *arguments], env=environment, text=True)
        return printed.strip(), {path.name for path in (tmp_path / cache).rglob("*.nbc")}

    needed = run("alone", "-c", LOADS_THE_COMPILER, file)[1]
    early = run("helped", "-m", precompiling.__name__)[1]
    assert len(needed) / 3 < len(early) and early < needed
    # A kernel that the helper made for other types would now have a second file.
    assert run("helped", "-c", LOADS_THE_COMPILER, file) == ("True", needed)
    assert run("helped", "-c", LOADS_THE_COMPILER, file) == ("False", needed)


@pytest.mark.parametrize(("threads", "helpers"), [("1", 0), ("2", 1)])
def test_it_starts_once_at_a_compile_and_ends_with_the_command(threads, helpers, monkeypatch):
    def double(value):
        return 2 * value

    def start(*arguments, popen=subprocess.Popen, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    double.__module__, started = "offbeat.kernel", []
    monkeypatch.setenv("OFFBEAT_THREADS", threads)
    monkeypatch.setattr(subprocess, "Popen", start)
    with precompiling.compiling_ahead():
        assert not started
        compiled = numba.njit(double)
        assert compiled(1) == compiled(1.0) == 2
    assert len(started) == helpers and all(own.returncode is not None for own in started)
