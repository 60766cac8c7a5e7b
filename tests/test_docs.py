"""What the docs show must work."""

import re
import tomllib
from pathlib import Path

import nbclient
import nbformat
import pytest

import fluctcore as fc
from fluctcore._parameters import PARAMETERS
from fluctcore._solvers import SOLVERS
from sweeps._run.sources import spec_from
from sweeps._spec.load import load
from tests.helpers import spec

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
    assert spec_from(tomllib.loads(text)).size > 1


def test_a_theory_takes_one_file():
    names = {}
    try:
        exec(blocks("docs/new-theory.md", "python")[0], names)
        model = fc.Model(N=1000, r=0.5, tau=1, s=0.05)
        assert names["haldane"](model, mutants=1).p_fix == pytest.approx(
            fc.diffusion(model, mutants=1).p_fix
        )
        assert list(load(spec({"haldane": {}})).solvers) == ["haldane"]
    finally:
        SOLVERS.pop("haldane", None)


def test_every_parameter_and_solver_is_documented():
    text = (ROOT / "docs/model.md").read_text("utf-8")
    assert not [name for name in (*PARAMETERS, *SOLVERS) if f"`{name}`" not in text]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]
