"""Editors see the real types of the public names, and `help` has their arguments and an example."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import offbeat
from offbeat import detectors, metrics
from offbeat.detectors.registry import BUILT_IN
from offbeat.sklearn import OffbeatDetector
from offbeat.synthetic.waves import wave_group

ROOT = Path(__file__).parents[1]
HOMES = {
    **dict.fromkeys(offbeat.__all__, offbeat),
    **dict.fromkeys(dir(detectors), detectors),
    **dict.fromkeys(metrics.__all__, metrics),
}
OTHERS = {"OffbeatDetector": OffbeatDetector, "wave_group": wave_group}
# Users receive these, and do not make them.
RETURNED = {"Event", "Model", "OffbeatError", "Replay", "Result", "Stream", "Update"}
RETURNED |= {"GroupModels", "GroupResults", "GroupStreams"}

RIGHT = """
result = offbeat.detect("a.csv", method=NearestWindow(window=48), direction="up", min_change="5%")
assert_type(result, offbeat.Result)
assert_type(result.events[0].first, int)
assert_type(offbeat.detect("a.csv", by="host", sensitivity=2)["web-1"], offbeat.Result)
assert_type(offbeat.load("pump.offbeat").detect("a.csv"), offbeat.Result)
assert_type(offbeat.load("pump.state").update([1.0]), offbeat.Update)
assert_type(offbeat.metrics.auc_pr([0, 1], [1, 2]), float)
assert_type(offbeat.__version__, str)
model: offbeat.Model = offbeat.load("pump.offbeat")
"""
WRONG = """
offbeat.detcet("a.csv")
offbeat.detectors.NearestWindw()
NearestWindow(windw=48)
NearestWindow(window="wide")
offbeat.detect("a.csv", direction="upp")
offbeat.detect("a.csv", sensitivty=2)
offbeat.detect("a.csv", by="host").events
offbeat.fit("a.csv", threshold="4-sigma")
offbeat.load("pump.offbeat").detcet("a.csv")
"""


def test_mypy_passes_right_calls_and_refuses_each_wrong_one(tmp_path):
    imports = "from typing import assert_type\nimport offbeat\n"
    imports += f"from offbeat.detectors import {', '.join(dir(detectors))}\n"
    lines = (imports + RIGHT + WRONG).splitlines()
    (tmp_path / "user.py").write_text("\n".join(lines))
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "user.py"],
        cwd=ROOT,
        env=os.environ | {"MYPYPATH": "src"},
        capture_output=True,
        text=True,
    )
    refused = {lines[int(n) - 1] for n in re.findall(r"user\.py:(\d+): error", checked.stdout)}
    assert refused == set(WRONG.strip().splitlines()), checked.stdout + checked.stderr


def test_dir_lists_every_detector():
    listed = {getattr(detectors, name).name for name in dir(detectors)}
    assert listed == {entry.name for entry in BUILT_IN}


@pytest.mark.parametrize("name", [*HOMES, *OTHERS])
def test_help_names_the_arguments_and_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFBEAT_THREADS", "1")
    public = OTHERS.get(name) or getattr(HOMES[name], name)
    assert ">>>" in public.__doc__
    if name not in RETURNED:
        owners = public.__mro__[:2] if inspect.isclass(public) else [public]
        text = " ".join(owner.__doc__ or "" for owner in owners)
        arguments = inspect.signature(public).parameters
        assert [each for each in arguments if not re.search(rf"\b{each}[,:`]", text)] == []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(public, name, globs={}):
        assert runner.run(example).failed == 0
