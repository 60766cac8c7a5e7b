import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.path import Path

import sweeps
from sweeps._plot import auto, words
from sweeps._query.selection import select
from tests.helpers import ALL, long, spec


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
    assert figure.note == "worst over x; fixed start = rich"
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
    blank = ds.sweep.plot_best_theory(rtol=0).axes[0].collections[-1]  # no theory, so white dots
    assert min(blank.get_linewidths()) >= 0.5


def test_the_map_of_theories(ds):
    ax = ds.sel(x=0.1).sweep.plot_best_theory(x="tau", y="Ns").axes[0]
    assert (
        only(ax, QuadMesh).get_array() == (ds.sel(x=0.1).sweep.best_theory() == "none").T.values
    ).all()


def labels_of(axis):
    axis.figure.get_layout_engine().execute(axis.figure)
    return [words.plain(label.get_text()) for label in axis.get_ticklabels()]


def relabelled(ds, values):
    """The example with its five values of tau replaced."""
    return ds.sel(x=0.1).drop_vars(["tau_poor", "s_eff"]).assign_coords(tau=values)


@pytest.mark.parametrize(
    "values",
    [
        [-0.05, -0.01, 0, 0.01, 0.05],
        long([0.3, 3, 30, 300, 3000]),
        long([0.11, 0.22, 0.33, 0.44, 0.55]),
        [0, 0.001, 0.5, 0.999, 1],
        long([5, 4, 1, 2, 3]),
    ],
)
def test_every_row_and_column_of_a_short_axis_has_a_tick(ds, values):
    sweep, wanted = relabelled(ds, values).sweep, [f"{value:g}" for value in sorted(values)]
    assert labels_of(sweep.plot_map(x="Ns", y="tau", size="column").axes[0].yaxis) == wanted
    assert labels_of(sweep.plot_map(x="tau", y="Ns", size="column").axes[0].xaxis) == wanted


@pytest.mark.parametrize("rtol", [long(0.003), 0.05, long(0.3)])
def test_the_outline_holds_the_cells_that_agree_and_no_others(ds, rtol):
    ds = ds.sel(x=0.1).copy(deep=True)
    ds["status"][1, 1, 1] = 0
    ax = ds.sweep.plot_map(x="tau", y="Ns", rtol=rtol).axes[0]
    (outline,) = (c for c in ax.collections if isinstance(c, ContourSet) and not c.filled)
    loops = [Path(loop) for loop in outline.get_paths()[0].to_polygons()]
    agrees = ds.sweep.agreement(rtol=rtol) == 1
    assert 0 < agrees.sum() < agrees.size
    for stretch, shift in (1, 0), (3, 2.4), (1 / 3, -2.4):  # centres, and near two corners
        points = [(tau * stretch, Ns + shift) for tau in ds.tau.values for Ns in ds.Ns.values]
        inside = sum(loop.contains_points(points).astype(int) for loop in loops) % 2
        np.testing.assert_array_equal(inside, agrees.values.ravel())


def test_captions_can_be_typed_back(ds):
    values = [2.15443469003, 2.1539, 10.04, 1234.5678, 3.3333e-7]
    ds = relabelled(ds, values)
    figure = ds.sweep.plot_curves("p_fix", x="Ns", hue="tau")
    typed = [text.get_text().partition(" = ")[2] for text in figure.legends[0].texts[:5]]
    assert typed == ["2.1544", "2.1539", "10.04", "1235", "3.33e−7"]
    assert [select(ds, {"tau": [text]}).tau.item() for text in typed] == values


def test_a_caption_tells_a_label_from_those_that_were_not_selected(ds):
    ds = relabelled(ds, [1.001, 1.002, 3, 4, 5]).isel(tau=[0])
    ds.attrs["spec"] = '{"parameters": {"tau": [1.001, 1.002, 3, 4, 5]}}'
    assert ds.sweep.plot_curves("p_fix").note == "fixed tau = 1.001"


def test_a_named_prediction_gives_its_name(ds):
    figure = ds.sweep.plot_map(of=(1.0 * ds.x).rename("neutral"), over="x")
    assert figure.get_suptitle() == r"$\Pi$: neutral against exact"


def test_a_coordinate_of_one_axis_relabels_it(ds):
    ax = ds.sweep.plot_map(x="tau", y="s", over="x").axes[0]
    assert labels_of(ax.yaxis) == ["-0.025", "0", "0.025"]
    same = ds.sweep.plot_map(x="tau", y="Ns", over="x").axes[0]
    np.testing.assert_array_equal(only(ax, QuadMesh).get_array(), only(same, QuadMesh).get_array())
    figure = ds.sweep.plot_map(col="s_eff")
    assert [words.plain(ax.get_title()) for ax in figure.axes[:3]] == [
        f"s_eff = {s}" for s in (-0.025, 0, 0.025)
    ]


