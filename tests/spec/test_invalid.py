"""Each file in `invalid/` starts with a comment: part of the one message that it must get."""

from pathlib import Path

import pytest

from sweeps import InputError
from sweeps._spec.load import load
from tests.helpers import spec

INVALID = sorted((Path(__file__).parent / "invalid").iterdir())


@pytest.mark.parametrize("path", INVALID, ids=lambda path: path.name)
def test_one_message_and_nothing_written(path, command, tmp_path):
    ended = command("run", path, "-o", "a.zarr", status=2)
    assert path.read_text("utf-8").splitlines()[0].removeprefix("# ") in ended.err
    assert path.name in ended.err
    assert (ended.out, len(ended.err.splitlines())) == ("", 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", '{"parameters": {"N": 1, "N": 2}}', "given twice"),
        ("a.json", '{"parameters": {"N": NaN}}', "finite"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.json", "[1, 2]", "expected a table"),
        ("a.toml", "a = " + "[" * 100_000, "nested"),
        ("a.toml", "a" + ".a" * 100_000 + " = 1", "nested"),
        ("a.toml", "a = " + "9" * 100_000, "not valid TOML"),
        ("a.toml", 'description = "' + '\\"' * 500_000, "not valid TOML"),
        ("a.toml", "#" * 5_000_000, "the limit is"),
        ("a.toml", "", "N .* is missing"),
        ("a.yaml", "[" * 100_000, "nesting"),
        ("a.yaml", "a: &a [*a]", "no finished anchor"),
        ("a.yaml", "a: 1\n---\na: 2", "one YAML document"),
        ("a.yaml", "parameters:\n\tN: 1", "line 2"),
        ("a.xlsx", "", "must end in"),
    ],
    ids=lambda value: value[:20],
)
def test_malformed_files(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / name)


@pytest.mark.long
def test_python_objects_past_the_limits():
    endless, wide = [], [0.1] * 10
    endless.append(endless)
    for _ in range(12):
        wide = [wide] * 10
    for values in range(10**30), endless, wide, 10**400, object(), 1j:
        with pytest.raises(InputError):
            load(spec(s=values))


def test_an_unknown_catalog_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'validity'"):
        load("validty")
