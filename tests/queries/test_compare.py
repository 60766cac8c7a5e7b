import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sweeps
from sweeps._query import selection
from tests.helpers import ALL, spec

NAN = np.nan


def made_up(relative, **axes):
    """A dataset in which diffusion's t_abs deviates from exact's by exactly this much."""
    relative = np.asarray(relative, float)
    t_abs = np.stack([1 + relative, np.ones_like(relative)])
    dims = ["solver", *axes]
    variables = {"t_abs": (dims, t_abs), "status": (dims, np.isfinite(t_abs).astype(np.int8))}
    return xr.Dataset(variables, {"solver": ["diffusion", "exact"], **axes}).chunk()


@pytest.fixture(scope="module")
def ds(example):
    return sweeps.open(example)


def test_kinds_of_deviation(ds):
    theory, chain = (ds.t_abs.sel(solver=name, drop=True) for name in ("diffusion", "exact"))
    expected = {
        "relative": theory / chain - 1,
        "absolute": theory - chain,
        "log_ratio": np.log(theory / chain),
    }
    for kind, values in expected.items():
        xr.testing.assert_allclose(ds.sweep.deviation("t_abs", kind=kind), values)


def test_answers_are_lazy(ds):
    def refuse(*arguments, **options):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        answers = [
            ds.sweep.deviation(),
            ds.sweep.agreement(["p_fix", "t_fix"], over="x"),
            ds.sweep.best_theory(),
        ]
    assert all(answer.chunks for answer in answers)


def test_selections_and_plain_xarray(ds, example):
    whole = ds.sweep.agreement("t_abs", over="x").values
    assert (xr.open_zarr(example).load().sweep.agreement("t_abs", over="x") == whole).all()
    assert (ds.isel(Ns=2)[["t_abs"]].sweep.agreement("t_abs", over="x") == whole[:, 2]).all()
    point = ds.isel(tau=0, Ns=1, x=0)
    assert point.sweep.agreement(over="x") == 1
    assert point.sweep.regions().cells.tolist() == [1]
    nothing = ds.sel(tau=slice(2, 3))
    assert nothing.sweep.regions().empty
    assert nothing.sweep.boundary(along="tau").empty
    picked = ds.sel(tau=xr.DataArray([0.1, 1], dims="p"), Ns=xr.DataArray([0, 5], dims="p"))
    assert picked.sweep.regions(over="x").p.tolist() == [0, 1]
    backwards = ds.isel(tau=slice(None, None, -1))
    assert backwards.sweep.boundary(along="tau").equals(ds.sweep.boundary(along="tau"))


def test_the_user_s_own_formula(ds):
    own = np.expm1(-ds.N_eff * ds.s_eff * ds.x) / np.expm1(-ds.N_eff * ds.s_eff)
    with np.errstate(invalid="ignore"):
        deviation = ds.sweep.deviation(of=own, against="diffusion").compute()
    assert abs(deviation).max() < 1e-10
    assert deviation.sel(Ns=0).isnull().all()
    assert (ds.sweep.agreement(of=ds.x, rtol=1e-9).sel(Ns=0) == 1).all()
    assert ds.sweep.deviation(of=-ds.x).sel(Ns=0).values == pytest.approx(-2)
    partial = xr.DataArray([0.1], {"x": np.float32([0.1])})
    np.testing.assert_array_equal(ds.sweep.agreement(of=partial).sel(Ns=0, tau=1), [1, NAN, NAN])


def test_two_values_of_one_axis(ds):
    at = {tau: ds.t_abs.sel(solver="exact", tau=tau) for tau in (1, 10)}
    for sides in {"of": {"tau": 1}, "against": {"tau": 10}}, {"of": at[1], "against": at[10]}:
        deviation = ds.sweep.deviation("t_abs", **sides)
        assert "tau" not in deviation.coords
        np.testing.assert_allclose(deviation, at[1] / at[10] - 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"result": "pfix"}, "Did you mean 'p_fix'"),
        ({"of": "mc"}, "unknown solver"),
        ({"over": "y"}, "unknown axis"),
        ({"rtol": -1}, "rtol"),
        ({"of": {"tau": 2}}, "tau: there is no 2"),
        ({"of": xr.DataArray([1.0], {"x": [0.77]})}, "shares no value"),
        ({"of": xr.DataArray([1.0], {"s": [0]})}, "varies along s"),
    ],
)
def test_bad_questions(ds, arguments, message):
    with pytest.raises(sweeps.InputError, match=message):
        ds.sweep.agreement(**arguments)