def test_a_coordinate_of_several_axes_puts_cells_at_its_values(ds):
    ds = ds.sel(x=0.1)
    ds = ds.assign_coords(both=ds.Ns + 0.1 * np.log10(ds.tau))
    ax = ds.sweep.plot_curves("t_abs", x="both", hue="tau").axes[0]
    for line, tau in zip(ax.lines, ds.tau.values, strict=False):
        own = ds.sel(tau=tau, solver="diffusion")
        np.testing.assert_allclose(line.get_xydata(), np.c_[own.both, own.t_abs])
    dots = ds.sweep.plot_map(x="tau", y="both").axes[0].collections[-1]
    np.testing.assert_allclose(dots.get_offsets()[:, 1], ds.both.transpose("tau", "Ns").values.flat)
    np.testing.assert_allclose(dots.get_array(), ds.sweep.deviation().values.flat)
    with pytest.raises(sweeps.InputError, match="varies along tau, which is in over"):
        ds.sweep.plot_map(x="both", over="tau")


def test_curves_can_follow_equal_values_of_a_coordinate(ds):
    ds = ds.sel(Ns=5).assign_coords(product=ds.tau * ds.x.where(ds.x == 0.1))
    ds = ds.assign_coords(long=(ds.tau > 5) & (ds.x > 0))
    ax = ds.sel(x=[0.5]).sweep.plot_curves("p_fix", x="tau", hue="long").axes[0]
    assert [line.get_xdata().tolist() for line in ax.lines[:2]] == [[0.1, 1], [10, 100, 1000]]
    with pytest.raises(sweeps.InputError, match="product has no value"):
        ds.sel(x=[0.5]).sweep.plot_curves(x="product")


def drawn(ax, part):
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_gid() == part])
    return points[np.isfinite(points[:, 0])]


def test_the_boundary_of_a_grid(ds):
    table = ds.sweep.boundary(along="tau", over="x")
    ax = ds.sweep.plot(along="tau", over="x").axes[0]
    np.testing.assert_array_equal(drawn(ax, "below"), table[["Ns", "tau"]])
    assert drawn(ax, "brackets").tolist() == [[-5, 10], [-5, 100], [5, 10], [5, 100]]
    assert not len(drawn(ax, "above"))
    assert not len(drawn(ax, "joins"))  # since there is no crossing at Ns = 0
    lying = ds.sweep.plot_boundary(along="tau", y="s", over="x").axes[0]
    np.testing.assert_allclose(drawn(lying, "below"), np.c_[table.tau, table.Ns / 200])
    with pytest.raises(sweeps.InputError, match="needs along"):
        ds.sweep.plot_boundary()
    with pytest.raises(sweeps.InputError, match="does not cross"):
        ds.sweep.plot_boundary(along="tau", rtol=1000)


def test_a_refined_archive_draws_its_own_question(example, client, tmp_path, command):
    question = {"result": ["p_fix", "t_fix"], "over": "x", "rtol": 0.1, "along": "tau"}
    options = {"precision": 0.9, "client": client, "progress": False}
    table = sweeps.refine(example, tmp_path / "edge.zarr", **question, **options)
    ds = sweeps.open(tmp_path / "edge.zarr").load()
    figure = ds.sweep.plot()
    assert words.plain(figure.get_suptitle()) == "p_fix, t_fix: diffusion against exact, within 10%"
    np.testing.assert_allclose(drawn(figure.axes[0], "below"), table[["Ns", "tau"]])
    np.testing.assert_allclose(drawn(ds.sweep.plot(x="s").axes[0], "below")[:, 0], table.Ns / 200)
    said = command("plot", "edge.zarr", "-o", "a.svg").out
    assert said == "Wrote a.svg: boundary; worst over x.\n"


def test_a_refined_boundary_breaks_where_there_is_no_crossing(example, client, tmp_path):
    options = {"precision": 0.9, "client": client, "progress": False}
    sweeps.refine(example, tmp_path / "edge.zarr", along="tau", over="x", **options)
    ax = sweeps.open(tmp_path / "edge.zarr").sweep.plot().axes[0]
    assert drawn(ax, "below")[:, 0].tolist() == [-5, 5]
    assert not len(drawn(ax, "joins"))


def test_refined_parts_merge_into_the_boundary_of_their_grid(sweep, client, tmp_path):
    ds = sweep(spec(N=40, r=0.25, tau=[1, 1000], s=[-0.1, 0, 0.05, 0.06, 0.07, 0.2], x=0.1))
    question = {"along": "tau", "rtol": 0.02}
    options = {"precision": 0.9, "client": client, "progress": False}
    parts = [tmp_path / "low.zarr", tmp_path / "high.zarr"]
    for part, where in zip(parts, ["s <= 0.06", "s >= 0.06"], strict=True):
        sweeps.refine(ds, part, where=where, **question, **options)
    edge = sweeps.merge(parts, tmp_path / "edge.zarr", progress=False)
    for figure in ds.sweep.plot_boundary(**question), edge.sweep.plot():
        assert drawn(figure.axes[0], "joins")[:, 0].tolist() == [0.05, 0.06, 0.06, 0.07, 0.07, 0.2]
