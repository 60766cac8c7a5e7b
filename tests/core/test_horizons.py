"""`p_fix_by` and `p_loss_by` in `exact`."""

from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from scipy.integrate import simpson

import fluctcore as fc
from fluctcore._exact.horizons import chain
from fluctcore._exact.horizons.solve import share_by
from tests.reference import rows
from tests.twins.horizons import endings

BOTH = ["p_loss_by", "p_fix_by"]
SWITCHINGS = ["stochastic", "periodic"]
REFERENCE = list(rows("exact_horizon"))
WELL = {"r": 0.5, "tau": 1, "s": 0.8, "s_poor": -0.8, "competition": "global"}


@cache
def reference_answers(model, initial):
    """For each horizon that the table has for a model and a start."""
    horizons = [
        row.values[2]["horizon"] for row in REFERENCE if row.values[:2] == (model, dict(initial))
    ]
    fate = fc.exact(model, **dict(initial), horizon=horizons, results=BOTH)
    return dict(zip(horizons, zip(fate.p_loss_by, fate.p_fix_by, strict=True), strict=True))


@pytest.mark.parametrize(("model", "initial", "row"), REFERENCE)
def test_reference(model, initial, row):
    found = reference_answers(model, tuple(initial.items()))[row["horizon"]]
    for name, value in zip(BOTH, found, strict=True):
        assert row[f"{name}_low"] - 1e-6 <= value <= row[f"{name}_high"] + 1e-6


def assert_within_a_step_of_the_twin(model, state, count, phase, horizons, share=1.0):
    """The margin of 1e-6 is relative to the chance of each end."""
    step = 1 / (model.M * model.turnover_poor)
    times, chances = endings(model, state, count, phase, horizons.max() + step)
    start = {"start": ("rich", "poor")[state], "mutants": count, "phase": phase}
    fate = fc.exact(model, **start, horizon=horizons, results=[*BOTH, "p_loss"])
    for name, whole, by_time in zip(BOTH, (fate.p_loss, fate.p_fix), chances, strict=True):
        low, high = (
            np.r_[0, by_time][np.searchsorted(times, horizons + shift, side="right")]
            for shift in (-share * step, share * step)
        )
        assert (low - 1e-6 * whole <= getattr(fate, name)).all(), (name, model)
        assert (getattr(fate, name) <= high + 1e-6 * whole).all(), (name, model)
    return fate


def tiny_model(rng, largest, **kind):
    """Stays last a few steps, which are mostly not whole numbers, and selection may be strong."""

    def duration(steps_in_a_generation):
        steps = rng.choice([1, 1.02, 2, rng.uniform(1, 3), rng.uniform(1, 20)])
        return round(float(steps / steps_in_a_generation) + 5e-5, 4)

    def strength():
        return float(rng.choice([0, 0.2, 0.9]) * rng.uniform(-1, 1))

    while True:
        N = int(rng.integers(3, largest + 1))
        M, turnover = int(rng.integers(2, N + rng.choice([0, 0, 1]))), rng.choice([0.5, 1, 1, 2])
        with suppress(ValueError):  # draw again if it is not valid
            return fc.Model(
                N=N,
                r=M / N,
                tau=duration(N),
                tau_poor=duration(turnover * M),
                turnover_poor=turnover,
                s=2 * strength(),
                s_poor=2 * strength(),
                s_g=strength(),
                s_d=strength(),
                competition=rng.choice(["local", "global"]),
                growth=rng.choice(["instant", "gradual"]),
                **kind,
            )


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 60))]
)
@pytest.mark.parametrize("switching", SWITCHINGS)
@pytest.mark.parametrize(
    ("decline", "largest"), [("conditioned", 14), ("shifted", 14), ("binomial", 5)]
)
def test_tiny_models_agree_with_the_twin(decline, largest, switching, seed):
    rng = np.random.default_rng([seed, largest, len(decline), len(switching)])
    model, state = (
        tiny_model(rng, largest, decline=decline, switching=switching),
        int(rng.integers(2)),
    )
    count, phase = int(rng.integers(1, (model.N, model.M)[state])), rng.choice([0, 0.37, 0.9])
    horizons = rng.uniform(size=40) ** 2 * 40 / (model.M * model.turnover_poor)
    assert_within_a_step_of_the_twin(model, state, count, phase, horizons)


