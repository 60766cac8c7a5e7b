"""The further results of `exact`, and `phase`: in a call, and at every count."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fluctcore as fc
from fluctcore._exact.every_count import passage, periodic, sojourns, stretches
from fluctcore._exact.every_count.chain import TwoSizes
from fluctcore._exact.every_count.solve import solve
from fluctcore._exact.every_count.stage import TooCoarseError
from tests import reference
from tests.core.further_results import NAMES, by_name, errors, random_levels, t_below_by_name
from tests.core.test_every_count import scale_the_gaps
from tests.core.test_exact import HARD
from tests.random_models import random_model
from tests.twins import results as twin

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # `exact` itself silences numpy

DEEP_WELL = HARD["a well"] | {
    "r": 1,
    "tau": 0.2,
    "s": 1.99,
    "s_poor": -1.99,
    "competition": "global",
}
either_switching = pytest.mark.parametrize("switching", ["stochastic", "periodic"])


def t_below(model, level, **initial):
    return fc.exact(model, results=["t_below"], level=level, **initial).t_below


def assert_agrees_with_twin(model, phase, levels):
    """Returns the twin's results."""
    got = zip(
        by_name(solve(model, NAMES), model, phase),
        t_below_by_name(model, levels, phase),
        strict=True,
    )
    expected = twin.solve(model, phase, levels)
    found = errors([most | below for most, below in got], expected)
    assert max(found.values()) < 1e-8, found
    return expected


@pytest.mark.parametrize(("model", "initial", "row"), [*reference.rows("exact_results")])
def test_reference(model, initial, row):
    names = [*NAMES, "t_below"]
    fate = fc.exact(model, **initial, level=row["level"], results=names)
    for name in names:
        tolerance = {"rel": 0, "abs": 1e-8} if name.startswith("log") else {"rel": 1e-8, "abs": 0}
        assert getattr(fate, name) == pytest.approx(row[name], **tolerance), name


@given(st.integers(0, 2**32))
def test_agrees_with_its_twin(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, largest=40)
    assert_agrees_with_twin(model, int(rng.integers(100)) / 100, random_levels(rng, model))


@pytest.mark.parametrize("case", HARD)
def test_hard_corners(case):
    model = fc.Model(N=80, competition="global", **HARD[case])
    assert_agrees_with_twin(model, 0.6, [0.02, 0.2, 0.5, 0.8])


@either_switching
def test_a_state_that_few_runs_reach_may_be_far_slower(switching):
    model = fc.Model(N=20, r=0.5, tau=1e12, turnover_poor=1e-10, switching=switching)
    assert_agrees_with_twin(model, 0.0, [0.3])


def test_a_well_is_crossed_in_trips():
    model = fc.Model(N=80, competition="global", **HARD["a well"])
    assert sojourns.Sojourns(TwoSizes(model), 1).well


def test_a_sharp_time_keeps_the_digits_of_its_spread():
    """Hardly any run ends within the first stay, and hardly any outlasts the decline after it."""
    model = fc.Model(N=130, r=0.1, tau=2, s_d=-1 + 1e-9, switching="periodic")
    got, expected = by_name(solve(model, NAMES), model)[0], twin.solve(model)[0]
    assert expected["t_loss_sd"][65] < 1e-3 * expected["t_loss"][65]
    for name in "t_abs_sd", "t_loss_sd":
        np.testing.assert_allclose(got[name], expected[name], rtol=1e-8)


def test_a_time_that_is_certain_has_no_spread():
    """The first step is a decline, and this one leaves nobody but mutants."""
    model = fc.Model(N=100, r=0.2, tau=1, s_d=3, switching="periodic", decline="shifted")
    fate = fc.exact(model, mutants=90, start="rich", phase=0.999, results=NAMES)
    assert (fate.t_fix, fate.t_fix_sd) == pytest.approx((0.01, 0), rel=1e-12, abs=1e-14)
    assert fate.p_loss == 0
    assert np.isnan([fate.t_loss, fate.t_loss_sd]).all()