def test_three_valued_logic():
    ds = made_up([[0, 0.01], [0, NAN], [0.5, NAN], [0.5, 0]], tau=[1, 2, 3, 4], x=[0.1, 0.2])
    np.testing.assert_array_equal(ds.sweep.agreement("t_abs", over="x"), [1, NAN, 0, 0])
    pending = ds.assign(status=0 * ds.status)  # values are there, as after a kill
    assert pending.sweep.agreement("t_abs").isnull().all()


def test_chances_below_any_float(sweep):
    ds = sweep(spec(N=2000, r=1, s=-1, x=[0.001]))
    logs = ds.log_p_fix.values.ravel()
    assert (ds.p_fix == 0).all()
    assert ds.sweep.deviation(kind="log_ratio").item() == logs[0] - logs[1]
    assert ds.sweep.agreement().item() == 0
    assert ds.drop_vars("log_p_fix").sweep.agreement().isnull()


@pytest.mark.parametrize("against", ["exact", "mc"])
def test_the_ends_do_not_spoil_a_region(sweep, against):
    ds = sweep(spec(ALL | {"mc": {"replicates": 5000}}, N=200, x=[0, 0.5, 1]))
    assert ds.sweep.agreement(["p_fix", "t_abs", "t_fix"], against=against, rtol=0.2, over="x") == 1


class TestSimulation:
    @pytest.fixture
    def ds(self, sweep):
        return sweep(spec(ALL | {"mc": {"replicates": 200}}, N=100, s=[-0.9, 0, 0.9], x=0.5))

    def test_no_fixations_prove_little(self, ds):
        assert ds.p_fix_se.values[[0, 2]].tolist() == [0, 0]
        verdicts = [ds.sweep.agreement(of="exact", against="mc", rtol=r) for r in (0.01, 0.5)]
        np.testing.assert_array_equal(verdicts, [[NAN, NAN, NAN], [NAN, 1, 1]])
        assert ds.sweep.agreement(of=xr.DataArray(0.5), against="mc")[[0, 2]].values.tolist() == [
            0,
            0,
        ]
        assert ds.sweep.agreement("t_fix", against="mc")[0].isnull()

    def test_the_interval_is_clopper_and_pearson_s(self, ds):
        low, high = stats.binomtest(int(ds.fixations[1]), 200).proportion_ci()
        needed = max(0.5 / low - 1, 1 - 0.5 / high)
        verdicts = [ds.sweep.agreement(against="mc", rtol=needed * f)[1] for f in (0.999, 1.001)]
        np.testing.assert_array_equal(verdicts, [NAN, 1])

    def test_z(self, ds):
        z = ds.sweep.deviation("t_abs", of="mc", kind="z")
        np.testing.assert_allclose(
            z, (ds.t_abs.sel(solver="mc") - ds.t_abs.sel(solver="exact")) / ds.t_abs_se
        )
        assert (abs(ds.sweep.deviation(of="mc", kind="z")) < 4).all()
        with pytest.raises(sweeps.InputError, match="one side must be a simulation"):
            ds.sweep.deviation(kind="z")


@pytest.fixture(params=[1 << 20, 3], ids=["whole", "in pieces"])
def pieces(request, monkeypatch):
    monkeypatch.setattr(selection, "PIECE", request.param)


