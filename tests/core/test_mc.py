import _thread
import dataclasses
import signal
import threading

import numba
import numpy as np
import pytest
from scipy import special, stats

import fluctcore as fc
from fluctcore._mc import draws, pool, streams
from fluctcore._mc.simulate import simulate
from fluctcore._points import points_of_call
from tests import reference
from tests.random_models import random_model
from tests.twins import mc as twin

MODEL = fc.Model(N=60, r=0.3, tau=0.37, s=0.1, s_g=-0.3, s_d=0.25)
FIXATIONS_FOR_A_MEAN = 200  # with fewer, the mean of their skewed times is far from normal
# Only compiled code can call a kernel's helpers.
uniform = numba.njit(lambda stream: streams.uniform(stream))
hat_width = numba.njit(lambda variance: draws.hat_width(variance))


def assert_consistent(runs, p_fix, t_abs, t_fix):
    assert stats.binomtest(int(runs.fixations), int(runs.replicates), p_fix).pvalue > 1e-5
    assert abs(runs.t_abs - t_abs) <= 4.5 * runs.t_abs_se + 1e-9
    if runs.fixations > FIXATIONS_FOR_A_MEAN:
        assert abs(runs.t_fix - t_fix) <= 4.5 * runs.t_fix_se + 1e-9


@pytest.mark.parametrize(("model", "initial", "row"), list(reference.rows("mc_binomial")))
def test_reference_for_binomial_decline(model, initial, row):
    runs = fc.mc(model, **initial, replicates=400_000, seed=1)
    for result in "p_fix", "t_abs", "t_fix":
        error = getattr(runs, f"{result}_se")
        assert abs(getattr(runs, result) - row[result]) < 4 * np.hypot(error, row[f"{result}_se"])
        assert error == pytest.approx(row[f"{result}_se"] * np.sqrt(10), rel=0.02)


@pytest.mark.parametrize(
    ("model", "initial", "row"), [*reference.rows("exact_extended"), *reference.rows("exact_edges")]
)
def test_reference_for_exact(model, initial, row):
    runs = fc.mc(model, **initial, replicates=5000, seed=2)
    assert_consistent(runs, np.exp(row["log_p_fix"]), row["t_abs"], row["t_fix"])


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_exact(seed):
    model = random_model(np.random.default_rng(seed), largest=100)
    fate = fc.exact(model, x=0.4)
    runs = fc.mc(model, x=0.4, replicates=5000, seed=seed)
    assert_consistent(runs, fate.p_fix, fate.t_abs, fate.t_fix)


WELL = {"N": 60, "r": 0.8, "tau": 0.5, "s": 1.2, "s_poor": -1.2, "competition": "global"}
DORMANT = {"N": 20, "r": 0.5, "tau": 1, "s": 0.1, "tau_poor": 1e6, "turnover_poor": 1e-6}


@pytest.mark.parametrize(
    ("values", "at_least"),
    [
        (WELL | {"switching": "periodic"}, 1000),  # thousands of jumps in a run
        (DORMANT, 1e6),  # times that reach the highest digit of a tally
        (DORMANT | {"switching": "periodic"}, 1e6),
    ],
)
def test_agrees_with_exact_when_runs_are_long(values, at_least):
    """Random models of the size above hardly ever last a thousand generations."""
    model = fc.Model(**values)
    fate, runs = fc.exact(model, x=0.4), fc.mc(model, x=0.4, replicates=2000, seed=6)
    assert fate.t_abs > at_least
    assert runs.fixations > FIXATIONS_FOR_A_MEAN
    assert max(runs.t_abs_se / fate.t_abs, runs.t_fix_se / fate.t_fix) < 0.05
    assert_consistent(runs, fate.p_fix, fate.t_abs, fate.t_fix)


@pytest.mark.parametrize(
    "change",
    [
        {"decline": "binomial", "r": 0.1, "tau": 0.5},  # often nobody survives, or K tau < 1
        {"decline": "binomial", "growth": "gradual", "switching": "periodic", "s_poor": -0.4},
        {"decline": "shifted", "competition": "global", "turnover_poor": 2},
        {"tau": 2},
        {"decline": "binomial", "tau": 10, "competition": "global"},  # thinned
    ],
)
def test_agrees_with_its_twin(change):
    model = fc.Model(**{"N": 20, "r": 0.4, "tau": 0.6, "s": 0.3, "s_g": -0.4, "s_d": 0.3} | change)
    rng = np.random.default_rng(3)
    plain = np.array([twin.run(rng, model, 0.33) for _ in range(4000)])
    runs = fc.mc(model, x=0.33, replicates=200_000, seed=3)
    assert (abs(plain.mean(axis=0) - [runs.p_fix, runs.t_abs]) < 4 * stats.sem(plain)).all()


@pytest.mark.parametrize("initial", [{"mutants": 1}, {"x": 0.9}])
@pytest.mark.parametrize(
    "change", [{}, {"switching": "periodic", "s": -0.01}, {"competition": "global", "s": 0.3}]
)
@pytest.mark.long
def test_skipping_idle_duels_leaves_no_bias(change, initial):
    model = fc.Model(**{"N": 400, "r": 0.5, "tau": 1.5, "s": 0.02} | change)
    fate = fc.exact(model, **initial)
    runs = fc.mc(model, **initial, replicates=2_000_000 if "mutants" in initial else 50_000, seed=5)
    assert_consistent(runs, fate.p_fix, fate.t_abs, fate.t_fix)


