import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from offbeat.cli.main import main
from tests.known_misses import KNOWN_MISSES

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("OFFBEAT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data is absent: set OFFBEAT_DATA to its folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Run(ended.value.code or 0, *capsys.readouterr())

    return run


def pytest_collection_modifyitems(items):
    for item in items:
        if item.name in KNOWN_MISSES:
            item.add_marker(pytest.mark.xfail(reason=KNOWN_MISSES[item.name], strict=False))