def test_a_leap_that_is_too_long_for_a_variance_is_taken_in_parts(monkeypatch):
    model = fc.Model(N=600, r=0.005, tau=20, turnover_poor=50, switching="periodic")
    in_leap, lengths = stretches.EqualLeaps._spread_in_leap, set()

    def recorded(self, leap, after):
        lengths.add(leap.steps)
        return in_leap(self, leap, after)

    monkeypatch.setattr(stretches.EqualLeaps, "_spread_in_leap", recorded)
    in_parts = by_name(solve(model, NAMES), model)
    assert {11_999, 1499} <= lengths
    monkeypatch.setattr(stretches.EqualLeaps, "_spread_in_leap", lambda *_: None)
    assert max(errors(in_parts, by_name(solve(model, NAMES), model)).values()) < 1e-9


def test_times_beyond_any_float_are_infinite():
    model = fc.Model(N=2400, **DEEP_WELL)
    logs, *times = solve(model, NAMES[3:]).at(0, np.array([1200.0]), phase=0.5)
    assert np.isfinite(logs)
    assert np.isposinf(times).all()


def test_in_a_deep_well_the_time_is_exponential():
    """Its variance is beyond any float, although its standard deviation is not."""
    model = fc.Model(N=1200, **DEEP_WELL)
    mean, sd = solve(model, ["t_abs", "t_abs_sd"]).at(1, np.array([600.0]))
    assert 1e160 < mean < np.inf
    assert sd == pytest.approx(mean, rel=1e-9)


@either_switching
@pytest.mark.parametrize("s", [0.002, -0.05, 0.05])
def test_sampling_the_jumps_changes_nothing(monkeypatch, switching, s):
    model = fc.Model(N=2500, r=0.4, tau=0.3, s=s, s_g=0.004, switching=switching)

    def results():
        rich, _ = by_name(solve(model, NAMES), model, 0.3)
        return [rich | t_below_by_name(model, [0.45], 0.3)[0]]

    sampled = results()
    scale_the_gaps(monkeypatch, 0)
    assert 0 < max(errors(sampled, results()).values()) < 1e-9


@pytest.mark.parametrize("fails", [False, True])
def test_no_result_depends_on_which_others_were_asked_for(monkeypatch, fails):
    """Even if the spreads need a finer spacing than the rest."""
    model, counts = fc.Model(N=1500, r=0.4, tau=0.3, s=0.02), np.arange(600.0)
    init, with_spreads = passage.System.__init__, passage.System.with_spreads

    def remembering(self, cycle, *rest):
        init(self, cycle, *rest)
        self.spacing = cycle.stages[0].spacing

    def demanding(self, passages):
        if fails and self.spacing == 1:
            raise TooCoarseError
        return with_spreads(self, passages)

    monkeypatch.setattr(passage.System, "__init__", remembering)
    monkeypatch.setattr(passage.System, "with_spreads", demanding)
    for name, row in zip(NAMES, solve(model, NAMES).at(1, counts), strict=True):
        np.testing.assert_array_equal(row, solve(model, [name]).at(1, counts)[0])


def test_a_variance_that_is_off_raises(monkeypatch):
    model = fc.Model(N=100, r=0.5, tau=1, s=0.01)
    cycle = TwoSizes(model).cycle(1)
    system = passage.System(cycle, np.zeros(51), passage.free_but_for([], 50))
    passages, gmres = system.passages(), passage.gmres
    monkeypatch.setattr(passage, "gmres", lambda *args: 0.9 * gmres(*args))
    with pytest.raises(fc.SolveError, match="variance"):
        system.with_spreads(passages)


