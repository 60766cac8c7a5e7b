"""The decorator `solver`, and direct calls of what it makes."""

import inspect
import pickle
from typing import Annotated

import cloudpickle
import numpy as np
import pytest

import fluctcore as fc
from fluctcore._interface import BUILT_IN_SOLVERS

MODEL = fc.Model(N=100, r=0.5, tau=1, s=0.05)


@fc.solver(version=1, needs=("h",), seconds=1e-6)
def mine(points, *, order=2):
    """A theory."""
    return {"p_fix": points.h * points.x**order}


def returning(value, **declared):
    return fc.solver(version=1, name="stub", **declared)(lambda points: value)


def test_it_is_called_like_a_built_in_one():
    fate = mine(MODEL, x=[[0.5], [0.1]], h=[1, 0.5], order=1)
    assert type(fate) is fc.Fate
    np.testing.assert_array_equal(fate.p_fix, [[0.5, 0.25], [0.1, 0.05]])
    np.testing.assert_array_equal(fate.log_p_fix, np.log(fate.p_fix))
    assert np.isnan([fate.t_abs, fate.t_fix]).all()
    assert mine(MODEL, 0.5, h=1).p_fix == 0.25
    assert (mine.__name__, mine.__doc__) == ("mine", "A theory.")
    assert list(inspect.signature(mine).parameters)[-3:] == ["level", "h", "order"]


def test_the_built_in_solvers_have_the_same_interface():
    assert all(type(solver) is type(mine) for solver in BUILT_IN_SOLVERS.values())
    assert (list(fc.mc.settings), fc.size_average.gives) == (
        ["replicates", "seed"],
        ("p_fix", "log_p_fix"),
    )


def test_points_have_numpy_values_and_no_open_defaults():
    seen = []
    fc.solver(version=1, name="spy")(lambda p: seen.append(p) or {"p_fix": 0})(MODEL, mutants=2)
    (points,) = seen
    assert (points.s_poor, points.tau_poor, points.x, points.shape) == (0.05, 1, None, (1,))
    assert (points.M, points.N_eff, points.s_eff) == (MODEL.M, MODEL.N_eff, MODEL.s_eff)
    assert all(isinstance(v, np.generic) for v in (points.N, points.s, points.switching))


def test_a_logarithm_keeps_a_chance_that_underflows():
    fate = returning({"log_p_fix": -2000.0})(MODEL, x=0.5)
    assert (fate.p_fix, fate.log_p_fix) == (0, -2000)


def test_starts_mix_by_each_result_s_own_rule():
    @fc.solver(version=1)
    def two_starts(points):
        rich, poor = (
            {"p_fix": 0.1, "t_abs": 10, "t_fix": 20},
            {"p_fix": 0.3, "t_abs": 2, "t_fix": 4},
        )
        return points.mixed(rich, poor)

    mixed, rich = two_starts(MODEL, x=0.5), two_starts(MODEL, x=0.5, start="rich")
    assert (mixed.p_fix, mixed.t_abs, mixed.t_fix) == pytest.approx((0.2, 6, 8))
    assert (rich.p_fix, rich.t_abs, rich.t_fix) == (0.1, 10, 20)


def test_a_parameter_that_is_not_claimed_is_unsupported():
    plain = returning({"p_fix": 0.5}, supports=["s", "start"])
    assert plain(fc.Model(N=100, r=0.5, tau=2, s=0.1, s_poor=0.1), x=0.5).p_fix == 0.5
    for change in {"s_g": 0.1}, {"s_poor": 0.2}, {"switching": "periodic"}:
        with pytest.raises(fc.UnsupportedError, match=f"does not support {next(iter(change))}"):
            plain(fc.Model(N=100, r=0.5, tau=2, **change), x=0.5)


def test_requirements():
    small = fc.Requirement("x must be small", lambda points: points.x < 0.2, ("x",))
    with pytest.raises(fc.UnsupportedError, match=r"x must be small; got x = 0\.3"):
        returning({"p_fix": 0.5}, requires=[small])(MODEL, x=[0.1, 0.3])


def test_a_requirement_may_limit_only_some_results():
    rare = fc.Requirement("only while rare", lambda p: p.x < 0.5, ("x",), results="p_loss")

    @fc.solver(version=1, requires=[rare])
    def limited(points):
        assert "p_loss" not in points.results or (points.x < 0.5).all()
        return {"p_fix": points.x, "p_loss": 1 - points.x, "t_loss": 7}

    model = fc.Model(N=100, r=0.5, tau=1)
    assert limited(model, x=0.75, results=["t_loss"]).t_loss == 7
    assert limited(model, x=0.25, results=["p_loss"]).p_loss == 0.75
    with pytest.raises(fc.UnsupportedError, match=r"only while rare; got x = 0\.75"):
        limited(model, x=[0.25, 0.75], results=["log_p_loss"])
    usual = fc.Requirement("never", lambda p: False, results=("t_abs",))
    with pytest.raises(ValueError, match="t_abs is one of the usual results"):
        fc.solver(version=1, requires=[usual])(limited.function)


