import shutil
from pathlib import Path

import numpy as np
import pytest

import offbeat
from offbeat.progress import listening
from offbeat.selection.fleet.index import INDEX, Fleet, load_fleet, model_path
from offbeat.selection.grouping.features import describe
from tests.selection.plant import POOL, contents, hiss, switch, wave, write, write_plant


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("OFFBEAT_THREADS", "1")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("plant")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OFFBEAT_THREADS", "1")
        offbeat.select(write_plant(root / "in"), root / "fleet", pool=POOL)
    return root


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished / "fleet", tmp_path / "fleet")


def clusters(fleet):
    return {name: source.cluster for name, source in fleet.sources.items()}


def select_counting(sources, folder, **options):
    """The fleet, and how many jobs of each step were run."""
    jobs = {}
    with listening(lambda task, done, total: jobs.update({task: done})):
        return offbeat.select(sources, folder, **{"pool": POOL, **options}), jobs


def test_each_source_gets_its_own_model_with_its_groups_method(finished):
    fleet = load_fleet(finished / "fleet")
    assert list(clusters(fleet).values()) == [1, 1, 1, 2, 2, 2]
    assert (fleet.method(1).name, fleet.method(2).name) == ("level", "seasonal")
    model = offbeat.load(model_path(finished / "fleet", "wave2"))
    values = 100 * wave(9) + 50
    values[700] += 150
    assert [event.peak for event in model.detect(values).events] == [700]
    assert model.method.name == fleet.sources["wave2"].method == "seasonal"


def test_the_source_nearest_the_centre_represents_its_group(tmp_path):
    sources = {f"{noise}": wave(noise=noise) for noise in (0.05, 0.2, 0.12)}
    assert offbeat.select(sources, tmp_path, pool="level").groups[1].representative == "0.12"


def test_the_result_describes_each_group(finished, folder):
    found = offbeat.select(finished / "in", folder, pool=POOL)
    waves = found.groups[found.sources["wave1"].cluster]
    assert (waves.members, waves.method) == (("wave0", "wave1", "wave2"), "seasonal")
    assert waves.trials[0].label == waves.label
    assert waves.sees["a level shift"] is not None
    assert found.notes[0] == "Kept 14 steps of an earlier run."


def test_each_model_states_what_it_sees_in_its_own_units(finished):
    def smallest(name):
        notes = offbeat.load(model_path(finished / "fleet", name)).notes
        note = next(note for note in notes if note.startswith("Sees a level shift"))
        return float(note.split()[5].replace(",", ""))

    assert smallest("wave2") / smallest("wave0") == pytest.approx(100, rel=0.2)


def test_an_interrupted_run_resumes(finished, tmp_path):
    def interrupt(task, done, total):
        if (task, done) == ("Fitting", 3):
            raise KeyboardInterrupt

    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        offbeat.select(finished / "in", tmp_path, pool=POOL)
    assert select_counting(finished / "in", tmp_path)[1] == {"Fitting": 4}
    assert contents(tmp_path) == contents(finished / "fleet")
    assert (tmp_path / INDEX).read_bytes() == (finished / "fleet" / INDEX).read_bytes()


def test_only_what_is_lost_or_damaged_is_made_again(finished, folder):
    model_path(folder, "hiss0").unlink()
    model_path(folder, "wave1").write_bytes(b"PK")
    assert select_counting(finished / "in", folder)[1] == {"Fitting": 2}
    for entry in (folder / ".progress").iterdir():
        entry.write_bytes(b"PK")
    assert select_counting(finished / "in", folder)[1] == {"Reading": 6, "Trials": 2, "Fitting": 6}
    assert contents(folder) == contents(finished / "fleet")


def test_another_pool_means_new_trials(finished, folder):
    fleet, jobs = select_counting(finished / "in", folder, pool=["spike"])
    assert jobs == {"Trials": 2, "Fitting": 6}
    assert {source.method for source in fleet.sources.values()} == {"spike"}


