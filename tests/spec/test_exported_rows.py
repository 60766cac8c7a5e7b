"""Rows of an export or of a query run again, as the very same points."""

import pandas as pd
import pytest

import sweeps
from sweeps import InputError
from sweeps._spec.load import load
from tests.helpers import work

SPEC = {
    "cases": [{"case": "-a", "r": 0.5}, {"case": "NA", "r": "1/3", "s_d": 0.1}],
    "parameters": {"N": 60, "tau": ["1/6", 0.333333333333], "Ns": [-1, 0], "mutants": 1},
    "derived": {"s": "Ns / N"},
}
REST = {"parameters": {"N": 60, "mutants": 1}, "derived": SPEC["derived"]}


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    ds = sweeps.run(SPEC, folder / "a.zarr", client=client, progress=False)
    for name in "all.csv", "all.parquet":
        sweeps.export(ds, folder / name)
    return folder


@pytest.fixture
def rows(folder):
    return pd.read_parquet(folder / "all.parquet")


def points(spec):
    """The values of every parameter, to the last bit."""
    spec = load(spec)
    values = (spec.at_positions(position) for position in range(spec.size))
    names = [name for name in spec.vocabulary.parameters if name in spec.names]
    return sorted(tuple(point(name).item() for name in names) for point in values)


def test_an_export_is_reused_whole(folder, sweep):
    ds = sweep({"cases": folder / "all.csv"}, reuse=[folder / "a.zarr"])
    assert work(ds) == (0, 16)
    assert ds.case.values.tolist() == [
        f"{label}-{n}" for label in ("-a", "NA") for n in range(1, 5)
    ]
    assert ds.tau_poor.equals(ds.tau.rename("tau_poor"))


def test_each_form_of_an_export_gives_the_same_points(folder, rows, tmp_path):
    rows.to_csv(tmp_path / "15.csv", float_format="%.15g", sep=";", decimal=",")
    rows.to_excel(tmp_path / "a.xlsx")
    read_back = pd.read_csv(folder / "all.csv", keep_default_na=False)
    forms = folder / "all.parquet", rows, read_back, tmp_path / "15.csv", tmp_path / "a.xlsx"
    ds = sweeps.open(folder / "a.zarr")
    for table in *forms, ds.sweep.table(), ds.to_dataframe():
        assert points({"cases": table}) == points(SPEC)
    assert points({"cases": rows} | REST) == points(SPEC)


def test_picked_rows_keep_their_labels_and_only_the_columns_that_say_something(rows):
    picked = rows[(rows.Ns == -1) & (rows.tau < 0.2)]
    shared = {"N": 60, "tau": 1 / 6, "s": -1 / 60, "mutants": 1}
    assert load({"cases": picked}).to_dict()["cases"] == [
        {"case": "-a", "r": 0.5, "s_d": 0} | shared,
        {"case": "NA", "r": 1 / 3, "s_d": 0.1} | shared,
    ]


def test_a_parameter_of_the_rows_can_be_varied_anew(rows):
    spec = {"cases": rows, "remarks": ["tau"], "parameters": {"tau": [5, 7]}}
    assert points(spec) == points(SPEC | {"parameters": SPEC["parameters"] | {"tau": [5, 7]}})


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda rows: rows.assign(M=7), {}, "row 1: M is 7 in the table, but the parameters give"),
        (lambda rows: rows.assign(tau=9), {}, "N_eff is .* tau_poor"),
        (lambda rows: rows.drop(columns=["s_d", "Ns"]), {}, "s_eff is"),
        (lambda rows: rows.assign(s=None), {}, "no value of s"),
        (lambda rows: rows.assign(s_gg=0.1), {}, "Did you mean 's_g'"),
        (lambda rows: rows.rename(columns={"Ns": "sg"}), {}, "Did you mean 's_g'"),
        (lambda rows: rows.rename(columns={"s_g": "gain"}), {}, "unknown parameter"),
        (lambda rows: rows, {"parameters": {"N": 50}}, "N is 60 in the table"),
        (lambda rows: rows, {"parameters": {"mutants": [1, 2]}}, "mutants is given twice"),
        (lambda rows: rows, {"derived": {"s": "2 * Ns / N"}}, "the spec gives"),
    ],
)
def test_rows_that_contradict_themselves_or_the_spec(rows, change, keys, message):
    with pytest.raises(InputError, match=message):
        load({"cases": change(rows)} | keys)


def test_the_rows_of_a_query(folder, command, sweep, tmp_path):
    archive, table = folder / "a.zarr", tmp_path / "rows.csv"
    results = "--result", "p_fix", "--result", "t_fix"
    table.write_text(command("query", archive, "--cells", *results, "--format", "csv").out)
    assert points({"cases": table} | REST) == points(SPEC)
    worst = sweeps.open(archive).sweep.worst("p_fix", count=3)
    assert len(set(points({"cases": worst} | REST)) & set(points(SPEC))) == 3
    table.write_text(command("query", archive, "--worst", 3, "--format", "csv").out)
    assert work(sweep({"cases": table} | REST, reuse=[archive])) == (0, 6)
    for spec, message in [
        ({"parameters": REST["parameters"]}, r"'Ns'.* Copy the fixed parameters and \[derived\]"),
        ({"parameters": REST["parameters"], "remarks": "Ns"}, "the spec lacks s"),
    ]:
        with pytest.raises(InputError, match=message):
            sweep({"cases": table} | spec, "b.zarr", reuse=[archive])
