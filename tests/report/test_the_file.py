"""The report as a file, which takes no browser to check."""

import pickle
from html.parser import HTMLParser
from pathlib import Path

import pytest

import sweeps
from sweeps._output.report import assets


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_the_command_writes_a_page_that_needs_nothing_else(command, example, tmp_path):
    said = command("report", example, "-o", "a.html", "--result", "p_fix", "--select", "x=0.1")
    assert said.out == "Wrote a.html.\n"
    text = (tmp_path / "a.html").read_text("utf-8")
    page = Parsed(text)
    addresses = [given[key] for _, given in page.tags for key in ("src", "href") if key in given]
    assert addresses
    assert all(address.startswith("data:") for address in addresses)
    assert {"Cells", "Runs", "Spec", "Regions of agreement", "Worst cells"} <= set(page.texts)
    assert "cover only x in [0.1]" in text
    assert '<td data-name="tau">0.1 to 1000</td>' in text
    assert "box_" not in text
    assert "Plotly, Inc." in text
    assert "Permission is hereby granted" in text


def test_two_sides_that_vary_along_few_axes(example, tmp_path):
    path = sweeps.report(example, tmp_path / "a.html", of="2 * x", against="1 - x")
    assert "disagree 100.0% (3)" in path.read_text("utf-8")


def test_the_path_shows_the_page_in_a_notebook(example, tmp_path):
    path = sweeps.report(sweeps.open(example).isel(solver=0, tau=0, Ns=0, x=0), tmp_path / "a.html")
    assert isinstance(path, Path)
    assert path == tmp_path / "a.html" == pickle.loads(pickle.dumps(path))
    (frame,) = [given for tag, given in Parsed(path._repr_html_()).tags if tag == "iframe"]
    assert frame["srcdoc"] == path.read_text("utf-8")
    assert "allow-same-origin" not in frame["sandbox"]
    assert path.parent._repr_html_() is None


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        ({"tau": []}, {}, "the selection is empty"),
        ({"solver": ["exact"]}, {"result": "p_fox"}, "p_fix"),
        ({}, {"rtol": -1}, "rtol must be"),
        ({}, {"over": "z"}, "axis"),
    ],
)
def test_a_fault_is_named_and_leaves_no_file(example, tmp_path, part, options, message):
    with pytest.raises(sweeps.InputError, match=message):
        sweeps.report(sweeps.open(example).sel(part), tmp_path / "a.html", **options)
    assert not list(tmp_path.iterdir())


def test_every_script_and_style_is_in_the_page():
    folder, carried = Path(assets.__file__).parent, assets.assets()
    files = [*folder.glob("scripts/*"), *folder.glob("styles/*")]
    assert files
    for file in files:
        assert file.read_text("utf-8") in carried.script + carried.style, file.name
    assert "</script" not in carried.script
