import os

import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.selection.fleet.sources import name_sources
from tests.io.test_folders import touch


def test_names_that_clash_are_told_apart(tmp_path):
    files = touch(tmp_path, "x/0.csv", "y/0.csv", "z/x/0.csv", "x/p.csv", "x/p.json", "x/q.csv")
    assert list(name_sources(files, {})) == ["x-0", "y-0", "x-0-2", "p.csv", "p.json", "q"]


def test_a_newcomer_takes_a_known_name_only_if_that_file_has_gone(tmp_path):
    old, new = touch(tmp_path, "x/pump.csv", "y/pump.csv")
    known = {"pump": os.path.realpath(old)}
    assert name_sources([new, old], known) == {"y-pump": new, "pump": old}
    old.unlink()
    assert name_sources(new, known) == {"pump": new}


@pytest.mark.parametrize("sources", [[], {}, {"../up": [1]}, {"": [1]}, {3: [1]}, np.ones(9), 7])
def test_what_cannot_be_sources(sources):
    with pytest.raises(OffbeatError):
        name_sources(sources, {})
