import array
import json
from collections import deque
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweeps import InputError
from sweeps._spec import catalogs, files
from sweeps._spec.json_schema import json_schema
from sweeps._spec.load import load
from sweeps._spec.numbers import canonical
from tests.helpers import spec


def axis(name, values):
    return load(spec(**{name: values})).axes[name].tolist()


def symlog(start, stop, **keys):
    return {"start": start, "stop": stop, "scale": "symlog"} | keys


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("r", {"start": 0.1, "stop": 0.5, "num": 5}, [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("r", np.linspace(0.5, 0.1, 5), [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("r", np.float32([0.1, 0.3]), [0.1, 0.3]),
        ("r", ["1/3", 1 / 3, 1 - 2 / 3], [1 / 3]),
        ("r", {"start": "1/3", "stop": 1, "step": "1/3"}, [1 / 3, 2 / 3, 1]),
        ("s", {"start": 0.1, "stop": -0.2, "step": -0.1}, [-0.2, -0.1, 0, 0.1]),
        ("s", np.arange(-0.3, 0.15, 0.1), [-0.3, -0.2, -0.1, 0, 0.1]),
        ("s", [-0.1, 1e-18, 0.3], [-0.1, 1e-18, 0.3]),
        ("s", ["−0.5", " 5e-7 ", 1e-14], [-0.5, 1e-14, 5e-7]),
        ("s", {"start": -1, "stop": -0.01, "num": 3, "scale": "Log"}, [-1, -0.1, -0.01]),
        ("N", [100, 100.0, 1e2, np.int64(100), "1e2"], [100]),
        ("N", {"start": 4, "stop": 8, "num": 7, "scale": "log"}, [4, 5, 6, 7, 8]),
        ("N", range(10, 31, 10), [10, 20, 30]),
        ("N", (size for size in (10, 20)), [10, 20]),
        ("N", {"a": 10, "b": 20}.values(), [10, 20]),
        ("N", {10: "a", 20: "b"}.keys(), [10, 20]),
        ("N", deque([10, 20]), [10, 20]),
        ("N", pd.Series([10, 20], ["a", "b"], "Int64"), [10, 20]),
        ("N", pd.Index([10, 20]), [10, 20]),
        ("N", pa.chunked_array([[10], [20]]), [10, 20]),
        ("N", np.ma.array([10, 20]), [10, 20]),
        ("r", array.array("f", [0.1, 0.3]), [0.1, 0.3]),
        ("s", symlog(-0.1, 0.1, num=3), [-0.1, 0, 0.1]),
        ("s", symlog(-0.1, 0.1, num=5), [-0.1, -0.01, 0, 0.01, 0.1]),
        ("s", symlog(0.5, -0.5, num=7), [-0.5, -0.05, -0.005, 0, 0.005, 0.05, 0.5]),
        ("s", symlog(-0.01, 1, num=5), [-0.01, 0, 0.01, 0.1, 1]),
        ("s", symlog(0, 1, num=5), [0, 0.001, 0.01, 0.1, 1]),
        ("s", symlog(0.001, 1, num=4), [0.001, 0.01, 0.1, 1]),
        ("s", symlog(0, 1, num=7, linear_below=1e-5), [0, 1e-5, 1e-4, 0.001, 0.01, 0.1, 1]),
        ("s", symlog(-1, 1, num=5, linear_below=2), [-1, -0.5, 0, 0.5, 1]),
        ("s", symlog(0, 0, num=1), [0]),
        ("competition", ("Global", " local", "global"), ["global", "local"]),
    ],
)
def test_axes(name, given, expected):
    assert axis(name, given) == expected


@given(st.floats(1e-200, 1e200), st.integers(2, 60))
def test_a_symlog_range_about_zero_is_symmetric(end, num):
    values = axis("s", symlog(-end, end, num=num))
    assert values == [-value for value in reversed(values)]
    assert (len(values), 0 in values, values[-1]) == (num, num % 2 == 1, canonical(end))


def test_a_symlog_sample_fills_each_decade_and_grows():
    def sample(size):
        table = {"size": size, "parameters": {"s": symlog(-1, 1, linear_below=1e-3)}}
        return load(spec() | {"sample": table}).cases["s"]

    edges = [-1, -0.1, -0.01, -0.001, 0, 0.001, 0.01, 0.1, 1]
    assert np.histogram(sample(64), edges)[0].tolist() == [8] * 8
    assert sample(64)[:20].tolist() == sample(20).tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (symlog(-1, 1, step=0.5), "takes num, not step"),
        (symlog(-1, 1, num=3, linear_below=0), "more than 0"),
        ({"start": 0, "stop": 1, "num": 3, "linear_below": 0.1}, 'needs scale = "symlog"'),
        ({"start": -1, "stop": 1, "num": 3, "scale": "log"}, "symlog"),
        (np.ma.array([0.1, 0.2], mask=[False, True]), "expected a number; got None"),
        (np.ma.masked, "expected a number; got None"),
        ([0.1, pd.NA], "expected a number; got None"),
        ("0.1-0.5", "expected a number"),
        ("nan", "expected a number"),
    ],
)
def test_values_that_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        load(spec(s=given))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(("s", text) for text in ("Ns/N", "-Ns", "2 * 0.01", "sqrt(2)", "1/N_eff", "Ns × 0.1")),
        ("s", ["1/N", "2/N"]),
        ("s", {"start": 0, "stop": "Ns/N", "num": 3}),
        ("s_poor", "s"),
        ("own", "2*N"),
        ("start", "'rich' if Ns > 1 else 'poor'"),
    ],
)
def test_an_expression_among_the_parameters_is_sent_to_derived(name, text):
    for parameters in {"Ns": [1, 2], name: text}, {name: text, "Ns": [1, 2]}:
        with pytest.raises(InputError, match=rf"parameters.{name}: .* Move it to \[derived\]"):
            load(spec(**parameters))


