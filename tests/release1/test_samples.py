"""The archives that release 1 wrote can still be read, finished, grown and repaired."""

import copy
import json

import numpy as np
import pytest
import xarray as xr

import fluctcore as fc
import sweeps
from tests.helpers import long
from tests.release1 import specs
from tests.release1.answers import (
    DONE,
    PENDING,
    RESULTS,
    UNSUPPORTED,
    assert_holds,
    contents,
    recorded,
)
from tests.release1.archives import CHANGES, SAMPLES, records, replies, unpack, widened

# The killed sample's one pending cell had this many replicates in its tally.
PARTIAL_TALLY = 4000
# These are like the others in all that the slower tests look at.
PLAIN = "design", "coarse", "refined"
WRITTEN = {
    "all-solvers": specs.ALL_SOLVERS,
    "killed": specs.KILLED,
    "design": specs.DESIGN,
    "coarse": specs.COARSE,
    "own-names": specs.OWN_NAMES,
}


class Sample:
    """A fresh copy of a sample, with its cells as they were and release 1's answers."""

    def __init__(self, name, folder):
        self.name, self.path = name, unpack(name, folder)
        self.answers = recorded(f"sample-{name}")
        self.spec = self.answers["records"]["spec"]
        self.finished = self.answers.get("unbroken", self.answers["contents"])
        self.before = xr.open_zarr(self.path).load()
        self.done = self.before.status == DONE

    def files(self):
        return {file: file.read_bytes() for file in self.path.rglob("*") if file.is_file()}

    def assert_reused(self, ds, kept):
        """The last run took these cells as they were, and did only the work that was left."""
        run = json.loads(ds.attrs["runs"])[-1]
        assert run["outcome"] == "finished"
        assert run["reused"] == kept.sum()
        assert run["computed"] == (ds.status == DONE).sum() - kept.sum()
        same_cells = ds.sel({dim: kept[dim].values for dim in kept.dims})
        for result in RESULTS:
            old, new = self.before[result].values, same_cells[result].values
            np.testing.assert_array_equal(new[kept.values], old[kept.values])
        stored = replicates_in(self.before) + PARTIAL_TALLY * (self.name == "killed")
        assert run["replicates"] == replicates_in(ds) - stored


def replicates_in(ds):
    if "mc" not in ds.solver:
        return 0
    return int(ds.replicates.where(ds.status.sel(solver="mc") == DONE).sum())


@pytest.fixture
def sample(name, tmp_path):
    return Sample(name, tmp_path)


@pytest.mark.parametrize("opener", [sweeps.open, xr.open_zarr])
@pytest.mark.parametrize("name", SAMPLES)
def test_it_opens_with_its_recorded_values(sample, opener):
    files, ds = sample.files(), opener(sample.path)
    assert_holds(sample.answers["contents"], contents(ds))
    assert_holds(sample.answers["records"], records(ds))
    assert set(ds.variables) == set(sample.before.variables)
    assert sample.files() == files


@pytest.mark.parametrize("name", SAMPLES)
def test_it_answers_and_reading_never_changes_it(sample, command):
    files, path = sample.files(), sample.path
    command("verify", path)
    assert_holds(sample.answers["replies"], replies(command, path))
    assert command("plan", path, "-o", path, "--json").json()["reused"] == sample.done.sum()
    command("info", path)
    command("export", path, "-o", "cells.csv")
    assert sample.files() == files


@pytest.mark.parametrize("name", ["killed", "own-names"])
@pytest.mark.long
def test_drawing_it_never_changes_it(sample, command):
    """Figures are slow, so only the two samples that most invite a rewrite are drawn."""
    files = sample.files()
    command("plot", sample.path, "--result", "p_fix", "-o", "figure.svg")
    command("report", sample.path, "--result", "p_fix", "-o", "report.html")
    assert sample.files() == files


@pytest.mark.parametrize("name", SAMPLES)
def test_it_serves_reuse_unchanged(sample, sweep):
    """The spec is the one that its user wrote, where there is one, and not the resolved one."""
    files = sample.files()
    ds = sweep(WRITTEN.get(sample.name, sample.spec), "new.zarr", reuse=sample.path)
    assert_holds(sample.finished, contents(ds))
    sample.assert_reused(ds, sample.done)
    assert sample.files() == files


