"""What the docs show must work, and all that is public must be in them."""

import dataclasses
import inspect
import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import nbclient
import nbformat
import pytest

import sweeps
from docs import reference_pages
from fluctcore._interface import BUILT_IN_SOLVERS, PARAMETERS, RESULTS
from sweeps._accessor import Sweep
from sweeps._run.sources import request

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def check_python_examples(page, capsys):
    """Runs the page's Python in order. Each block must print the text block that follows it."""
    examples = re.findall(r"```python\n([^`]*)```\n\n```text\n([^`]*)```", text_of(page))
    assert len(examples) == len(blocks(page, "python")) > 0
    names = {}
    for code, shown in examples:
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split(), code


@pytest.mark.parametrize(
    "page", ["model", "solvers", "special-cases", "substitution-rate", "theories"]
)
def test_examples_print_what_the_page_shows(page, capsys):
    check_python_examples(f"docs/{page}.md", capsys)


@pytest.mark.long
def test_the_quickstart_works_in_python_and_in_the_shell(tmp_path, capsys, command):
    page = "docs/quickstart.md"
    check_python_examples(page, capsys)
    (tmp_path / "first.png").unlink()
    (tmp_path / "first.toml").write_text(blocks(page, "toml")[0])
    said = [command(*shlex.split(line)[1:]).out for line in blocks(page, "sh")[0].splitlines()]
    assert "0 cells computed, 30 reused" in said[1]  # so the file and the dict are the same spec
    assert (tmp_path / "first.png").exists()


def test_stays_of_one_step_survive_the_rounding_of_a_spec():
    spec = tomllib.loads(blocks("docs/special-cases.md", "toml")[0])
    spec["parameters"]["N"] = [1234, 7001, 19_997, 123_457, 999_983, 10**7 + 19, 10**9 + 7]
    assert sweeps.plan(spec | {"solvers": {"branching": {}}}).to_compute == 7 * 3 * 3


@pytest.mark.long
def test_serial_passage_as_a_sweep(sweep):
    ds = sweep(tomllib.loads(blocks("docs/special-cases.md", "toml")[0]))
    assert (ds.status == 1).all()
    formula = 1 - (1 - ds.r) / (ds.r**-ds.s_g - ds.r)
    assert abs(ds.p_fix / formula - 1).sel(r=[0.1, 0.5], s_g=0.1).max() < 0.02


@pytest.mark.parametrize("page", ["command", "findings", "quickstart", "report"])
def test_the_commands_shown_have_real_options(page):
    """They are only parsed, since those of the findings take minutes to run."""
    commands = {context.info_name: command for command, context in reference_pages.commands()}
    lines = "".join(blocks(f"docs/{page}.md", "sh")).splitlines()
    assert lines
    for _, name, *arguments in map(shlex.split, lines):
        assert commands[name].make_context(name, arguments).params


@pytest.mark.long  # `make docs` runs it too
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


@pytest.mark.long
@pytest.mark.parametrize("page", ["notebooks", "queries", "rules", "running", "sharing"])
def test_the_examples_of_a_how_to_page_run(page, command):
    """In order, Python and commands alike, in one folder."""
    examples = re.findall(r"```(python|sh)\n(.*?)```", text_of(f"docs/{page}.md"), re.DOTALL)
    names = {}
    for language, code in examples:
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            assert command(*shlex.split(line)[1:]).out
    assert (names["ds"].status == 1).all()


@pytest.mark.long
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


def missing_from(page, names):
    return [name for name in names if f"`{name}`" not in text_of(page)]


def test_every_parameter_result_and_solver_is_documented():
    assert not missing_from("docs/model.md", [*PARAMETERS, *RESULTS])
    assert not missing_from("docs/solvers.md", BUILT_IN_SOLVERS)


def test_the_plain_reference_pages_list_every_name():
    names = [
        *reference_pages.public_objects("fluctcore"),
        *reference_pages.public_objects("sweeps"),
    ]
    assert not missing_from("docs/api.md", [*names, *reference_pages.public_members(Sweep)])
    paths = [context.command_path for _, context in reference_pages.commands()]
    assert not missing_from("docs/command.md", paths)


def described(thing, sections):
    """The names that have a description in these sections of a docstring."""
    bodies = re.findall(rf"^(?:{sections}):\n((?: .*\n)+)", f"{inspect.getdoc(thing)}\n", re.M)
    entries = re.findall(r"^    ([*\w][*\w, ]*):\s+\S", "".join(bodies), re.M)
    return {name for entry in entries for name in re.findall(r"\w+", entry)}


def faults_in_docstring(thing):
    if not inspect.getdoc(thing):
        yield "no docstring"
    if not callable(thing):  # a property
        return
    is_class = isinstance(thing, type)
    if not is_class or reference_pages.is_made_by_users(thing):
        arguments = inspect.signature(thing).parameters.keys() - {"self"}
        yield from (f"{name} is not in Args" for name in arguments - described(thing, "Args"))
        yield from (f"{name} is not an argument" for name in described(thing, "Args") - arguments)
    if dataclasses.is_dataclass(thing):
        named = set().union(*(described(base, "Args|Attributes") for base in thing.__mro__))
        fields = {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
        yield from (f"{name} is not in Attributes" for name in fields - named)


@pytest.mark.parametrize("part", reference_pages.MODULES)
def test_every_public_argument_is_documented(part):
    public = reference_pages.public_objects(part)
    assert public
    for owner, cls in [*public.items()]:
        members = reference_pages.public_members(cls) if isinstance(cls, type) else {}
        public |= {f"{owner}.{name}": member for name, member in members.items()}
    faults = {name: sorted(faults_in_docstring(thing)) for name, thing in public.items()}
    assert not {name: found for name, found in faults.items() if found}


def test_a_gap_in_a_docstring_is_noticed():
    def function(first, second, third, *, fourth):
        """Names fourth, but only in passing.

        Args:
            first, second: These share a description, and
                third: here only goes on with it.
            fifth: There is none.
        """

    assert sorted(faults_in_docstring(function)) == [
        "fifth is not an argument",
        "fourth is not in Args",
        "third is not in Args",
    ]


def test_every_command_and_option_has_help():
    for command, context in reference_pages.commands():
        assert command.help, context.command_path
        assert not [option.name for option in command.params if not option.help], command.name


def test_every_page_is_in_the_contents():
    pages = [*(ROOT / "docs").glob("*.md"), *(ROOT / "docs").glob("*.ipynb")]
    index = text_of("docs/index.md")
    assert [page.name for page in pages if f"]({page.name})" not in index] == ["index.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]
