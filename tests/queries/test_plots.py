import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet

import sweeps
from sweeps._plot import auto, style
from tests.helpers import ALL, spec


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def ds(example):
    return sweeps.open(example).load()


def only(ax, kind):
    (artist,) = (artist for artist in ax.collections if isinstance(artist, kind))
    return artist


def test_a_map_shows_the_deviations(ds):
    ds = ds.sel(x=0.1).copy(deep=True)
    ds["status"][1, 0, 0] = 0
    _, ax = plt.subplots()
    assert ds.sweep.plot_map(x="tau", y="Ns", ax=ax) is ax.figure
    mesh = only(ax, QuadMesh)
    np.testing.assert_allclose(mesh.get_array().filled(np.nan), ds.sweep.deviation().T)
    assert mesh.norm(0) == pytest.approx(0.5)
    assert only(ax, ContourSet).levels.tolist() == [-0.05, 0.05]
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == (
        "log",
        "linear",
        r"$\tau$ (generations)",
    )
    assert "unknown" in [text.get_text() for text in ax.get_legend().texts]


def test_facets_and_left_over_axes(sweep):
    axes = {
        "N": [20, 30, 40],
        "tau": [1, 2, 3],
        "r": [0.4, 0.5],
        "s": [0, 0.1],
        "start": ["rich", "poor"],
    }
    ds = sweep(spec(**axes, x=[0.1, 0.2, 0.3, 0.4]))
    figure = ds.sweep.plot_map("t_abs")
    assert figure.axes[3].get_title() == "$r$ = 0.5, $s$ = 0.1"
    assert style.note_of(figure) == "worst over x; fixed start = rich"
    with pytest.raises(sweeps.InputError, match="2 by 2 axes"):
        ds.sweep.plot_map(ax=plt.subplots()[1])
    assert auto.kind_for(ds) == "map"
    assert auto.kind_for(ds.isel(tau=0)) == "convergence"
    assert auto.kind_for(ds.isel(tau=0, N=0)) == "curves"
    assert len(ds.sweep.plot_convergence().axes) == 3
    assert ds.sweep.plot_convergence(of={"start": "rich"}, against={"start": "poor"}).axes[1].lines


def test_curves_have_lines_marks_and_error_bars(sweep):
    ds = sweep(spec(ALL, x=[0.2, 0.4, 0.6]))
    _, ax = plt.subplots()
    ds.sweep.plot_curves("t_abs", ax=ax)
    assert [line.get_linestyle() for line in ax.lines] == ["-", "None", "None"]
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], ds.t_abs)
    bars = np.array(ax.containers[0].lines[2][0].get_segments())
    np.testing.assert_allclose(bars[:, 1, 1] - bars[:, 0, 1], 2 * ds.t_abs_se)


def test_a_sample_is_drawn_as_dots(sweep):
    ranges = {"tau": {"start": 0.1, "stop": 100, "scale": "log"}, "s": {"start": -0.1, "stop": 0.1}}
    ds = sweep(spec(tau=None) | {"sample": {"size": 32, "parameters": ranges}})
    ax = ds.sweep.plot_map(x="tau", y="s").axes[0]
    np.testing.assert_array_equal(ax.collections[-1].get_offsets(), np.c_[ds.tau, ds.s])
    assert (ax.get_xscale(), auto.kind_for(ds)) == ("log", "map")


def test_the_map_of_theories(ds):
    ax = ds.sel(x=0.1).sweep.plot_best_theory(x="tau", y="Ns").axes[0]
    assert (
        only(ax, QuadMesh).get_array() == (ds.sel(x=0.1).sweep.best_theory() == "none").T.values
    ).all()