@pytest.mark.parametrize(
    "values",
    [
        {"tau": 0.5},
        {"tau": 1.01, "switching": "periodic", "growth": "gradual"},
        {"tau": 6, "s_poor": 0.3, "switching": "periodic"},
        {"tau": 1, "r": 1},
    ],
)
def test_on_a_mesh_a_tiny_chance_has_the_law_of_the_twin(values):
    model = fc.Model(**{"N": 160, "r": 0.5, "s": -1.2} | values)
    fate = assert_within_a_step_of_the_twin(model, 0, 30, 0.25, np.linspace(1, 16, 30))
    assert fate.p_fix[0] < 1e-8
    assert fate.p_fix_by[-1] > fate.p_fix[0] / 10


@pytest.mark.parametrize("tau", [pytest.param(0.06, marks=pytest.mark.long), 0.0502, 0.25])
def test_hundreds_of_short_cycles_agree_with_the_twin(tau):
    model = fc.Model(N=40, r=1, tau=tau, s=0.2, s_poor=-0.1, switching="periodic")
    assert_within_a_step_of_the_twin(model, 1, 15, 0.3, np.linspace(3.01, 90, 30))


def test_a_decline_that_nearly_every_mutant_survives_takes_finer_meshes():
    model = fc.Model(N=144, r=0.5, tau=0.25, s_g=0.12, s_d=0.999, switching="periodic")
    assert_within_a_step_of_the_twin(model, 0, 1, 0, np.linspace(0.1, 6, 40))


def test_equal_steps_give_a_staircase():
    model = fc.Model(N=9, r=1, tau=1, s=1.5)
    times, (_, fixed) = endings(model, 0, 4, 0, 8)
    for into_the_step in 0, 0.1:
        fate = fc.exact(model, mutants=4, horizon=times + into_the_step, results=["p_fix_by"])
        assert fate.p_fix_by == pytest.approx(fixed, abs=np.diff(fixed).max() / 30)


@pytest.mark.parametrize("phase", [0, 0.5])
def test_a_run_that_ends_at_the_horizon_has_ended_by_it(phase):
    model = fc.Model(N=60, r=1 / 6, tau=0.1, s=0.05, switching="periodic")
    declines = (1 - phase) * 0.1 + 0.2 * np.arange(30)
    horizons = np.r_[declines, declines - 1e-7]
    fate = assert_within_a_step_of_the_twin(model, 0, 20, phase, horizons, share=1e-9)
    at, just_before = fate.p_loss_by.reshape(2, -1)
    assert (at - just_before > 1e-3).all()


@pytest.mark.parametrize(
    "values",
    [
        {"N": 9, "tau": 0.3},
        {"N": 500, "s": 0.1},
        {"N": 100, "turnover_poor": 1e9},
        {"N": 100, "tau": 0.0533, "s": -0.1, "switching": "periodic"},
        {"N": 100_000, "tau": 0.01, "switching": "periodic"},
        {"N": 30, "tau": 0.37, "decline": "binomial", "switching": "periodic"},
        pytest.param({"N": 300, "switching": "periodic"} | WELL, marks=pytest.mark.long),
    ],
)
def test_the_chances_never_fall_and_tend_to_the_whole(values):
    model = fc.Model(**{"r": 0.5, "tau": 1} | values)
    times = np.geomspace(1e-3, 300, 16) * fc.exact(model, x=1 / 3).t_abs
    neighbours = np.outer(times, 1 + np.array([0, 2e-16, 1e-13, 1e-9])).ravel()
    horizons = np.r_[0, neighbours, 1e300, np.inf]
    fate = fc.exact(model, x=1 / 3, horizon=horizons, results=[*BOTH, "p_loss"])
    alone = fc.exact(model, x=1 / 3, horizon=horizons[57], results=BOTH)
    for name, whole in zip(BOTH, (fate.p_loss[0], fate.p_fix[0]), strict=True):
        chances = getattr(fate, name)
        assert chances[0] == 0
        assert (np.diff(chances) >= 0).all()
        assert chances[-2] == chances[-1] == whole
        assert getattr(alone, name) == pytest.approx(chances[57], rel=1e-13)


