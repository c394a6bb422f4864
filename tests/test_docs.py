"""The manual's examples run, and its links lead somewhere."""

import io
import re
import shlex
from pathlib import Path

import pytest

from offbeat.synthetic.recipes import write_files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def beside_the_example(tmp_path, monkeypatch):
    write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFBEAT_THREADS", "1")


@pages_with("python")
def test_python_examples(page):
    names = {"__name__": __name__}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("name", ["commands.md", "groups.md", "streams.md"])
def test_command_examples(name, cli, monkeypatch):
    lines = re.findall(r"^\$ offbeat (.*)", "".join(blocks(ROOT / "docs" / name, "console")), re.M)
    assert lines
    for line in lines:
        command, _, source = line.partition(" < ")
        if source:
            monkeypatch.setattr(
                "sys.stdin", io.TextIOWrapper(io.BytesIO(Path(source).read_bytes()))
            )
        assert cli(*shlex.split(command)).status == 0, line


def test_the_notebook_runs_in_jupyter(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    for name in ("JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, kernel_name="python3").execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.data for output in outputs if "data" in output]
    assert any("application/vnd.plotly.v1+json" in data for data in shown)
    assert any('<iframe title="Offbeat report"' in data.get("text/html", "") for data in shown)
    assert "north" in shown[-1]["text/plain"] and (tmp_path / "shops.html").exists()


def test_the_readme_shows_the_real_events(cli):
    out = cli("detect", "pump.csv").out.split()
    assert " ".join(blocks(PAGES[0], "text")[0].split("\n", 1)[1].split()) in " ".join(out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