def test_new_sources_join_or_open_groups(folder, tmp_path):
    before = clusters(load_fleet(folder))
    new = [write(tmp_path / "a.csv", switch()), write(tmp_path / "b.csv", wave(7))]
    fleet, jobs = select_counting(new, folder)
    assert clusters(fleet) == {**before, "a": 3, "b": 2}
    assert jobs == {"Reading": 2, "Trials": 1, "Fitting": 2}
    write(new[1], hiss(7))
    assert clusters(offbeat.select(new, folder, pool=POOL)) == {**before, "a": 3, "b": 1}
    assert clusters(offbeat.select(new, folder, pool=POOL, fresh=True)) == {"a": 1, "b": 2}


def test_a_window_finds_its_group_and_method(finished):
    fleet = load_fleet(finished / "fleet")
    assert fleet.method(fleet.groups.place(describe(wave(5, 300)))).name == "seasonal"
    empty = Fleet()
    assert empty.method(empty.groups.join(describe(wave()))).name == "auto"


def test_labels_of_any_member_count_and_are_left_out_of_its_model(tmp_path):
    values, marks = wave(1), np.zeros(1000, int)
    values[800:803], marks[800:803] = 9, 1
    write(tmp_path / "in" / "a.csv", wave(0))
    marked = write(tmp_path / "in" / "b.csv", values, broken=marks)
    fleet = offbeat.select(tmp_path / "in", tmp_path / "out", pool=POOL, labels="broken")
    assert fleet.groups[1].trials[0].labelled_f1 == 1
    model = offbeat.load(model_path(tmp_path / "out", "b"))
    assert model.channels == ("value",)
    assert np.nanmax(model.last_readings) < 2
    with pytest.raises(offbeat.OffbeatError, match="No source has a column 'brokn'"):
        offbeat.select(marked, tmp_path / "other", labels="brokn")


def test_flat_and_short_sources_get_models_too(tmp_path):
    fleet = offbeat.select({"flat": np.ones(300), "short": hiss(rows=50)}, tmp_path, pool=POOL)
    assert (set(fleet.sources), fleet.failed) == ({"flat", "short"}, {})
    assert all("untried" in group.reason for group in fleet.groups.values())


def test_a_group_that_no_method_suits_fails_alone(tmp_path):
    fleet = offbeat.select({"a": hiss(0), "b": hiss(1), "c": wave()}, tmp_path, pool="seasonal")
    assert (list(fleet.sources), sorted(fleet.failed)) == (["c"], ["a", "b"])
    assert "no period" in fleet.failed["a"]


def test_other_peoples_files_are_not_written_over(finished, tmp_path):
    (tmp_path / "wave1.offbeat").write_text("mine")
    for output, cause in ((tmp_path, "did not make"), (tmp_path / "wave1.offbeat", "is a file")):
        with pytest.raises(offbeat.OffbeatError, match=cause):
            offbeat.select(finished / "in", output)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_unusable_folder_names_the_way_out(finished, folder, tmp_path):
    with pytest.raises(offbeat.OffbeatError, match="--fresh"):
        offbeat.select(finished / "in", folder, grouping="dbscan")
    (folder / INDEX).write_bytes(b"PK")
    with pytest.raises(offbeat.OffbeatError, match="--fresh"):
        offbeat.select(finished / "in", folder)
    with pytest.raises(offbeat.OffbeatError, match="offbeat select"):
        load_fleet(tmp_path)


def test_an_index_of_format_version_1_loads_for_good(tmp_path):
    shutil.copy(Path(__file__).parent / "version-1.index", tmp_path / INDEX)
    fleet = load_fleet(tmp_path)
    assert clusters(fleet) == {"wave": 1, "hiss": 2}
    assert [fleet.groups.place(describe(kind(3))) for kind in (wave, hiss)] == [1, 2]
    notes = offbeat.fit(wave(3), fleet.method(1)).notes
    assert any(note.startswith("Sees a level shift") for note in notes)