class TestTimeBelow:
    def test_a_neutral_mutant_spends_one_over_n_generations_at_each_count(self):
        model, highest = fc.Model(N=100_000, r=1, tau=1), np.array([1, 7, 29_000, 99_999])
        expected = np.cumsum(1 / np.arange(1, model.N))[highest - 1]
        np.testing.assert_allclose(t_below(model, highest / model.N, mutants=1), expected, 1e-10)

    @either_switching
    def test_it_rises_from_0_to_t_abs(self, switching):
        model = fc.Model(N=300, r=0.37, tau=0.4, s=-0.3, switching=switching)
        levels = np.linspace(0, 1, 100)
        times = t_below(model, np.r_[0.0033, levels], x=[[0.01], [0.9]], phase=0.2)
        assert not times[:, :2].any()
        assert (np.diff(times) >= 0).all()
        assert (times[:, -1] == fc.exact(model, x=[0.01, 0.9], phase=0.2).t_abs).all()

    @pytest.mark.parametrize("count", [7, 29])  # 0.07 * 100 > 7, and 0.29 * 100 < 29
    def test_a_frequency_that_equals_the_level_is_below_it(self, count):
        model = fc.Model(N=100, r=0.37, tau=1)
        less, equal, more = t_below(model, (count + np.array([-1e-6, 0, 1e-6])) / 100, mutants=1)
        assert less < equal == more

    def test_so_it_is_in_a_spec_which_rounds_its_numbers(self, sweep):
        counts, values = np.array([1, 31, 100, 299]), {"N": 300, "r": 0.37, "tau": 1}
        parameters = values | {"mutants": 1, "count": counts.tolist()}
        spec = {
            "edition": 2,
            "results": ["t_below"],
            "parameters": parameters,
            "derived": {"level": "count / N"},
            "solvers": {"exact": {}},
        }
        found = sweep(spec).t_below
        expected = t_below(fc.Model(**values), (counts + 0.01) / 300, mutants=1)
        np.testing.assert_array_equal(found.squeeze(), expected)

    @either_switching
    def test_it_keeps_its_digits_when_it_is_tiny(self, switching):
        values = {"s": 1.9, "s_g": 0.9, "s_d": 0.2, "competition": "global"}
        model = fc.Model(N=80, r=0.8, tau=0.3, switching=switching, **values)
        rich, _ = assert_agrees_with_twin(model, 0.5, [0.0125, 0.1])
        assert 0 < rich["t_below"][0, -2] < 1e-50

    @pytest.mark.parametrize("duels", [2**17, 40])
    def test_growth_that_lifts_all_runs_over_the_level(self, monkeypatch, duels):
        """That makes a cliff, which is followed apart for the whole stay, or for its last duels."""
        monkeypatch.setattr(periodic, "_DUELS_TO_LEVEL_A_CLIFF", duels)
        model = fc.Model(N=70, r=0.03, tau=1.3, s=1.2, s_g=1, switching="periodic")
        _, poor = assert_agrees_with_twin(model, 0.3, [0.02, 0.1])
        assert 0 < poor["t_below"][0, 1] < 1e-15

    @either_switching
    def test_with_the_time_above_it_makes_t_abs(self, switching):
        model = fc.Model(N=20_000, r=0.3, tau=0.5, s=3e-4, s_g=-5e-4, switching=switching)
        mirror = dataclasses.replace(model, s=-model.s, s_g=-model.s_g)
        x = np.array([1e-4, 0.3, 0.9])
        both = t_below(model, 0.30001, x=x) + t_below(mirror, 0.69999, x=1 - x)
        np.testing.assert_allclose(both, fc.exact(model, x=x).t_abs, rtol=1e-9)

    def test_no_level_depends_on_the_others(self):
        model, levels = fc.Model(N=800, r=0.4, tau=0.3, s=0.02), [0.7, 0.1, 0.4]
        alone = [t_below(model, level, x=0.5) for level in levels]
        np.testing.assert_array_equal(t_below(model, levels, x=0.5), alone)

    def test_a_solve_that_is_off_raises(self, monkeypatch):
        shared = sojourns.Sojourns(TwoSizes(fc.Model(N=100, r=0.5, tau=1, s=0.01)), 1)
        gmres = passage.gmres
        monkeypatch.setattr(passage, "gmres", lambda *args: 0.9 * gmres(*args))
        with pytest.raises(fc.SolveError, match="below a level"):
            shared.at(np.ones((2, 1)), np.zeros(1), np.array([0.5]))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_level_that_only_runs_which_outlast_a_long_stay_can_reach():
    """No poor count is below the level. A run from near fixation must linger at both ends."""
    model = fc.Model(N=37, r=0.3, tau=164, s=1.998, switching="periodic")
    got, expected = t_below_by_name(model, [0.062]), twin.solve(model, 0.0, [0.062])
    assert 0 < expected[1]["t_below"][0, -2] < 1e-150
    assert errors(got, expected)["t_below"] < 1e-8
