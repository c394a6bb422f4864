import numba
import pytest

from offbeat.cli import console


@pytest.mark.parametrize("showing", [console.progress_bar, console.noting_compiles])
def test_the_wait_for_a_compile_is_explained_at_a_terminal(showing, capsys, monkeypatch):
    def double(value):
        return 2 * value

    double.__module__ = "offbeat.kernel"
    compiled = numba.njit(double)
    monkeypatch.setattr(console, "_QUIET_SECONDS", -1)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with showing():
        assert compiled(1) == compiled(2) - 2
    assert "Compiling, which only the first run needs" in capsys.readouterr().err
