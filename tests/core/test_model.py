import dataclasses
import math
import subprocess
import sys

import numpy as np
import pytest

import fluctcore as fc
from fluctcore._model import MODEL

BASE = {"N": 100, "r": 0.5, "tau": 1}
SOLVERS = [fc.diffusion, fc.exact, fc.mc, fc.quenched, fc.size_average, fc.branching]


def test_the_docstring_describes_every_parameter():
    assert not [name for name in MODEL if f"  {name}: " not in fc.Model.__doc__]


@pytest.mark.parametrize(
    ("N", "r", "M"), [(100, 0.29, 29), (100, 0.07, 7), (50, 0.29, 15), (5, 0.5, 3), (9, 1, 9)]
)
def test_size_of_the_poor_state(N, r, M):
    assert fc.Model(N=N, r=r, tau=1).M == M


def test_effective_size_and_selection_use_the_rounded_ratio():
    model = fc.Model(N=10, r=0.33, tau=0.7, s=0.01, s_g=0.2, s_d=-0.1)
    assert model.N_eff == pytest.approx(4 * 0.3 * 0.7 * 10 / (1.3 * (1.4 + 0.7)), rel=1e-14)
    assert model.s_eff == pytest.approx(0.01 + (0.2 * 0.7 - 0.1) / 1.4, rel=1e-14)


def test_effective_size_and_selection_with_the_extensions():
    extended = {"s_poor": -0.05, "tau_poor": 3, "turnover_poor": 0.4, "growth": "gradual"}
    model = fc.Model(N=90, r=0.3, tau=0.7, s=0.03, s_g=-0.1, s_d=0.05, **extended)
    assert model.s_eff == pytest.approx((0.021 - 0.06 - 0.1 * math.log(1 / 0.3) + 0.05) / 3.7)
    assert model.N_eff == pytest.approx(2 * 3.7 * 90 / (1.4 + 2.4 / 0.3 + 2 * 0.7 / 0.3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": 100.5}, "N must be a whole number"),
        ({"N": "100"}, "N must be a number"),
        ({"N": True}, "N must be a number"),
        ({"N": 10**400}, "too large"),
        ({"r": 0.004}, "M = round"),
        ({"r": 1.1}, "r must lie"),
        ({"tau": math.inf}, "finite"),
        ({"tau": 0.01}, "M tau >= 1"),
        ({"tau": 0.001, "tau_poor": 1}, "N tau >= 1"),
        ({"s": 2}, "s must lie"),
        ({"s": math.nan}, "s must lie"),
        ({"s_poor": -2}, "s_poor must lie"),
        ({"s_g": 1.01}, "s_g must lie"),
        ({"s_d": 1}, "s_d must lie"),
        ({"s_d": -1}, "s_d must lie"),
        ({"r": 0.999, "s_d": -0.1}, "0 when M = N"),
        ({"turnover_poor": 0}, "turnover_poor"),
        ({"decline": "sharp"}, "one of 'conditioned'"),
    ],
)
def test_invalid_models_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        fc.Model(**BASE | change)


def test_selection_that_cancels_is_exactly_zero():
    assert fc.Model(N=1000, r=0.5, tau=0.1, s=-0.002, s_g=0.01, s_d=-0.0046).s_eff == 0
    assert fc.Model(N=1000, r=0.5, tau=0.1, s=1e-14).s_eff == 1e-14


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
def test_the_longest_stays(solver, switching):
    fates = [
        solver(fc.Model(N=40, r=0.5, tau=tau, s=0.1, switching=switching), x=0.2)
        for tau in (1e15, 1e308)
    ]
    assert fates[0].p_fix == pytest.approx(fates[1].p_fix, abs=0.07 if solver is fc.mc else 1e-9)


def test_a_stay_of_exactly_one_step_is_valid():
    assert fc.Model(N=98, r=0.5, tau=1 / 49).M == 49


def test_models_are_frozen_values():
    model = fc.Model(N=np.int64(100), r=np.float32(0.5), tau=1, s=-0.0)
    assert {model} == {fc.Model(N=1e2, r=0.5, tau=1.0)}
    assert type(model.N) is int
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.s = 1


@pytest.mark.parametrize("solver", SOLVERS)
class TestEverySolver:
    @pytest.mark.parametrize(
        ("initial", "message"),
        [
            ({}, "exactly one"),
            ({"x": 0.5, "mutants": 1}, "exactly one"),
            ({"x": [0.5, 1.5]}, "x = 1.5"),
            ({"x": math.nan}, "x must lie"),
            ({"x": "half"}, "must be a number"),
            ({"mutants": 1.5}, "whole number"),
            ({"mutants": 51}, "must fit"),
            ({"x": 0.5, "start": "lean"}, "one of 'mixed'"),
        ],
    )
    def test_refuses_bad_initial_conditions(self, solver, initial, message):
        with pytest.raises(ValueError, match=message):
            solver(fc.Model(**BASE), **initial)

    @pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3)])
    def test_results_are_shaped_like_x(self, solver, shape):
        fate = solver(fc.Model(**BASE, s=0.01), x=np.full(shape, 0.3))
        for result in fate.p_fix, fate.log_p_fix, fate.t_abs, fate.t_fix:
            assert (result.shape, result.dtype) == (shape, np.float64)

    def test_a_point_does_not_depend_on_its_company(self, solver):
        model = fc.Model(**BASE, s=0.05)
        asked = {"horizon": [5, 40, 900], "level": [0.9, 0.4, 0.1], "results": solver.gives}
        together = solver(model, x=[0.013, 0.3, 0.9], **asked)
        alone = solver(model, x=0.3, horizon=40, level=0.4, results=solver.gives)
        for result in solver.gives:
            assert getattr(together, result)[1] == getattr(alone, result)


@pytest.mark.parametrize("solver", SOLVERS[:4])
def test_runs_that_have_ended_at_the_start(solver):
    model = fc.Model(**BASE, s=0.1)
    fate = solver(model, x=[0, 1])
    np.testing.assert_array_equal(
        [fate.p_fix, fate.log_p_fix, fate.t_abs, fate.t_fix],
        [[0, 1], [-np.inf, 0], [0, 0], [np.nan, 0]],
    )
    assert solver(model, mutants=50, start="poor").p_fix == 1
    assert solver(model, mutants=60, start="rich").t_abs > 0


def test_importing_loads_no_compiler():
    code = "import sys, fluctcore; sys.exit(bool({'numba', 'dask', 'xarray'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
