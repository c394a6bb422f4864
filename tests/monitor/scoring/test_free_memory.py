import platform
from pathlib import Path

import pytest

from offbeat.monitor.scoring.free_memory import release_free_memory


def resident_pages():
    return int(Path("/proc/self/statm").read_text().split()[1])


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Only glibc can be asked.")
def test_what_is_freed_between_living_blocks_goes_back_to_the_system():
    blocks = [bytearray(b"x" * 20_000) for _ in range(5_000)]
    kept = blocks[::-50]
    del blocks
    before = resident_pages()
    release_free_memory()
    assert before - resident_pages() > 1_000
    assert all(block == b"x" * 20_000 for block in kept)
