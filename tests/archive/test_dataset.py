"""A dataset from `sweeps.open` gives the right values, or raises."""

import pickle
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client

import sweeps
from tests.helpers import ALL, assert_same, spec

SMALL = spec(ALL, s=[0, 0.1], x=[0.2, 0.6])


@pytest.fixture(scope="module")
def large(client, tmp_path_factory):
    """An archive of several chunks."""
    path = tmp_path_factory.mktemp("large") / "large.zarr"
    data = spec(
        {"a": {"p_fix": "x / N + s"}, "b": {"t_abs": "N * x"}}, N=range(100, 201), x=[0.1, 0.5]
    )
    data["parameters"]["s"] = np.linspace(0, 0.1, 100)
    sweeps.run(data, path, client=client, progress=False)
    return path


def test_it_is_what_plain_xarray_reads(large, sweep, tmp_path):
    sweep(SMALL)
    for path in large, tmp_path / "a.zarr":
        ds, plain = sweeps.open(path), xr.open_zarr(path)
        assert ds.p_fix.chunks == plain.p_fix.chunks
        assert_same(pickle.loads(pickle.dumps(ds)), plain)
        xr.testing.assert_identical(ds.load(), plain)


@pytest.fixture
def blind_client(client, large, tmp_path):
    """A default client whose workers, as on another machine, do not find the archive's folder."""

    def blind(path):
        from sweeps._archive.folder import Folder

        def elsewhere(self, name, where, **options):
            Folder.seeing(self, name, path / "absent", **options)

        Folder.seeing, Folder.__init__ = Folder.__init__, elsewhere

    def cure():
        from sweeps._archive.folder import Folder

        Folder.__init__ = Folder.seeing

    client.run(blind, tmp_path)
    with Client(client.scheduler.address) as default:
        yield default
    client.run(cure)


def test_workers_that_cannot_see_the_folder(blind_client, large, tmp_path):
    ds, plain = sweeps.open(large), xr.open_zarr(large, chunks=None)
    for part in {"N": [90, 3, 3, 50], "s": slice(None, None, -7)}, {"solver": 1, "x": 0}, {}:
        assert_same(ds.isel(part), plain.isel(part))
    ds = sweeps.run(SMALL, tmp_path / "a.zarr", client=blind_client, progress=False)
    assert (ds.status == 1).all()
    assert ds.sweep.regions().cells.tolist() == [4]


def test_workers_that_see_the_folder_compute_on_it(client, large):
    with Client(client.scheduler.address):
        ds = sweeps.open(large)
        assert ds.t_abs.chunks
        assert ds.t_abs.max() == 100


def test_an_archive_that_is_gone_is_not_read_as_pending(sweep, tmp_path):
    sweep(SMALL)
    ds = sweeps.open(tmp_path / "a.zarr")
    shutil.rmtree(tmp_path / "a.zarr")
    with pytest.raises((OSError, sweeps.RunError), match="is gone"):
        ds.status.load()
    sweep(spec(ALL, s=[0, 0.2], x=[0.2, 0.6]))  # of the same shape, at the same path
    with pytest.raises(sweeps.RunError, match="Open it again"):
        ds.p_fix.load()


def alter(path):
    zarr.open_array(path.parent)[1, 0, 0] = -1.0


@pytest.mark.parametrize(
    "harm", [lambda path: path.unlink(), lambda path: path.write_bytes(bytes(4)), alter]
)
def test_damaged_cells_are_never_read(sweep, command, tmp_path, harm):
    whole = sweep(SMALL)
    harm(tmp_path / "a.zarr/log_p_fix/c.1.0.0")
    ds = sweeps.open(tmp_path / "a.zarr")
    assert_same(ds.sel(solver="diffusion"), whole.sel(solver="diffusion"))
    with pytest.raises(sweeps.RunError, match="the archive is damaged"):
        ds.sweep.regions()
    for arguments in ["query", "--regions"], ["plot", "-o", "a.png"], ["report", "-o", "a.html"]:
        assert "the archive is damaged" in command(*arguments, "a.zarr", status=1).err


def test_damaged_labels_are_never_read(large, tmp_path):
    path = shutil.copytree(large, tmp_path / "a.zarr")
    (path / "s_eff/c.0.0").unlink()
    with pytest.raises(sweeps.RunError, match="damaged, in s_eff"):
        sweeps.open(path).s_eff.load()
    (path / "N/c.0").unlink()
    with pytest.raises(sweeps.RunError, match="damaged, in N"):
        sweeps.open(path)
