from pathlib import Path

import pytest

from offbeat.errors import OffbeatError
from offbeat.io.folders import find_files, stem


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [folder / name for name in names]


@pytest.mark.parametrize(
    ("file", "name"),
    [("a.csv", "a"), ("day_2011.12.16.csv.gz", "day_2011.12.16"), ("a.b.gz", "a.b"), ("a", "a")],
)
def test_a_name_is_the_file_up_to_its_extension(file, name):
    assert stem(Path(file)) == name


def test_a_folder_gives_each_data_file_once(tmp_path):
    data = touch(tmp_path, "100.hea", "a.CSV", "deep/b.csv.gz")
    touch(
        tmp_path,
        "100.dat",
        "README.md",
        "a.docx",
        ".hidden/c.csv",
        "fleet/a.offbeat",
        "fleet/report.html",
    )
    assert find_files([tmp_path, data[1]]) == data


def test_an_empty_folder(tmp_path):
    with pytest.raises(OffbeatError, match="no data files"):
        find_files([tmp_path])