def test_solvers_may_be_named_without_tables():
    def solvers(given):
        data = spec(given)
        jsonschema.validate(data, json_schema())
        return load(data).to_dict()["solvers"]

    assert solvers("exact") == {"exact": {}}
    assert solvers(["exact", "mc"]) == solvers({"exact": {}, "mc": {}})
    assert solvers(["exact", {"mc": {"seed": 3}}])["mc"]["seed"] == 3
    for names, message in (["mc", "mc"], "twice"), (["exat"], "Did you mean"), ([1], "the name"):
        with pytest.raises(InputError, match=message):
            load(spec(names))


def test_minus_zero_is_zero():
    assert not np.signbit(axis("s", [-0.0])[0])


def test_a_log_range_equals_numpy_s_and_keeps_its_values_when_extended():
    short = axis("tau", {"start": 0.1, "stop": 1000, "num": 25, "scale": "log"})
    assert short == axis("tau", np.geomspace(0.1, 1000, 25)) == axis("tau", np.logspace(-1, 3, 25))
    assert set(short) < set(axis("tau", {"start": 0.01, "stop": 1e4, "num": 73, "scale": "log"}))


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_canonical_values_are_close_and_stay_put(value):
    once = canonical(value)
    assert once == pytest.approx(value, rel=1e-11, abs=0)
    assert canonical(once) == once


def test_derived_names_may_use_each_other_and_the_model_s_properties():
    data = spec(N=[100, 200], tau=None, a=[1, 2]) | {"derived": {"s": "a / N_eff", "tau": "3 / M"}}
    points = load(data).at_positions(np.arange(4)).points()
    np.testing.assert_allclose(points.s * points.N_eff, [1, 2, 1, 2], rtol=1e-11)
    assert points.tau.tolist() == [0.06, 0.06, 0.03, 0.03]


def test_axes_that_one_solve_serves_come_last():
    data = {"parameters": {"x": [0.1], "start": ["rich"], "tau": [1], "N": [10], "r": 1}}
    assert list(load(data).axes) == ["tau", "N", "x", "start"]


def test_cases_take_defaults_and_labels():
    rows = [{"s": 0.1, "s_poor": 0.3}, {"s": 0.2, "decline": "shifted"}]
    columns = load(spec() | {"cases": rows}).cases
    assert {name: values.tolist() for name, values in columns.items()} == {
        "case": [0, 1],
        "s": [0.1, 0.2],
        "s_poor": [0.3, 0.2],
        "decline": ["conditioned", "shifted"],
    }
    frame = pd.DataFrame({"s": [0.1, None]}, index=["a", "b"])
    assert load(spec() | {"cases": frame}).to_dict()["cases"][1] == {"case": "b", "s": 0}
    frame = pd.DataFrame({"case": [7, 3], "s": [0.1, 0.2]})
    assert load(spec() | {"cases": frame}).cases["s"].tolist() == [0.2, 0.1]


@pytest.mark.parametrize("design", ["sobol", "lhs"])
def test_samples_fill_every_stratum(design):
    ranges = {"N": {"start": 100, "stop": 1e4, "scale": "log"}, "s": {"start": -1, "stop": 1}}

    def sample(seed):
        table = {"size": 32, "seed": seed, "design": design, "parameters": ranges}
        return load(spec(N=None) | {"sample": table}).cases

    drawn = sample(1)
    assert sorted(((drawn["s"] + 1) * 16).astype(int)) == list(range(32))
    assert (drawn["N"] % 1 == 0).all()
    assert (drawn["N"] < 1000).sum() == 16
    assert drawn["s"].tolist() == sample(1)["s"].tolist() != sample(2)["s"].tolist()


@pytest.mark.parametrize("name", catalogs.descriptions())
def test_catalogs_meet_the_schema_and_survive_a_round_trip(name):
    resolved = json.loads(json.dumps(load(name).to_dict()))
    assert load(resolved).to_dict() == resolved
    for data in resolved, files.read_spec(catalogs.path_of(name)):
        jsonschema.validate(data, json_schema())


def test_the_published_schema_is_current(command):
    published = json.loads((Path(__file__).parents[2] / "docs/spec.schema.json").read_text())
    assert published == command("schema").json()
    for bad in {"paramters": {}}, spec(competition="near"), spec({"exact": {"seed": 1}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(bad, published)