def test_a_setting_s_range():
    @fc.solver(version=1)
    def series(points, *, terms: Annotated[int, range(1, 11)] = 3):
        return {"t_abs": terms}

    assert series(MODEL, x=0.5, terms=10.0).t_abs == 10
    with pytest.raises(ValueError, match="from 1 to 10"):
        series(MODEL, x=0.5, terms=11)


@pytest.mark.parametrize(
    ("returned", "declared", "message"),
    [
        (None, {}, "must return a dict"),
        ({}, {}, "an empty one"),
        ({"pfix": 0.5}, {}, "unknown result 'pfix'"),
        ({"p_fix": [0.1, 0.2, 0.3]}, {}, r"shape \(3,\) in a call with points.shape = \(2,\)"),
        ({"p_fix": [0.1]}, {}, r"shape \(1,\) in a call"),
        ({"p_fix": 0.5j}, {}, "real numbers"),
        ({"p_fix": None}, {}, "it is None"),
        ({"p_fix": 0.5, "log_p_fix": -3.0}, {}, "disagree"),
        ({"p_fix": 0.5}, {"gives": ["p_fix", "t_fix"]}, "does not return t_fix"),
        ({"p_fix": 0.5, "t_abs": 1}, {"gives": "p_fix"}, "also returns t_abs"),
    ],
)
def test_what_it_returns_is_checked(returned, declared, message):
    with pytest.raises((TypeError, ValueError), match=message):
        returning(returned, **declared)(MODEL, x=[0.1, 0.2])


def test_a_masked_value_is_nan():
    masked = np.ma.array([0.5, 0.7], mask=[False, True])
    np.testing.assert_array_equal(
        returning({"p_fix": masked})(MODEL, x=[0, 1]).p_fix, [0.5, np.nan]
    )


@pytest.mark.parametrize(
    ("declared", "function", "message"),
    [
        ({"version": None}, lambda points: 0, r"@fluctcore.solver\(version=1\)"),
        ({"version": "1"}, lambda points: 0, "whole number"),
        ({}, lambda points, order=2: 0, "keyword-only"),
        ({}, lambda: 0, "takes the points"),
        ({}, lambda points, *, where=1: 0, "cannot be called 'where'"),
        ({"needs": ["count"]}, lambda points: 0, "is taken"),
        ({"gives": ["t_fixx"]}, lambda points: 0, "unknown result"),
        ({"supports": ["sg"]}, lambda points: 0, "unknown parameter"),
        ({"seconds": -1}, lambda points: 0, "0 or more"),
        ({"name": None}, lambda points: 0, "cannot be a solver's name"),
        ({"name": "None"}, lambda points: 0, "best_theory"),
    ],
)
def test_a_bad_declaration_is_refused(declared, function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fc.solver(**{"version": 1, "name": "bad"} | declared)(function)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a value for 'h'"),
        ({"h": 1, "ordre": 1}, "unexpected keyword argument 'ordre'"),
        ({"h": "big"}, "h must be a number"),
        ({"h": 1, "results": ["t_fixx"]}, "unknown result"),
    ],
)
def test_a_bad_call_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mine(MODEL, x=0.5, **arguments)


def test_pickling():
    assert pickle.loads(pickle.dumps(fc.exact)) is fc.exact
    copy = pickle.loads(cloudpickle.dumps(returning({"p_fix": 0.5}, supports=["s"])))
    assert copy(MODEL, x=0.1).p_fix == 0.5


def test_a_fate_shows_what_was_asked_for_and_says_how_to_ask_for_more():
    fate = fc.diffusion(fc.Model(N=100, r=1, tau=1), x=0.5, results=["t_loss"])
    assert "t_loss=" in repr(fate)
    with pytest.raises(AttributeError, match=r"no 't_fix_sd'.* results="):
        _ = fate.t_fix_sd


def test_arrays_that_do_not_broadcast_are_named():
    with pytest.raises(ValueError, match=r"x of shape \(2,\) and horizon of shape \(3,\)"):
        fc.exact(fc.Model(N=100, r=1, tau=1), x=[0.1, 0.5], horizon=[1, 2, 3])
