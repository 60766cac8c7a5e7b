import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import sweeps
from tests.helpers import ALL, assert_same, long, snapshot, spec, work

SMALL = spec(ALL, s=[0, 0.1], x=[0.2, 0.6])


def delete(path):
    path.unlink()


def cut(path):
    path.write_bytes(path.read_bytes()[:-7])


def empty(path):
    path.write_bytes(b"")


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.fixture(scope="module")
def original(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "original.zarr"
    sweeps.run(SMALL, path, client=client, progress=False)
    return path


@pytest.fixture
def archive(original, tmp_path):
    return shutil.copytree(original, tmp_path / "a.zarr")


@pytest.mark.parametrize("harm", [delete, long(cut), long(empty), flip])
@pytest.mark.parametrize(
    ("key", "cells"),
    [
        ("t_fix/c.1.0.0", 4),
        ("status/c.0.0.0", 4),
        ("p_fix_se/c.0.0", 4),
        ("ledger/tally/c.0.0.0", 4),
        ("s/c.0", 0),
        ("solver/c.0", 0),
    ],
)
def test_verify_names_it_and_repair_frees_just_its_cells(
    archive, original, command, sweep, harm, key, cells
):
    harm(archive / key)
    before = snapshot(archive)
    assert key in command("verify", archive, status=1).out
    assert snapshot(archive) == before
    command("verify", archive, "--repair")
    assert "no damage" in command("verify", archive).out
    ds = sweeps.open(archive)
    assert (ds.status == 0).sum() == ds.p_fix.isnull().sum() == cells
    ds = sweep(SMALL)
    assert work(ds) == (cells, 12 - cells)
    assert_same(ds, sweeps.open(original))


def test_a_value_altered_through_zarr_is_found(archive, command, sweep):
    zarr.open_array(archive / "t_abs")[1, 0, 1] = 5.0
    assert "altered" in command("verify", archive, status=1).out
    assert work(sweep(SMALL)) == (1, 11)  # a run mends damage too


def test_a_chunk_in_the_wrong_place_is_found(archive, command):
    for name in "p_fix", "log_p_fix", "t_abs", "t_fix", "ledger/check":
        shutil.copy(archive / name / "c.0.0.0", archive / name / "c.1.0.0")
    assert "4 cells" in command("verify", archive, status=1).out


@pytest.mark.parametrize("name", ["p_fix", "x"])
def test_a_whole_array_lost(archive, original, command, sweep, name):
    shutil.rmtree(archive / name)
    assert f"{name}/zarr.json" in command("verify", archive, status=1).out
    command("verify", archive, "--repair")
    assert_same(sweep(SMALL), sweeps.open(original))


def append_a_variable(path):
    xr.Dataset({"mine": ("x", [1.0, 2.0])}).to_zarr(path.parent, mode="a")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("harm", [delete, cut, append_a_variable])
def test_a_damaged_root_costs_no_cell(archive, original, command, sweep, harm):
    harm(archive / "zarr.json")
    assert "zarr.json" in command("verify", archive, status=1).out
    command("verify", archive, "--repair")
    assert_same(sweeps.open(archive), sweeps.open(original))
    assert work(sweep(SMALL)) == (0, 12)


def test_a_damaged_root_and_a_damaged_chunk_together(archive, original, command, sweep):
    cut(archive / "zarr.json")
    cut(archive / "t_fix/c.1.0.0")
    command("verify", archive, "--repair")
    ds = sweep(SMALL)
    assert work(ds) == (4, 8)
    assert_same(ds, sweeps.open(original))


def test_an_archive_without_its_spec_is_left_alone(archive, command):
    cut(archive / "zarr.json")
    cut(archive / "ledger/zarr.json")
    before = snapshot(archive)
    assert "Restore" in command("run", "fig2", "-o", archive, status=1).err
    assert snapshot(archive) == before


@pytest.mark.filterwarnings("ignore")
def test_a_saved_selection_is_not_an_archive(original, command):
    sweeps.open(original).sel(s=[0]).drop_encoding().to_zarr("part.zarr")
    assert "saved from an archive" in command("query", "part.zarr", status=2).err


@pytest.mark.parametrize("harm", [delete, cut])
def test_queries_and_reuse_do_not_pass_damage_on(archive, original, command, sweep, harm):
    harm(archive / "p_fix/c.1.0.0")
    assert "damaged" in command("export", archive, "-o", "a.csv", status=1).err
    ds = sweep(SMALL, "b.zarr", reuse=archive)
    assert work(ds) == (4, 8)
    assert_same(ds, sweeps.open(original))


def test_only_the_damaged_chunk_of_many_is_computed_again(sweep, command, tmp_path):
    large = spec({"diffusion": {}}, N=range(100, 201), s=np.linspace(0, 0.1, 100))
    whole = sweep(large)
    last = max((tmp_path / "a.zarr/p_fix").glob("c.*"))
    cut(last)
    command("verify", "a.zarr", "--repair")
    ds = sweep(large)
    assert work(ds) == (3300, 6800)
    assert_same(ds, whole)


def test_a_corrupt_file_is_found_even_if_its_cells_are_pending(archive, command):
    """A repair that is cut short leaves this."""
    zarr.open_array(archive / "status").with_config({"write_empty_chunks": True})[1] = 0
    cut(archive / "p_fix/c.1.0.0")
    assert "p_fix/c.1.0.0" in command("verify", archive, status=1).out
    command("verify", archive, "--repair")
    assert xr.open_zarr(archive).p_fix.count() == 8


def test_a_status_that_hides_results_is_damage(archive, command):
    zarr.open_array(archive / "status")[1, 0] = [3, 77]
    assert "status/c.1.0.0: altered (2 cells)" in command("verify", archive, status=1).out


def test_a_damaged_journal_costs_no_cell(archive, original, command):
    cut(archive / "ledger/journal/zarr.json")
    assert_same(sweeps.open(archive), sweeps.open(original))
    assert "journal" in command("verify", archive, status=1).out
    command("verify", archive, "--repair")
    command("verify", archive)
