import numpy as np
import pytest

from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.persistence.archive import from_bytes, to_bytes
from offbeat.selection.grouping.features import describe
from offbeat.selection.grouping.groups import ALGORITHMS, Groups, find_groups
from tests.selection.plant import hiss, switch, wave


def features(kinds, each):
    return np.array(
        [describe(10.0 ** (n % 7 - 3) * kind(n)) for kind in kinds for n in range(each)]
    )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("each", [1, 2, 12])
@pytest.mark.parametrize("kinds", [(wave,), (hiss,), (wave, hiss), (wave, hiss, switch)])
def test_finds_the_kinds_whatever_their_units(algorithm, each, kinds):
    groups, found = find_groups(features(kinds, each), algorithm)
    assert found.tolist() == np.repeat(np.arange(len(kinds)) + 1, each).tolist()
    assert groups.counts == [each] * len(kinds)


def test_a_lone_stranger_is_not_swallowed_by_a_large_group():
    found = find_groups(np.vstack((features([wave], 80), describe(switch()))))[1]
    assert found.tolist() == [1] * 80 + [2]


def test_a_given_threshold_is_used():
    table = features((wave, hiss), 3)
    assert [len(find_groups(table, "birch", radius)[0]) for radius in (1e-4, 5)] == [6, 1]


def test_newcomers_join_or_open_without_renumbering():
    groups = find_groups(features((wave, hiss), 3))[0]
    assert groups.place(describe(switch())) is None
    assert len(groups) == 2
    assert [groups.join(describe(kind(50))) for kind in (hiss, switch, wave)] == [2, 3, 1]
    loaded = from_bytes(to_bytes(groups))
    assert [loaded.place(describe(kind(60))) for kind in (wave, hiss, switch)] == [1, 2, 3]
    assert loaded.counts == [4, 4, 1]


@pytest.mark.parametrize("kind", [wave, hiss])
def test_short_windows_of_a_steady_source_stay_in_its_group(kind):
    groups = Groups()
    first, *others = (describe(window) for window in kind(rows=15_000).reshape(-1, 150))
    group = groups.join(first)
    assert {groups.place(window, group) for window in others} == {group}
    assert groups.place(describe(switch()), group) is None


@pytest.mark.parametrize("settings", [("kmeans", None), ("birch", 0.0), ("birch", np.nan)])
def test_bad_settings(settings):
    with pytest.raises(OffbeatError, match="group"):
        find_groups(features([wave], 2), *settings)


def test_freezer_and_switch_days(public_data):
    folders = [public_data / "tracebase" / name for name in ("Freezer", "EthernetSwitch")]
    days = [describe(read(path).values) for folder in folders for path in sorted(folder.iterdir())]
    assert find_groups(np.array(days))[1].tolist() == [1] * 9 + [2] * 9
