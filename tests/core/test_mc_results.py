"""The further results of `mc`, and `phase`."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import fluctcore as fc
from fluctcore._chain import states
from fluctcore._mc import simulate as simulation
from fluctcore._mc.tally import TALLY_LENGTH, TICKS
from fluctcore._points import points_of_call
from tests import reference
from tests.random_models import random_model
from tests.twins import mc as twin

MODEL = fc.Model(N=30, r=0.4, tau=1.7, s=0.1, s_g=-0.3, s_d=0.25, switching="periodic")
TIMES = "t_abs", "t_fix", "t_loss", "t_abs_sd", "t_fix_sd", "t_loss_sd"
HORIZONS = "p_fix_by", "p_loss_by"
ALL = "p_fix", "p_loss", *TIMES, *HORIZONS
RUNS_FOR_A_TIME = 1000  # with fewer, the spread of skewed times is far from normal


def assert_times_agree(runs, expected):
    """Those that enough runs bear on. `expected` gives each by its name."""
    counts = {
        "abs": runs.replicates,
        "fix": runs.fixations,
        "loss": runs.replicates - runs.fixations,
    }
    for name in TIMES:
        if counts[name.split("_")[1]] > RUNS_FOR_A_TIME:
            gap = abs(getattr(runs, name) - expected[name])
            assert gap <= 4.5 * getattr(runs, f"{name}_se") + 1e-8, name


def assert_chance_between(runs, name, low, high):
    n = int(runs.replicates)
    hits = round(getattr(runs, name) * n)
    assert stats.binom.cdf(hits, n, np.clip(low, 0, 1)) > 1e-5, name
    assert stats.binom.sf(hits - 1, n, np.clip(high, 0, 1)) > 1e-5, name


@pytest.mark.parametrize(
    ("model", "initial", "row"),
    [*reference.rows("exact_results"), *reference.rows("exact_binomial")],
)
def test_reference_for_loss_and_spreads(model, initial, row):
    runs = fc.mc(model, **initial, results=["p_loss", *TIMES], replicates=20_000, seed=2)
    assert_chance_between(runs, "p_loss", *[np.exp(row["log_p_loss"])] * 2)
    assert_times_agree(runs, row)


@pytest.mark.parametrize(("model", "initial", "row"), list(reference.rows("exact_horizon")))
def test_reference_for_horizons(model, initial, row):
    runs = fc.mc(model, **initial, horizon=row["horizon"], results=HORIZONS, replicates=20_000)
    for name in HORIZONS:
        assert_chance_between(runs, name, row[f"{name}_low"], row[f"{name}_high"])


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_exact(seed):
    rng = np.random.default_rng(seed)
    model, initial = random_model(rng, largest=100), {"x": 0.4, "phase": rng.uniform()}
    fate = fc.exact(model, **initial, results=["p_loss", *TIMES])
    horizon = 0.9 * fate.t_abs
    runs = fc.mc(model, **initial, horizon=horizon, results=ALL, replicates=10_000, seed=seed)
    assert_chance_between(runs, "p_loss", fate.p_loss, fate.p_loss)
    assert_times_agree(runs, vars(fate))
    # Like the reference, `exact` places the end of a run only to within a step.
    step = max(state.step for state in states(model))
    around = fc.exact(
        model, **initial, horizon=[max(horizon - step, 0), horizon + step], results=HORIZONS
    )
    for name in HORIZONS:
        assert_chance_between(runs, name, *getattr(around, name))


@pytest.mark.parametrize(
    ("change", "phase"),
    [({}, 0.6), ({"decline": "binomial", "tau": 0.4}, 0.97), ({"tau": 12, "s_poor": -0.3}, 0.9)],
)
def test_agrees_with_its_twin(change, phase):
    model, rng = dataclasses.replace(MODEL, N=16, **change), np.random.default_rng(3)
    fixed, times = np.array([twin.run(rng, model, 0.4, phase) for _ in range(2000)]).T
    runs = fc.mc(model, x=0.4, phase=phase, horizon=4, results=ALL, replicates=200_000)
    for name, plain in twin.results(fixed == 1, times, 4).items():
        error = getattr(runs, f"{name}_se") * np.sqrt(1 + 200_000 / 2000)
        assert abs(plain - getattr(runs, name)) < 4 * error, name


@pytest.mark.parametrize("change", [{}, {"tau_poor": 1e6, "turnover_poor": 1e-6}])
def test_the_sums_give_what_the_runs_themselves_do(change, monkeypatch):
    """The second model has times that reach the highest digits of a tally."""
    queues, add = [], simulation.add_to_tallies
    monkeypatch.setattr(simulation, "add_to_tallies", lambda *a: (add(*a), queues.append(a[2])))
    runs = fc.mc(dataclasses.replace(MODEL, **change), x=0.4, horizon=9, results=ALL)
    fixed, times = queues[0].fixed, np.rint(queues[0].times * TICKS) / TICKS
    for name, plain in twin.results(fixed, times, 9).items():
        assert getattr(runs, name) == pytest.approx(plain, rel=1e-12), name
    lost = times[~fixed]
    n, variance = len(lost), lost.var(ddof=1)
    of_variance = (stats.moment(lost, 4) - variance**2 * (n - 3) / (n - 1)) / n
    assert runs.t_loss_sd_se == pytest.approx(np.sqrt(of_variance / variance) / 2, rel=1e-10)


@pytest.mark.parametrize("initial", [{"x": 0.5}, {"mutants": 1}])
def test_the_standard_errors_are_those_of_repeated_simulations(initial):
    """From one mutant the times are so skewed that a normal law's error would be far too small."""
    model, repeats = dataclasses.replace(MODEL, N=12), 300
    each = [
        fc.mc(model, **initial, horizon=5, results=ALL, replicates=3000, seed=seed)
        for seed in range(repeats)
    ]
    for name in ALL:
        scatter = np.std([getattr(runs, name) for runs in each], ddof=1)
        claimed = np.sqrt(np.mean([getattr(runs, f"{name}_se") ** 2 for runs in each]))
        assert claimed == pytest.approx(scatter, rel=4 / np.sqrt(2 * repeats)), name