def test_the_seed_decides_the_numbers():
    first, again, other = (fc.mc(MODEL, x=0.3, seed=seed).t_abs for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("change", [{}, {"tau": 5}, {"decline": "binomial", "growth": "gradual"}])
def test_replicates_add_up_exactly_however_they_are_split(change):
    points = points_of_call(dataclasses.replace(MODEL, **change), [0.3], None, "mixed")

    def tally(first, stop):
        return simulate(points, 7, np.array([first]), np.array([stop]))

    assert not np.array_equal(tally(0, 1), tally(1, 2))
    assert (tally(0, 3000) == tally(0, 1) + tally(1, 1700) + tally(1700, 3000)).all()


def test_no_fixation_and_single_runs():
    runs = fc.mc(fc.Model(N=200, r=0.5, tau=1, s=-1), mutants=1, replicates=1)
    assert (runs.p_fix, runs.p_fix_se, runs.log_p_fix) == (0, 0, -np.inf)
    assert np.isnan([runs.t_fix, runs.t_fix_se, runs.t_abs_se]).all()


@pytest.mark.parametrize(
    "bad", [{"replicates": 0}, {"replicates": 1.5}, {"seed": -1}, {"seed": None}]
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        fc.mc(MODEL, x=0.5, **bad)


def test_ctrl_c_stops_a_run_that_would_take_days(request):
    # A shell starts its background jobs with SIGINT ignored, and Python then leaves it so.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    fc.mc(MODEL, x=0.5, replicates=1)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        fc.mc(fc.Model(N=10**6, r=1, tau=1), x=0.5, replicates=10_000)


@pytest.mark.long
def test_a_run_that_cannot_end_is_an_error():
    model = fc.Model(
        N=150, r=1, tau=1, s=1.9, s_poor=-1.9, competition="global", switching="periodic"
    )
    with pytest.raises(fc.SolveError, match="generations"):
        fc.mc(model, x=0.5, replicates=1)


def test_the_generator_is_xoshiro256_plus():
    # The published first outputs from the state (1, 2, 3, 4).
    expected = [5, 211106232532999, 211106635186183, 9223759065350669058, 9250833439874351877]
    stream = tuple(np.uint64([1, 2, 3, 4]))
    for word in expected:
        u, stream = uniform(tuple(np.uint64(stream)))
        assert u * 2**52 == word % 2**52


class TestDraws:
    def sample(self, draw, trials, chance=0.0):
        rng = np.random.default_rng(4)
        words = rng.integers(2**64, size=pool.WORD_FIELDS * pool.PITCH, dtype=np.uint64)
        scratch, lanes, drawn = np.empty(draws.SCRATCH), np.arange(pool.LANES), []
        for _ in range(400):
            scratch[draws.TRIALS + lanes], scratch[draws.CHANCE + lanes] = trials, chance
            draw(words, lanes, scratch, special.gammaln(np.arange(1, 5002.0)))
            drawn.append(scratch[draws.DRAWN + lanes])
        return np.bincount(np.concatenate(drawn).astype(int), minlength=trials + 1)

    def assert_law(self, counts, chances):
        expected = chances * counts.sum()
        common = expected > 10
        assert not counts[chances == 0].any()
        deviations = ((counts - expected)[common] ** 2 / expected[common]).sum()
        assert stats.chi2.sf(deviations, common.sum()) > 1e-4
        rare = stats.binomtest(counts[~common].sum(), counts.sum(), chances[~common].sum())
        assert rare.pvalue > 1e-4

    @pytest.mark.parametrize("trials", [0, 1, 7, 60, 5000])
    @pytest.mark.parametrize("chance", [0, 0.0003, 0.3, 0.5, 0.98, 1])
    def test_binomial(self, trials, chance):
        counts = self.sample(draws.draw_binomial, trials, chance)
        self.assert_law(counts, stats.binom.pmf(np.arange(trials + 1), trials, chance))

    @pytest.mark.parametrize("n", [1, 20, 150, 299])
    @pytest.mark.parametrize("odds", [0.02, 1, 3])
    def test_fisher(self, n, odds):
        def draw(words, lanes, scratch, logs):
            hats = draws.fisher_hats(300, 100, np.log(odds), logs)
            draws.draw_fisher(
                words, lanes, scratch, logs, draws.Fisher(300, 100, np.log(odds), hats)
            )

        chances = stats.nchypergeom_fisher.pmf(np.arange(n + 1), 300, n, 100, odds)
        self.assert_law(self.sample(draw, n), chances)

    @pytest.mark.parametrize("trials", [1, 2, 3, 5, 10, 30, 200, 5000])
    def test_the_binomial_hat_covers_the_law(self, trials):
        k = np.arange(trials + 1)
        for p in [*np.geomspace(1e-6, 0.5, 100), *np.linspace(0.005, 0.5, 100)]:
            chances, centre = stats.binom.pmf(k, trials, p), trials * p + 0.5
            reach = np.maximum(k + 1 - centre, centre - k) * np.sqrt(chances / chances.max())
            assert reach.max() <= hat_width(trials * p * (1 - p)) / 2