def test_a_run_that_starts_at_an_end_has_ended_at_once():
    fate = fc.exact(fc.Model(N=100, r=0.5, tau=1), x=[0, 1], horizon=0, results=BOTH)
    assert fate.p_loss_by.tolist() == [1, 0]
    assert fate.p_fix_by.tolist() == [0, 1]


def test_a_chance_near_the_least_float_still_tends_to_the_whole():
    model = fc.Model(N=7000, r=1, tau=1, s=-0.1)
    fate = fc.exact(model, mutants=1, horizon=[0, 1e300], results=["p_fix_by"])
    assert 0 < fate.p_fix[0] < 1e-300
    assert fate.p_fix_by.tolist() == [0, fate.p_fix[0]]


@pytest.mark.parametrize(
    ("values", "end"),
    [
        ({"s": 5e-5}, "fix"),
        ({"s": 5e-5, "tau": 0.01, "switching": "periodic"}, "fix"),
        pytest.param(
            {"s": -1e-4, "tau": 0.010003, "switching": "periodic"}, "loss", marks=pytest.mark.long
        ),
        ({"s": 0.01, "competition": "global"}, "loss"),
        ({"s": -0.002, "s_g": 0.001, "turnover_poor": 2}, "fix"),
        ({"s": 1.0, "r": 1}, "fix"),
        ({"N": 70, "s": 0.02, "s_d": 0.01, "decline": "binomial"}, "loss"),
        ({"N": 3000, "s": 0.002, "growth": "gradual"}, "fix"),
        pytest.param({"N": 400, "switching": "periodic"} | WELL, "fix", marks=pytest.mark.long),
        ({"N": 800, "switching": "periodic"} | WELL, "fix"),
        pytest.param(
            {"N": 120, "s": 0.02, "s_d": 0.01, "decline": "binomial"},
            "loss",
            marks=pytest.mark.long,
        ),
        pytest.param({"N": 5000, "s": 0.001, "decline": "binomial"}, "fix", marks=pytest.mark.long),
        pytest.param({"s": -0.01}, "fix", marks=pytest.mark.long),
    ],
)
def test_the_law_has_the_mean_and_the_deviation_of_the_time(values, end):
    model = fc.Model(**{"N": 100_000, "r": 0.5, "tau": 1} | values)
    names = [f"p_{end}", f"t_{end}", f"t_{end}_sd"]
    fate = fc.exact(model, x=0.3, start="rich", results=names)
    chance, mean, deviation = (getattr(fate, name) for name in names)
    times = np.geomspace(1e-7, 60, 1501) * mean
    fate = fc.exact(model, x=0.3, start="rich", horizon=times, results=[f"p_{end}_by"])
    going = 1 - getattr(fate, f"p_{end}_by") / chance
    first, second = (simpson(k * going * times**k, x=np.log(times)) + times[0] ** k for k in (1, 2))
    assert first == pytest.approx(mean, rel=3e-6)
    assert np.sqrt(second - first**2) == pytest.approx(deviation, rel=3e-5)


@pytest.mark.parametrize("switching", SWITCHINGS)
def test_a_law_that_misses_the_whole_chance_is_an_error(switching):
    model = fc.Model(N=20, r=0.5, tau=1, switching=switching)
    counts, log_chances = np.array([[10.0], [5.0]]), np.full((2, 1), np.log(0.5001))
    with pytest.raises(fc.SolveError, match="did not reach its accuracy"):
        share_by(model, "loss", counts, np.zeros(1), np.ones(1), log_chances, np.full((2, 1), 7.0))


def test_a_mesh_that_is_too_large_is_an_error(monkeypatch):
    monkeypatch.setattr(chain, "MOST_NODES", 100)
    with pytest.raises(fc.SolveError, match="more than 100 nodes"):
        fc.exact(fc.Model(N=5000, r=0.5, tau=1, s=-0.05), x=0.1, horizon=9, results=["p_fix_by"])


def test_a_model_beyond_the_limits_lacks_only_these_results():
    model = fc.Model(N=400, r=0.5, tau=1, decline="shifted")
    assert fc.exact(model, x=0.5, horizon=9).p_fix == pytest.approx(0.5, abs=0.01)
    with pytest.raises(fc.UnsupportedError, match="under shifted decline for N up to 300"):
        fc.exact(model, x=0.5, horizon=9, results=["p_loss_by"])
