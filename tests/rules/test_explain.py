"""What a rule claims must be true, and it must say so when there is none."""

import math
import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweeps
from sweeps._query.asking import ask
from sweeps._query.rules import drawing
from sweeps._query.rules.scope import Scope
from sweeps._query.rules.splitting import split
from sweeps._spec.expressions import Expression
from tests.helpers import spec
from tests.rules.conftest import SAMPLE

SIDES = {"of": "diffusion", "against": "neutral"}
BLURRED = {"of": "x * (1 + tau / 2000 * exp(3 * (N % 7) / 7))", "against": "neutral"}


def scores(ds, rule, result="p_fix", **question):
    """The precision and the coverage, by way of the public filter."""
    everywhere = ds.sweep.agreement(result, **question)
    within = ds.sweep.filter(rule.where).sweep.agreement(result, **question)
    return float(within.mean()), float(within.sum() / everywhere.sum())


def halves_of(ds, **question):
    return split(drawing.draw(ds, ask(ds, **question)).cells, Scope.of(ds))


@pytest.fixture(scope="module")
def rule(sample):
    return sample.sweep.explain(**SIDES)


def test_the_figures_are_those_of_the_printed_rule_on_other_models(sample):
    rule, halves = sample.sweep.explain(**BLURRED), halves_of(sample, **BLURRED)
    fitted, held_out = halves.fitted, halves.held_out
    assert not set(fitted.columns["case"]) & set(held_out.columns["case"])
    assert len(fitted) + len(held_out) == 512 * 4
    assert f"  {rule.where}" in str(rule).splitlines()
    within = Expression(rule.where).condition(held_out.columns.get)
    assert rule.precision == held_out.agrees[within].mean()
    assert rule.coverage == within[held_out.agrees].mean() < 1
    assert f"covers {rule.coverage:.1%}" in " ".join(str(rule).split())


def test_the_condition_serves_a_filter_and_a_spec(sample, rule, sweep):
    precision, coverage = scores(sample, rule, **SIDES)
    assert precision >= 0.97
    assert coverage > 0.8
    changes = {"where": rule.where, "sample": SAMPLE["sample"] | {"seed": 5}}
    with warnings.catch_warnings(action="ignore"):
        fresh = sweep(SAMPLE | changes)
    assert fresh.sweep.agreement(**SIDES).mean() >= 0.97


def test_it_is_the_same_from_disk_and_from_the_command(sample_path, rule, command):
    assert sweeps.open(sample_path).sweep.explain(**SIDES).to_dict() == rule.to_dict()
    options = "explain", sample_path, "--of", "diffusion", "--against", "neutral"
    assert command(*options).out == f"{rule}\n"
    assert command(*options, "--json").json() == rule.to_dict()


def test_a_lower_precision_covers_more(sample):
    strict, loose = (sample.sweep.explain(**BLURRED, precision=p) for p in (0.97, 0.7))
    assert strict.precision > loose.precision >= 0.7
    assert strict.coverage < loose.coverage


def test_a_query_on_a_sample_gives_the_rule(sample_path, rule, command):
    options = "query", sample_path, "--of", "diffusion", "--against", "neutral"
    said = command(*options).out
    assert rule.where in said
    assert "neighbours" not in said
    assert command(*options, "--json").json()[0]["rule"] == rule.to_dict()


def test_a_query_on_a_grid_still_gives_regions(grid):
    (finding,) = grid.sweep.summary(**SIDES).to_list()
    assert finding["conditions"]
    assert finding["rule"] is None


def test_agreement_everywhere(sample):
    rule = sample.sweep.explain(of="x", against="neutral")
    assert (bool(rule), rule.where, rule.precision, rule.coverage) == (True, "True", 1, 1)
    assert "agree everywhere" in str(rule)
    assert scores(sample, rule, of="x", against="neutral") == (1, 1)


@pytest.mark.parametrize(
    ("part", "of", "words"),
    [
        ({}, "2 * x", "none of the 2,048 cells"),
        ({}, "x * (1 + N % 2)", "no short rule was found"),
        ({}, "sqrt(-x)", "no cell can be judged"),
        ({"case": slice(9)}, "x * (1 + tau / 100)", "too few cells"),
        ({"case": 0, "x": 0, "switching": 0}, "x", "too few cells"),
        ({"case": slice(0)}, "x", "no cell can be judged"),
    ],
)
def test_without_a_rule_it_says_why(sample, part, of, words):
    rule = sample.isel(part).sweep.explain(of=of, against="neutral")
    assert (bool(rule), rule.where, rule.coverage) == (False, "False", 0)
    assert math.isnan(rule.precision)
    assert words in " ".join(str(rule).split())
    assert "There is no rule" in rule._repr_html_()
    assert rule.to_dict()["precision"] is None


def test_it_names_a_side_that_lacks_the_result(sweep):
    parameters = {"N": 50, "r": 0.5, "tau": [1, 2, 3], "s": 0.01, "x": 0.5}
    ds = sweep({"parameters": parameters, "solvers": {"diffusion": {}, "own": {"p_fix": "2 * x"}}})
    for result, of, against in [
        ("t_fix", "own", "diffusion"),
        ("t_fix", "diffusion", {"solver": "own", "tau": 1}),
        (["p_fix", "t_fix"], "own", "diffusion"),
    ]:
        rule = ds.sweep.explain(result, of=of, against=against)
        assert rule.to_dict()["why_no_rule"] == "own gives no t_fix"
    for result in "p_fix", "log_p_fix":
        assert "too few cells" in str(ds.sweep.explain(result, of="own", against="diffusion"))
    with pytest.raises(sweeps.InputError, match="own gives no t_fix, so there is nothing to draw"):
        ds.sweep.plot_collapse("t_fix", of="own", against="diffusion")


