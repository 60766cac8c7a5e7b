"""Whatever is printed can be typed back, and means the same."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweeps
from sweeps._spec.expressions import Expression
from sweeps._spec.labels import bound_text, label_of, label_text
from sweeps._spec.numbers import canonical, parse
from tests.helpers import spec
from tests.queries.test_compare import made_up

NUMBERS = st.floats(1e-12, 1e12) | st.floats(-1e12, -1e-12) | st.fractions(0, 9, max_denominator=99)
LABELS = NUMBERS.map(lambda value: float(canonical(float(value))))


def holds(condition, value):
    return bool(Expression(condition).condition({"a": np.float64(value)}.get))


@given(LABELS)
def test_a_label_is_the_same_in_a_spec_and_in_a_condition(label):
    assert canonical(parse(label_text(label))) == label
    assert holds(f"a == {label_text(label)}", label)


@given(st.lists(LABELS, min_size=2, max_size=2, unique=True).map(sorted))
def test_a_bound_keeps_its_edge_and_not_the_next(pair):
    low, high = pair
    assert [holds(f"a <= {bound_text(low, high)}", v) for v in pair] == [True, False]
    assert [holds(f"a >= {bound_text(high, low)}", v) for v in pair] == [False, True]


@pytest.mark.parametrize(
    "typed", ["2.15443", "2.154", 2.15, "2.15443469003", np.float32(2.1544347)]
)
def test_a_value_selects_the_label_that_it_is_to_its_digits(typed):
    assert label_of(np.array([1, 2.15443469003, 4.64158883361]), typed) == 2.15443469003


@pytest.mark.parametrize(
    ("typed", "message"),
    [("2", "no 2"), ("1", "no 1"), ("2.2", "no 2.2"), ("2.1540", "no 2.1540"), ("4.64", "several")],
)
def test_a_value_that_is_no_one_label_is_refused(typed, message):
    with pytest.raises(sweeps.InputError, match=message):
        label_of(np.array([0.9999, 2.15443469003, 4.641, 4.642]), typed)


def test_the_conditions_of_the_summary_give_their_boxes():
    axes = {
        "tau": canonical(np.logspace(0, 2, 7)),
        "start": ["rich", "poor"],
        "r": [0.1, 1 / 3, 0.9],
    }
    ds = made_up(np.random.default_rng(3).uniform(0, 0.075, (7, 2, 3)), **axes).load()
    (row,) = ds.sweep.summary().to_list()
    assert len(row["conditions"]) > 2
    for condition, region in zip(row["conditions"], row["regions"], strict=False):
        assert condition in str(ds.sweep.summary())
        box = ds.sweep.filter(condition).sweep.agreement("t_abs")
        assert box.size == box.sum() == region["box_cells"]


def test_printed_labels_and_sides(command, sweep):
    cases = [{"case": "weak, slow", "s": 0.01}, {"case": "strong", "s": 0.2}]
    tau = {"start": 1, "stop": 10, "num": 4, "scale": "log"}
    sweep(spec(tau=tau, r=[1 / 3, 0.5]) | {"cases": cases})
    sides = ["--of", "diffusion, r = 1/3", "--against", "r=0.5"]
    selected = ["--select", 'case="weak, slow"']
    headline, _, _, *rows = command(
        "query", "a.zarr", "--cells", *selected, *sides
    ).out.splitlines()
    again = re.match(r"p_fix: (\S+) against (\S+), within", headline)
    label = rows[1].split()[2]
    assert label in command("info", "a.zarr").out
    for narrowing in ["--where", f"tau == {label}"], ["--select", "tau=2.15443"]:
        options = ["--of", again[1], "--against", again[2], *selected, *narrowing]
        (row,) = command("query", "a.zarr", "--cells", *options).out.splitlines()[3:]
        assert row.split() == rows[1].split()
