"""A distribution that is cut off never looks whole, in a figure or in a report."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from sweeps._output.report.extremes import extremes_of
from sweeps._output.report.offer import Offer
from sweeps._query.asking import ask
from tests.report.conftest import browser, explore, visit  # noqa: F401 (fixtures)


@pytest.fixture(autouse=True)
def _closing_figures():
    yield
    plt.close("all")


def heights(ax):
    return [np.asarray(line.get_ydata(), float) for line in ax.lines]


def title(ax):
    return " ".join(ax.get_title().split())


@pytest.mark.parametrize(
    ("result", "limit", "axis"),
    [
        ("p_fix_by", "p_fix", "horizon"),
        ("p_loss_by", "p_loss", "horizon"),
        ("t_below", "t_abs", "level"),
    ],
)
def test_a_curve_has_its_limit_and_says_what_is_missing(everything, result, limit, axis):
    ds = everything.sel(solver=["exact"], tau=1, s=0.1, x=0.25)
    figure = ds.sweep.plot_curves(result)
    (ax,), values = figure.axes, ds[result].isel({a: 0 for a in ds.dims if a != axis}).values
    whole = ds[limit].values.flat[0]
    curve, line = heights(ax)
    np.testing.assert_array_equal(curve, values)
    np.testing.assert_allclose(line, whole)
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 1], [values[-1], whole])
    assert ax.get_ylim()[0] <= 0 < whole < ax.get_ylim()[1]
    assert title(ax).startswith(f"{100 * (1 - values[-1] / whole):.2g}% of ")
    assert title(ax).endswith(f" = {ds[axis].values[-1]:g}")
    assert figure.note == ""  # since the other axis of the question changes nothing


def test_a_long_curve_is_drawn_to_its_last_point(sweep):
    parameters = {"N": 40, "r": 0.5, "tau": 1, "x": 0.25, "horizon": range(1, 46)}
    ds = sweep({"edition": 2, "parameters": parameters, "results": "p_fix_by", "solvers": "exact"})
    marks, curve, _ = heights(ds.sweep.plot().axes[0])
    assert len(marks) < 15
    np.testing.assert_array_equal(curve, ds.p_fix_by.squeeze())


def test_a_few_simulated_runs_do_not_make_it_look_whole(sweep):
    parameters = {"N": 40, "r": 0.5, "tau": 1, "x": 0.5, "horizon": [10, 1000]}
    solvers = {"mc": {"replicates": 6}, "exact": {}}
    ds = sweep({"edition": 2, "parameters": parameters, "results": "p_fix_by", "solvers": solvers})
    simulated = ds.sel(solver=["mc"])
    most = 1 - 0.025 ** (1 / simulated.fixations.values.flat[0])
    assert title(simulated.sweep.plot().axes[0]).startswith(f"up to {100 * most:.2g}% of ")
    assert title(ds.sweep.plot().axes[0]).startswith("under 0.01% of ")


def test_the_limit_of_loss_follows_from_fixation_or_is_said_to_be_unknown(everything):
    ds = everything.sel(solver=["mc"], tau=1, s=0.1, x=0.25)
    without = ds.drop_vars(["p_loss", "log_p_loss"])
    (ax,) = without.sweep.plot_curves("p_loss_by").axes
    np.testing.assert_allclose(heights(ax)[-1], ds.p_loss.values.flat[0])
    (ax,) = without.drop_vars(["p_fix", "log_p_fix"]).sweep.plot_curves("p_loss_by").axes
    assert title(ax).endswith("is not known, so this may be cut off")


def test_along_another_axis_the_limit_is_a_curve(everything):
    ds = everything.sel(solver=["guess"], tau=1, s=0, horizon=30)
    (ax,) = ds.sweep.plot_curves("p_fix_by", x="x").axes
    assert heights(ax)[-1].tolist() == [0.25, 1]
    assert title(ax) == r"25% of $\Pi$ lies beyond $t$ = 30"


def test_figures_choose_the_axes_that_a_result_varies_on(everything, everything_path, command):
    figure = everything.sel(tau=1, x=0.25).sweep.plot()
    assert [ax.get_xlabel() for ax in figure.axes] == ["$t$ (generations)"] * 2 + [r"$\ell$"]
    assert "mc does not give t_below" in figure.note
    assert everything.sel(tau=1, x=0.25).sweep.plot_curves("t_loss").axes[0].get_xlabel() == "$s$"
    assert everything.sel(x=0.25).sweep.plot_map("t_fix_sd").note == ""
    assert everything.sel(x=0.25).sweep.plot_map("p_fix_by").note == "worst over horizon"
    command("plot", everything_path, "--result", "t_below", "-o", "a.png")


def test_the_report_shows_the_limit_and_what_is_missing(everything, explore):  # noqa: F811
    ds = everything.sel(tau=[1], x=[0.25])
    reader = explore(ds, result="p_fix_by", of="guess")
    assert reader.chosen("along") == "horizon"
    assert reader.text("#curve-notes").startswith(
        "By guess, 25% of p_fix lies beyond horizon = 30."
    )
    traces = {trace["name"]: trace["y"] for trace in reader.traces("curves")}
    assert traces["p_fix by guess"] == pytest.approx([0.25] * 4)
    assert reader.shows("#findings img[alt='p_fix_by and its limit']")
    rows = {row[""]: row for row in reader.table("#results-table")}
    assert rows["mc"]["t_below"] == "not given"

    reader.choose(result="t_below")
    assert reader.chosen("along") == "level"
    assert "of t_abs lies beyond level = 0.5" in reader.text("#curve-notes")
    reader.choose(result="t_loss")
    assert (reader.chosen("along"), reader.text("#curve-notes")) == ("s", "")
    assert len(reader.table("#worst-table")) == 2


def test_a_report_of_one_solver_shows_it_too(everything, explore):  # noqa: F811
    reader = explore(everything.sel(solver=["guess"], tau=1, s=0, x=0.25, level=0.5))
    reader.choose(result="p_fix_by")
    assert reader.traces("map")[-1]["y"] == pytest.approx([0.25] * 4)
    assert "The dashes are p_fix" in reader.text("#map-notes")


def test_a_reduced_report_keeps_worst_cells_that_differ(everything):
    ds = everything.sel(solver=["diffusion", "exact"], x=[0.25])
    offer = Offer(ds, ask(ds, "t_loss"), ["t_loss"])
    (found,) = (each for each in extremes_of(offer) if offer.is_asked(each.pair))
    assert len(found.worst) == 4


def test_the_report_says_what_is_unsupported(sweep, explore):  # noqa: F811
    parameters = {"N": 10**9, "r": 0.5, "tau": 1, "x": 0.25, "level": [0.25, 0.5]}
    with pytest.warns(UserWarning, match="unsupported"):
        ds = sweep({"edition": 2, "parameters": parameters, "results": ["t_below"]})
    reader = explore(ds, result="t_below")
    assert reader.terms("#cell-values")["exact"] == "unsupported"
    assert "t_below is unsupported in 2 cells" in reader.text("#findings")
