"""Which scoring process takes which sources."""

from typing import NamedTuple

BLOCK = 500
"""Sources are dealt out in blocks, so that a small monitor needs only one process."""


class Shard(NamedTuple):
    number: int = 0
    processes: int = 1

    def condition(self) -> str:
        """SQL that is true for this process's rows of `sources`."""
        return f"active AND {shard_of_source(self.processes)} = {self.number:d}"


def shard_of_source(processes: int) -> str:
    return f"(id - 1) / {BLOCK} % {processes:d}"
