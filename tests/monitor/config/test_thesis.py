import json
import re

import pytest

from offbeat.errors import OffbeatError
from offbeat.monitor.config.initial_model import starting_channels
from offbeat.monitor.config.load import load_settings
from tests.monitor.rig import wave, write_history

FILE = {
    "name": "cpu",
    "filename": "train\\cpu.csv",
    "column": 2,
    "head": 0,
    "tail": 0,
    "delimiter": ",",
    "subsample": 1,
}
STREAM = {
    "name": "cpu",
    "address": "http://127.0.0.1/validation/cpu",
    "frequency": 0.5,
    "pattern": "{$name$: $value$}",
    "window": 150,
    "use_for_training": False,
}


@pytest.fixture
def load(tmp_path):
    def load_json(files=(), streams=(), artificial=(), dollar="$"):
        keys = ("FileDataSources", "StreamDataSources", "ArtificialDataSources")
        text = json.dumps(
            {"DataSources": dict(zip(keys, (files, streams, artificial), strict=True))}
        )
        (tmp_path / "thesis.json").write_text(text.replace("$", dollar))
        return load_settings(tmp_path / "thesis.json")

    return load_json


@pytest.mark.parametrize("dollar", ["$", "\\$", "\\\\$"])
def test_a_stream_inherits_the_file_of_its_name(load, tmp_path, dollar):
    (tmp_path / "train").mkdir()
    write_history(tmp_path / "train" / "cpu.csv", wave(100))
    settings, notes = load([FILE], [STREAM], dollar=dollar)
    (source,) = settings.sources
    assert (source.type, source.interval, source.window) == ("http", 0.5, 150)
    assert starting_channels("cpu", source.setup()) == ("value",)
    assert source.extractor().select(b'{"cpu_util":2.6}')["values"] == "2.6"
    assert any("Windows path" in note for note in notes)
    assert any("\\$" in note for note in notes) == (dollar != "$")


def test_sources_without_a_partner_or_that_train_on_their_stream(load):
    settings, notes = load(
        [FILE, FILE | {"name": "pushed"}],
        [STREAM | {"use_for_training": True}, STREAM | {"name": "alone", "window": 10}],
        [{"name": "made", "frequency": 2, "amplitude": 3}],
    )
    trained, alone, pushed, made = settings.sources
    assert (trained.history, trained.learn) == ((), 150)
    assert (alone.history, alone.window) == ((), 32)
    assert (pushed.type, len(pushed.history)) == ("push", 1)
    assert (made.type, made.interval) == ("simulated", 2)
    assert any("Ignored: amplitude" in note for note in notes)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"frequency": -1}, "`frequency`"),
        ({"frequency": "often"}, "`frequency`"),
        ({"address": "nowhere"}, "`address`"),
        ({"window": "wide"}, "`window`"),
        ({"pattern": "$value"}, "`pattern`"),
        ({"use_for_training": "no"}, "`use_for_training`"),
        ({"name": None}, "`name`"),
        ({"windw": 3}, "`windw`"),
    ],
)
def test_errors_name_the_key_as_the_thesis_spells_it(load, change, key):
    with pytest.raises(OffbeatError, match=re.escape(key)):
        load(streams=[STREAM | change])
