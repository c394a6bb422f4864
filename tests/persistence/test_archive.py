import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import offbeat
from offbeat.persistence.archive import from_bytes, to_bytes
from tests.fixtures.make_version_1 import METHODS, later_rows

FIXTURES = Path(__file__).parents[1] / "fixtures" / "version-1"


@pytest.fixture(scope="module")
def saved():
    return to_bytes(offbeat.fit(np.random.default_rng(0).normal(size=300)))


def rewritten(data, change, compression=zipfile.ZIP_STORED):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w", compression) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return out.getvalue()


@pytest.mark.parametrize("name", METHODS)
def test_version_1_models_open_for_good(name):
    result = offbeat.load(FIXTURES / f"{name}.offbeat").detect(later_rows())
    recorded = json.loads((FIXTURES / "scores.json").read_text())[name]
    np.testing.assert_allclose(result.scores[::10], recorded, atol=2e-3, rtol=1e-3)


def test_a_version_1_stream_opens_for_good():
    stream = offbeat.load(FIXTURES / "stream.state")
    assert stream.open_event.first == 100
    update = stream.update(later_rows()[105:])
    assert [(event.first, event.last, event.channels) for event in update.closed] == [
        (100, 111, ("flow",))
    ]


def test_the_file_is_json_and_plain_arrays(saved):
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        manifest, *arrays = archive.namelist()
        assert json.loads(archive.read(manifest))["version"] == 2
        for name in arrays:
            assert np.load(io.BytesIO(archive.read(name)), allow_pickle=False).dtype.kind in "biuf"


@given(where=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_damage_is_refused_or_harmless(saved, where, cut):
    at = int(where * len(saved))
    data = saved[:at] if cut else saved[:at] + bytes([saved[at] ^ 0x55]) + saved[at + 1 :]
    try:
        loaded = from_bytes(data)
    except offbeat.OffbeatError as error:
        assert "damaged" in str(error) or "not an Offbeat model" in str(error)
    else:
        assert to_bytes(loaded) == saved


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version": 2', b'"version": 3', "newer Offbeat.*Upgrade"),
        (
            b"'shape': (1,), }" + b" " * 13,
            b"'shape': (99999999999999,), }",
            "impossible array size",
        ),
        (b"'<f8'", b"'|O8'", "damaged"),
        (b'"span": 1,', b'"span": 999999999999,', "impossible window"),
        (b'"span": 1,', b'"span": "1",', "impossible value"),
        (b'"type": "policy"', b'"type": "os.system"', "'os.system', which is in no model"),
    ],
)
def test_clear_errors(saved, old, new, message):
    with pytest.raises(offbeat.OffbeatError, match=message):
        from_bytes(rewritten(saved, lambda content: content.replace(old, new)))


def test_a_compressed_file_is_not_unpacked(saved):
    with pytest.raises(offbeat.OffbeatError, match="impossible"):
        from_bytes(rewritten(saved, lambda content: content, zipfile.ZIP_DEFLATED))


def test_a_failed_save_leaves_the_old_file(saved, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "pump.offbeat"
    path.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(offbeat.OffbeatError, match="No space"):
        from_bytes(saved).save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_stream_whose_parts_disagree_on_the_channels_is_refused():
    stream = offbeat.fit(np.random.default_rng(0).normal(size=(200, 2))).stream()
    stream.plan = replace(stream.plan, channels=("one",))
    with pytest.raises(offbeat.OffbeatError, match="impossible number of channels"):
        from_bytes(to_bytes(stream))
