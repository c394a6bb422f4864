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
from offbeat.stored import Stored
from tests.fixtures.make_version_1 import METHODS, TRAIN, later_rows
from tests.fixtures.make_version_3 import plant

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


@pytest.mark.parametrize("name", sorted({*METHODS} - {"auto"}))
def test_version_1_models_open_for_good(name):
    result = offbeat.load(FIXTURES / f"{name}.offbeat").detect(later_rows())
    recorded = json.loads((FIXTURES / "scores.json").read_text())[name]
    np.testing.assert_allclose(result.scores[::10], recorded, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_saved_auto_finds_what_it_found(version):
    model = offbeat.load(FIXTURES.with_name(f"version-{version}") / "auto.offbeat")
    assert (model.rows, model.periods[0]) == (480, "1 day (24 rows)")
    assert [(event.first, event.last) for event in model.detect(later_rows()).events] == [
        (100, 111)
    ]


def test_a_model_keeps_the_parameters_that_it_was_fitted_with(saved):
    patient = rewritten(saved, lambda text: text.replace(b'to_close": 20', b'to_close": 70'))
    values = np.random.default_rng(1).normal(size=400)
    values[[100, 150]] = 12
    alarms = [from_bytes(data).stream().update(values).alarms.sum() for data in (saved, patient)]
    assert alarms == [2, 1]


def test_a_stream_that_other_weights_made_is_rebuilt_from_its_rows():
    values = np.random.default_rng(0).normal(size=900)
    values[800] = 12
    stream = offbeat.fit(values[:600]).stream()
    stream.update(values[600:700])
    stream.engine.scorer.live.weights = "others"
    stream.engine.scorer.live.states = np.zeros((1, 7, 7), np.float32)
    assert np.flatnonzero(from_bytes(to_bytes(stream)).update(values[700:]).alarms).tolist() == [
        100
    ]


def test_a_tag_cannot_name_two_classes(saved):
    with pytest.raises(offbeat.OffbeatError, match=r"'auto' of .*Mine already names Auto"):

        class Mine(Stored, tag="auto"):
            pass


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_saved_stream_opens_for_good(version):
    stream = offbeat.load(FIXTURES.with_name(f"version-{version}") / "stream.state")
    assert stream.open_event.first == 100
    update = stream.update(later_rows()[105:])
    assert [(event.first, event.last, event.channels) for event in update.closed] == [
        (100, 111, ("flow",))
    ]


def test_saved_groups_open_for_good_with_what_the_user_knew():
    folder, later = FIXTURES.with_name("version-3"), plant()[TRAIN:]
    later.loc["2026-02-05", "flow"] = later.loc["2026-02-07", "flow"] = 50
    (event,) = offbeat.load(folder / "groups.offbeat").detect(later)["north"].events
    assert (event.first, event.last, event.channels) == (100, 111, ("flow",))
    closed = offbeat.load(folder / "groups.state").update(later[50:])["north"].closed
    assert [(event.first, event.channels) for event in closed] == [
        (49, ("valve",)),
        (100, ("flow",)),
    ]


def test_the_file_is_json_and_plain_arrays(saved):
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        manifest, *arrays = archive.namelist()
        assert json.loads(archive.read(manifest))["version"] == 3
        assert json.loads(archive.read(manifest))["release"] == offbeat.__version__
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
        (b'"version": 3', b'"version": 4', "newer Offbeat.*Upgrade"),
        (
            b"'shape': (1,), }" + b" " * 13,
            b"'shape': (99999999999999,), }",
            "impossible array size",
        ),
        (b"'<f8'", b"'|O8'", "damaged"),
        (b'"channel": 0,', b'"channel": 999999999999,', "impossible channel"),
        (b'"channel": 0,', b'"channel": "0",', "impossible value"),
        (b'"type": "policy"', b'"type": "os.system"', "'os.system', which is in no model"),
    ],
)
def test_clear_errors(saved, old, new, message):
    with pytest.raises(offbeat.OffbeatError, match=message):
        from_bytes(rewritten(saved, lambda content: content.replace(old, new)))


def test_an_impossible_window_is_refused():
    saved = to_bytes(offbeat.fit(np.random.default_rng(0).normal(size=300), "forecast"))
    with pytest.raises(offbeat.OffbeatError, match="impossible window"):
        from_bytes(
            rewritten(saved, lambda data: data.replace(b'"span": 1,', b'"span": 999999999999,'))
        )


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
