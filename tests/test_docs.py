"""What the docs show must work."""

import re
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import nbclient
import nbformat
import pytest

from fluctcore._interface import BUILT_IN_SOLVERS, PARAMETERS
from sweeps._run.sources import request

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_tutorial_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    printed = "".join(output.text for output in notebook.cells[-1].outputs)
    diffusion, blend = map(int, re.findall(r"(\d+)%", printed))
    assert 0 < diffusion < blend < 100


def test_the_readme_s_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("README.md", "python")[0], names)
    assert (names["ds"].status == 1).all()


@pytest.mark.parametrize("text", blocks("docs/spec.md", "toml"))
def test_example_specs_are_valid(text):
    assert request(tomllib.loads(text)).spec.size > 1


def test_a_newcomer_tries_theories_of_their_own(tmp_path, command):
    """The page's commands and code, as they stand, on a `dask worker` that has seen none of it."""
    page, elsewhere = "docs/own-theory.md", tmp_path / "elsewhere"
    elsewhere.mkdir()
    (tmp_path / "mine.toml").write_text(blocks(page, "toml")[0])
    (tmp_path / "mine.py").write_text("\n".join(blocks(page, "python")))

    with ExitStack() as stack:
        for line in blocks(page, "console")[0].splitlines():
            words = line.replace("cluster.json", str(tmp_path / "cluster.json")).split()
            words += ["--no-dashboard"]
            words += ["--port", "0"] if "scheduler" in words else ["--no-nanny"]
            process = subprocess.Popen(
                [sys.executable, "-m", *words], cwd=elsewhere, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
        lines = "".join(blocks(page, "sh")).splitlines()
        said = [command(*line.split()[1:]).out for line in lines]
        ended = subprocess.run([sys.executable, "mine.py"], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    shares = re.findall(r"for (\d+)%", ended.stdout)
    assert "haldane against exact" in said[1]
    assert "132 cells computed, 264 reused" in said[3]
    haldane, diffusion, blend = map(int, shares)
    assert 0 < haldane < diffusion < blend
    assert all((tmp_path / name).exists() for name in ("haldane.png", "best.png", "edge.zarr"))


def test_every_parameter_and_solver_is_documented():
    text = (ROOT / "docs/model.md").read_text("utf-8")
    assert not [name for name in (*PARAMETERS, *BUILT_IN_SOLVERS) if f"`{name}`" not in text]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]
