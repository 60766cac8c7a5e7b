"""What counts as a change of a user's function."""

import dataclasses
import importlib
import sys

import pytest

from sweeps._spec.fingerprint import fingerprint

SOURCE = '''
import dataclasses, functools, types
import numpy as np, xarray
from scipy.interpolate import CubicSpline
from numpy import expm1 as shape

SCALE = 2.0
TABLE = {"a": np.array([1.0, 2.0])}
UNUSED = 1
MEMO, CALLS = {}, []

class Curve:
    def __init__(self, slope):
        self.slope = slope

    def at(self, x):
        return self.slope * x

    def __getitem__(self, key):
        return 17

    @functools.cached_property
    def area(self):
        return 18

@dataclasses.dataclass(slots=True)
class Options:
    depth: int

CURVE, OPTIONS, SPACE = Curve(3), Options(11), types.SimpleNamespace(width=12)
DATA = xarray.Dataset({"y": ("x", [19, 20])})
SPLINE, CONFIG = CubicSpline([0, 1], [13, 14]), {"cut": 15, "floor": 16}

@functools.cache
def helper(n, power=1):
    return n**power + 1

def theory(points, *, order=2):
    """A docstring."""
    CALLS.append([OPTIONS.depth, SPACE.width, SPLINE(0), CURVE.area, DATA])
    CALLS.append(CONFIG["cut"] + CONFIG.setdefault("floor", 0))
    MEMO[points] = sum(np.sin(k) for k in range(4) if k in {1, 2})  # a comment
    return SCALE * helper(order) * TABLE["a"][0] * CURVE.at(shape(points))
'''


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    """Gives the module that has this source."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def load(source):
        names.append(f"theory_{tmp_path.name}_{len(names)}")
        (tmp_path / f"{names[-1]}.py").write_text(source)
        importlib.invalidate_caches()
        return importlib.import_module(names[-1])

    yield load
    for name in names:
        del sys.modules[name]


def on_another_python(found):
    return dataclasses.replace(found, python="other", compiled="other")


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("SCALE * helper", "SCALE / helper", True),
        ("range(4)", "range(5)", True),
        ("np.sin", "np.cos", True),
        ("SCALE = 2.0", "SCALE = 2.5", True),
        ("[1.0, 2.0]", "[1.0, 2.5]", True),
        ("power + 1", "power + 2", True),
        ("power=1", "power=2", True),
        ("Curve(3)", "Curve(4)", True),
        ("slope * x", "slope + x", True),
        *((str(number), "99", True) for number in (11, 12, 13, 15, 17, 18, 19)),
        ("import expm1", "import log1p", True),
        ("A docstring", "Other words", False),
        ("# a comment", "\n", False),
        ("UNUSED = 1", "UNUSED = 2\n\n", False),
        ("order=2", "order=3", False),  # a setting, which is compared by its value
    ],
)
def test_edits(loaded, old, new, counts):
    before = fingerprint(loaded(SOURCE).theory)
    after = fingerprint(loaded(SOURCE.replace(old, new)).theory)
    assert before.matches(after) == before.matches(on_another_python(after)) == (not counts)


def test_calling_it_is_no_change(loaded):
    module = loaded(SOURCE)
    before = fingerprint(module.theory)
    module.theory(0.5)
    assert before == fingerprint(module.theory)


def test_the_same_text_in_notebook_cells_is_the_same_function(loaded):
    imports, rest = SOURCE.split("SCALE =")
    names = {"__name__": "__main__"}
    exec(imports, names)
    exec(f"SCALE ={rest}", names)
    without_source = fingerprint(names["theory"])
    assert without_source.matches(fingerprint(loaded(SOURCE).theory))
    assert not without_source.matches(on_another_python(without_source))


def test_a_file_that_is_edited_but_not_imported_again_does_not_deceive(loaded, tmp_path):
    running, edited = loaded(SOURCE), SOURCE.replace("range(4)", "range(5)")
    next(tmp_path.glob("*.py")).write_text(edited)
    assert not fingerprint(running.theory).matches(fingerprint(loaded(edited).theory))


@pytest.mark.parametrize("use", ["other.update(p)", "getattr(other, 'up' + p)(p)"])
def test_another_module_of_the_user_s_is_followed(loaded, use):
    def through(source):
        return fingerprint(
            loaded(f"import {loaded(source).__name__} as other\nf = lambda p: {use}").f
        )

    source = "def update(p): return p + 1"
    assert through(source).matches(through(f"# A comment\n{source}"))
    assert not through(source).matches(through(source.replace("1", "2")))