@pytest.mark.usefixtures("pieces")
class TestRegionsAndBoundaries:
    def test_regions(self):
        relative = [[0, 0, 0, 1, 1], [0, -0.04, 0, 1, 0.01], [0, 1, 1, NAN, 0], [1, 0, 1, 1, 1]]
        table = made_up(relative, tau=[1, 2, 3, 4], s=[0, 1, 2, 3, 4]).sweep.regions("t_abs")
        assert table.cells.tolist() == [7, 2, 1]  # corners do not connect
        assert table.worst.tolist() == pytest.approx([0.04, 0.01, 0])
        extent = table.loc[0, ["tau_min", "tau_max", "s_min", "s_max"]]
        box = table.loc[0, ["box_cells", "box_tau_min", "box_tau_max", "box_s_min", "box_s_max"]]
        assert (extent.tolist(), box.tolist()) == ([1, 3, 0, 2], [6, 1, 2, 0, 2])

    def test_only_numeric_axes_connect(self):
        ds = made_up(np.zeros((2, 2, 3)), case=[0, 1], start=["rich", "poor"], x=[0.1, 0.2, 0.3])
        table = ds.sweep.regions("t_abs")
        assert table.cells.tolist() == [3] * 4
        assert len(table[["case", "start"]].drop_duplicates()) == 4

    def test_every_box_is_inside_its_region(self):
        relative = np.random.default_rng(1).uniform(0, 0.06, (5, 6, 4))
        ds = made_up(relative, N=range(5), tau=range(6), s=range(4))
        for _, row in ds.sweep.regions("t_abs").iterrows():
            box = {d: slice(row[f"box_{d}_min"], row[f"box_{d}_max"]) for d in ("N", "tau", "s")}
            assert (
                ds.sweep.agreement("t_abs").sel(box).values.tolist()
                == np.ones_like(ds.t_abs[0].sel(box)).tolist()
            )
            assert ds.t_abs[0].sel(box).size == row.box_cells

    def test_boundary(self):
        relative = [[0, 0.1, 0.2, 0.2], [0.25, 0.25, 0, -0.1], [0, NAN, 0.2, 0.2]]
        ds = made_up(relative, s=[0, 1, 2], tau=[1.0, 10, 100, 1000])
        table = ds.sweep.boundary("t_abs", along="tau")
        assert table.tau.tolist() == pytest.approx([10**0.5, 10**1.8, 10**2.5])
        assert table.drop(columns="tau").to_numpy().tolist() == [
            [0, 1, 10, "below"],
            [1, 10, 100, "above"],
            [1, 100, 1000, "below"],
        ]

    def test_a_linear_axis_is_interpolated_linearly(self):
        table = made_up([0, 0.02, 0.08], r=[0.1, 0.2, 0.3]).sweep.boundary("t_abs", along="r")
        assert table.r.tolist() == pytest.approx([0.25])


def test_a_theory_that_was_skipped_leaves_the_best_unknown(sweep):
    ds = sweep(spec({"diffusion": {"where": "x == 0.5"}, "exact": {}}, x=[0.1, 0.5]))
    assert ds.sweep.best_theory().values.tolist() == ["unknown", "diffusion"]


def test_the_best_theory_needs_no_status(sweep):
    ds = sweep(spec({"diffusion": {}, "quenched": {}, "exact": {}}, x=[0.1, 0.5]))
    assert ds[["p_fix"]].sweep.best_theory().values.tolist() == ["diffusion", "diffusion"]


def test_best_theory(sweep):
    solvers = {name: {} for name in ("diffusion", "quenched", "size_average", "branching", "exact")}
    solvers["exact"] = {"where": "case != 'unknown'"}
    cases = [
        {"case": "diffusion", "tau": 0.2, "s": -0.005},
        {"case": "quenched", "tau": 1e6, "s": -0.01},
        {"case": "branching", "tau": 0.2, "s": 0.5},
        {"case": "none", "tau": 0.2, "s": -0.5, "s_poor": -0.4},  # size_average is unsupported
        {"case": "unknown", "tau": 0.2, "s": 0.5},
    ]
    ds = sweep(
        spec(solvers, N=400, r=0.25, tau=None, x=None, mutants=1, start="rich") | {"cases": cases}
    )
    assert ds.sweep.best_theory("p_fix").values.tolist() == ds.case.values.tolist()
    assert ds.sweep.best_theory("t_fix").sel(case="quenched") == "quenched"
