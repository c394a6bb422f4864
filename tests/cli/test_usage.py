import re

import pytest

from offbeat.cli.console import show_failure


@pytest.mark.parametrize(
    "usage",
    [
        "detect FILE...",
        "inspect FILE",
        "fit FILE... -o MODEL",
        "stream",
        "rate FILE...",
        "select FILE... -o DIR",
        "monitor [CONFIG]",
        "evaluate FILE... --labels COLUMN",
        "methods",
    ],
)
def test_help_speaks_of_files_and_flags_not_of_python_types(cli, usage):
    name = usage.split()[0]
    status, out, _ = cli(name, "--help")
    assert (status, out.splitlines()[0]) == (0, f"Usage: offbeat {usage} [OPTIONS]")
    overview = cli("-h").out
    assert f"\n  {name} " in overview
    assert re.findall(r"<\w.*>|[{}]", out + overview) == []


def test_the_version(cli):
    assert cli("--version").out.startswith("offbeat 0.")


def test_a_file_in_place_of_a_command(cli):
    status, _, err = cli(__file__)
    assert status == 2
    assert f"offbeat detect {__file__}" in err


def test_a_failure_names_its_source_once(capsys):
    show_failure("a", "It has no period.")
    show_failure("in/a.csv", "Cannot read in/a.csv.")
    assert capsys.readouterr().err == "Error: a: It has no period.\nError: Cannot read in/a.csv.\n"