def test_the_question_changes_no_run():
    plain = fc.mc(MODEL, x=[0.2, 0.7])
    asked = fc.mc(MODEL, x=[0.2, 0.7], phase=0, horizon=[[1], [7]], level=0.3, results=ALL)
    for name, values in vars(plain).items():
        assert (getattr(asked, name) == values).all(), name


@pytest.mark.parametrize("change", [{"switching": "stochastic"}, {"r": 1, "s_d": 0}])
def test_a_phase_changes_nothing_without_seasons(change):
    runs = fc.mc(dataclasses.replace(MODEL, **change), x=0.3, phase=[0, 0.5])
    assert runs.t_abs[0] == runs.t_abs[1]


def test_horizons_share_their_runs_and_rise_to_the_whole(monkeypatch):
    made, enqueue = [], simulation.enqueue
    monkeypatch.setattr(simulation, "enqueue", lambda *a: (made.append(len(a[1])), enqueue(*a))[1])
    horizons = np.array([0, *np.geomspace(0.1, 500, 48), np.inf])
    order = np.random.default_rng(0).permutation(50)
    runs = fc.mc(MODEL, x=[0.2, 0.7], horizon=horizons[order, None], results=ALL, replicates=500)
    assert sum(made) == 2 * 500
    for name in "p_fix", "p_loss":
        curve = getattr(runs, f"{name}_by")[np.argsort(order)]
        assert (np.diff(curve, axis=0) >= 0).all()
        assert (curve[0] == 0).all()
        assert (curve[-1] == getattr(runs, name)[0]).all()
    alone = fc.mc(MODEL, x=0.7, horizon=horizons[order[7]], results=ALL, replicates=500)
    assert (alone.p_fix_by, alone.t_fix_sd_se) == (runs.p_fix_by[7, 1], runs.t_fix_sd_se[7, 1])


def test_a_run_that_ends_at_the_horizon_has_ended_by_it():
    """There are no duels, so runs end only in declines, which no float times exactly."""
    model = fc.Model(N=30, r=0.1, tau=1 / 30, tau_poor=1 / 3, switching="periodic")
    declines = 1 / 30 + np.arange(8) * (1 / 30 + 1 / 3)
    written = np.array([float(f"{time:.12g}") for time in declines])
    horizons = [declines - 1e-7, declines, written, declines + 1e-7]
    runs = fc.mc(model, x=0.5, start="rich", horizon=horizons, results=HORIZONS)
    before, *at, after = runs.p_fix_by
    assert (before < after).all()
    assert (at == after).all()


def test_runs_that_end_at_once_or_are_too_few():
    runs = fc.mc(MODEL, x=[0, 1], horizon=0, results=ALL, replicates=10)
    assert runs.p_loss_by.tolist() == runs.p_loss.tolist() == [1, 0]
    assert runs.log_p_loss.tolist() == [0, -np.inf]
    for name in "t_loss", "t_loss_sd", "t_loss_sd_se":
        np.testing.assert_array_equal(getattr(runs, name), [0, np.nan])
    assert np.isnan(fc.mc(MODEL, x=0.5, results=ALL[:-2], replicates=1).t_abs_sd)
    assert np.isnan(fc.mc(MODEL, x=0.5, results=ALL[:-2], replicates=3).t_abs_sd_se)


def test_long_tallies_add_up_exactly_and_begin_with_the_usual_ones():
    def tally(first, stop, results=ALL):
        points = points_of_call(MODEL, [0.3, 0.3], None, "mixed", None, results, horizon=[3, 9])
        return simulation.simulate(points, 7, np.full(2, first), np.full(2, stop))

    whole = tally(0, 3000)
    assert (whole == tally(0, 1) + tally(1, 1700) + tally(1700, 3000)).all()
    assert (whole[:, :TALLY_LENGTH] == tally(0, 3000, ("t_loss",))).all()