@pytest.mark.parametrize("cases", [9, 200])
def test_a_count_of_cells_says_that_over_reduced_them(sample, cases):
    def reason(over):
        rule = sample.isel(case=slice(cases)).sweep.explain(of="2 * x", against="x", over=over)
        return rule.to_dict()["why_no_rule"]

    assert reason("x").endswith("after `over` has made one cell of all the values of x")
    assert "`over`" not in reason(None)


@pytest.mark.parametrize("precision", [0, 97, -1, np.nan, "0.9", True, None])
def test_a_precision_is_a_share(sample, precision):
    with pytest.raises(sweeps.InputError, match="precision is a share"):
        sample.sweep.explain(precision=precision)


def test_cells_that_are_unknown_or_filtered_out_do_not_count(sample):
    pending = sample.assign(status=sample.status.where(sample.r < 0.7, 0))
    part = pending.sweep.filter("N > 300 or x > 0.5")
    rule = part.sweep.explain(of="x * (1 + tau / 600)", against="neutral")
    assert (rule.where, rule.precision, rule.coverage) == ("tau < 30", 1, 1)
    assert rule.ranges["r"][1] < 0.7
    unknown = ((part.r >= 0.7) & ((part.N > 300) | (part.x > 0.5))).sum().item() * 2
    assert f"Left out: {unknown:,} cells" in " ".join(str(rule).split())


def test_one_model_gets_a_rule_in_its_initial_frequency(sweep):
    ds = sweep(spec("diffusion", x=np.linspace(0.01, 0.99, 99)))
    assert ds.sweep.explain(of="x * (1 + x / 6.5)", against="diffusion").where == "x < 0.325"


def test_many_initial_frequencies_do_not_make_many_models(sweep):
    wanted = spec("diffusion", x=None, k=range(1, 40), tau=[1, 2, 3]) | {"derived": {"x": "k / N"}}
    assert "too few" in str(sweep(wanted).sweep.explain(of="x", against="diffusion"))


def test_a_simulation_counts_only_where_it_is_clear(sweep):
    solvers = {"mc": {"replicates": 400, "seed": 2}}
    ds = sweep(spec(solvers, N=10, tau=np.geomspace(1, 1000, 120), x=0.4))
    rule = ds.sweep.explain(of="x * (1 + (tau / 30)**2)", against="mc", rtol=0.3)
    assert 8 < float(rule.where.removeprefix("tau < ")) < 25
    assert "cannot be judged" in " ".join(str(rule).split())


def test_a_choice_among_three(sweep):
    ds = sweep(spec("diffusion", tau=range(1, 41), start=["mixed", "rich", "poor"]))
    rule = ds.sweep.explain(of="x * (1 + (start == 'poor') * (tau > 10))", against="diffusion")
    assert rule.where == "(start != 'poor' or tau <= 10)"
    assert "tau &lt;= 10, if start ==" in rule._repr_html_()


def test_a_large_archive_is_read_in_part(grid_path, monkeypatch):
    monkeypatch.setattr(drawing, "MOST_POINTS", 15)
    monkeypatch.setattr(drawing, "_MOST_READ", 270)
    ds = sweeps.open(grid_path)
    drawn = drawing.draw(ds, ask(ds, of="x * (1 + tau / N)", against="neutral"), most=100)
    assert (len(drawn.cells), drawn.judged, drawn.share_read) == (100, 270, 0.4)
    columns = drawn.cells.columns
    np.testing.assert_allclose(drawn.cells.deviation, columns["tau"] / columns["N"])
    np.testing.assert_allclose(columns["s"], columns["Ns"] / columns["N"])
    assert len(set(columns["N"])) == len(set(columns["r"])) == 3


def test_a_dataset_without_the_records_of_an_archive():
    tau, r = np.geomspace(1, 100, 12), np.linspace(0.1, 0.9, 9)
    t_abs = np.stack([1 + np.outer(tau, r) / 80, np.ones((12, 9))])
    coordinates = {"solver": ["diffusion", "exact"], "tau": tau, "r": r}
    ds = xr.Dataset({"t_abs": (list(coordinates), t_abs)}, coordinates)
    assert ds.sweep.explain("t_abs").where == "r * tau < 4"


@pytest.mark.parametrize("name", ["all-solvers", "coarse", "design", "killed", "own-names"])
def test_archives_of_release_1(name):
    ds = sweeps.open(Path(__file__).parents[1] / f"release1/samples/{name}.zip").load()
    rule = ds.sweep.explain()
    assert scores(ds, rule)[0] > 0.9 if rule else "There is no rule" in str(rule)


@pytest.mark.long
@pytest.mark.timeout(3600)
@pytest.mark.filterwarnings("ignore:.*points are invalid", "ignore:.*cells? failed")
def test_the_rules_for_the_formula_hold_on_a_fresh_sample(sweep):
    survey = tomllib.loads(sweeps.catalogs("survey").text)
    one, other = (
        sweep(survey | {"sample": survey["sample"] | {"size": 4096, "seed": seed}}, f"{seed}.zarr")
        for seed in (1, 2)
    )
    for result in "p_fix", "t_abs", "t_fix":
        rule = one.sweep.explain(result)
        precision, coverage = scores(other, rule, result)
        assert len(re.findall("[<>]", rule.where)) <= 6
        assert precision >= 0.97
        assert coverage >= 0.78