@pytest.mark.parametrize("name", SAMPLES)
def test_it_resumes_to_the_result_of_an_unbroken_run(sample, sweep, command):
    ds = sweep(sample.path, sample.path.name)
    assert_holds(sample.finished, contents(ds))
    sample.assert_reused(ds, sample.done)
    first = json.loads(ds.attrs["runs"])[0]
    assert first["outcome"] == ("killed" if sample.name == "killed" else "finished")
    command("verify", sample.path)


@pytest.mark.parametrize(("name", "change"), [long(*c) if c[0] in PLAIN else c for c in CHANGES])
def test_it_grows_and_keeps_its_cells(sample, change, sweep, command):
    ds = sweep(widened(sample.spec, sample.name, change), sample.path.name)
    assert_holds(sample.answers[change], contents(ds))
    topped_up = (sample.before.solver == "mc") & (change == "replicates")
    sample.assert_reused(ds, sample.done & ~topped_up)
    command("verify", sample.path)


@pytest.mark.parametrize("name", [long(name) if name in PLAIN else name for name in SAMPLES])
def test_it_survives_damage_to_a_chunk(sample, sweep, command):
    position = sample.before.solver.values.tolist().index("exact")
    (chunk,) = (f for f in (sample.path / f"t_abs/c/{position}").rglob("*") if f.is_file())
    chunk.write_bytes(chunk.read_bytes()[:-5])
    command("verify", sample.path, status=1)
    command("verify", sample.path, "--repair")
    command("verify", sample.path)

    lost = sample.done & (sample.before.solver == "exact")
    status = sweeps.open(sample.path).status.values
    assert (status[lost.values] == PENDING).all()
    ds = sweep(sample.path, sample.path.name)
    assert_holds(sample.finished, contents(ds))
    sample.assert_reused(ds, sample.done & ~lost)


@pytest.mark.parametrize("name", ["all-solvers"])
def test_its_cells_of_binomial_decline_are_filled_in(sample, sweep):
    cell = {"solver": "exact", "r": 0.25, "tau": 1, "decline": "binomial"}
    assert (sample.before.status.sel(cell) == UNSUPPORTED).all()
    ds = sweep(sample.path, sample.path.name).sel(cell)
    fate = fc.exact(fc.Model(N=40, r=0.25, tau=1, s=0.05, decline="binomial"), x=ds.x.values)
    assert (ds.status == DONE).all()
    np.testing.assert_allclose(ds.t_fix, fate.t_fix, rtol=1e-12)


@pytest.mark.parametrize("name", ["design"])
def test_a_sobol_design_grows_by_more_cases(sample, sweep):
    larger = copy.deepcopy(specs.DESIGN)
    larger["sample"]["size"] *= 2
    ds = sweep(larger, sample.path.name)
    assert (ds.status == DONE).sum() == 2 * sample.done.sum()
    sample.assert_reused(ds, sample.done)


@pytest.mark.parametrize("name", ["refined"])
def test_refining_again_finds_its_points_done(sample, command, client, tmp_path):
    source = Sample("coarse", tmp_path)
    files, cluster = source.files(), ["--scheduler", client.scheduler.address]
    command("refine", source.path, "-o", sample.path, *specs.REFINE_OPTIONS, *cluster)
    ds = sweeps.open(sample.path)
    assert_holds(sample.finished, contents(ds))
    later = json.loads(ds.attrs["runs"])[len(sample.answers["records"]["runs"]) :]
    assert sum(run["computed"] for run in later) == 0
    assert source.files() == files


@pytest.mark.parametrize("name", ["own-names"])
def test_own_names_keep_their_meaning_in_a_new_archive_and_in_queries(sample, sweep, command):
    ds = sweep(specs.OWN_NAMES, "new.zarr")
    assert_holds(sample.finished, contents(ds))
    for archive in sample.path, "new.zarr":
        where = ["--where", "level * s_noise > 0", "--select", "phase=2"]
        (row,) = command("query", archive, "--cells", *where, "--json").json()
        assert (row["phase"], row["level"]) == (2, -3)
