import re

import pytest

from offbeat.cli.console import show_failure
from offbeat.release import VERSION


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
    assert cli("--version").out == f"offbeat {VERSION}\n"


def test_a_file_in_place_of_a_command(cli):
    status, _, err = cli(__file__)
    assert status == 2
    assert f"offbeat detect {__file__}" in err


def test_a_failure_names_its_source_once(capsys):
    show_failure("a", "It has no period.")
    show_failure("in/a.csv", "Cannot read in/a.csv.")
    assert capsys.readouterr().err == "Error: a: It has no period.\nError: Cannot read in/a.csv.\n"


def test_an_unexpected_error_is_a_short_message(cli, monkeypatch):
    def fail(*arguments):
        raise IndexError("out of bounds")

    monkeypatch.setattr("offbeat.cli.inspect._facts", fail)
    status, _, err = cli("inspect", "a.csv")
    assert (status, err.count("\n")) == (2, 1)
    assert "IndexError: out of bounds" in err and "OFFBEAT_DEBUG=1" in err
    monkeypatch.setenv("OFFBEAT_DEBUG", "1")
    with pytest.raises(IndexError):
        cli("inspect", "a.csv")


@pytest.mark.parametrize(("words", "offered"), [("ins", "inspect"), ("detect --ev", "--every")])
def test_shell_completion(cli, monkeypatch, words, offered):
    monkeypatch.setenv("_OFFBEAT_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"offbeat {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    assert offered in cli().out.split()
