"""Zipped archives, netCDF exports and web servers serve all that only reads."""

import pickle
import shutil
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import xarray as xr
import zarr

import sweeps
from sweeps._archive import web
from tests.helpers import ALL, last_run, long, snapshot, spec, work
from tests.release1.archives import unpack
from tests.sharing.conftest import GRID


class Handler(SimpleHTTPRequestHandler):
    """Static files. `server.faults` lists what goes wrong with the next requests for chunks."""

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        fault = self.server.faults.pop() if "/c." in self.path and self.server.faults else None
        if fault is None:
            super().do_GET()
        elif isinstance(fault, int):
            self.send_error(fault)
        elif fault != "dropped":
            self.send_response(200)
            self.send_header("Content-Type", "text/html" if fault == "login" else "image/png")
            self.send_header("Content-Length", "4" if fault == "login" else "400")
            self.end_headers()
            self.wfile.write(b"half")


@pytest.fixture(scope="module")
def shared(whole, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    shutil.copytree(whole, folder / "a b.zarr")
    for name in "a.zip", "a.nc":
        sweeps.export(whole, folder / name)
    shutil.make_archive(folder / "by hand", "zip", folder, "a b.zarr")
    return folder


@pytest.fixture(scope="module")
def server(shared):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=shared)) as server:
        server.faults, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def assert_same_cells(one, other):
    xr.testing.assert_equal(one.load(), other.load())


@pytest.mark.parametrize(
    "name",
    ["by hand.zip", "URL/a b.zarr/", "URL/a.nc?key=secret", *map(long, ["a.nc", "URL/a.zip"])],
)
def test_all_that_reads(whole, shared, server, command, sweep, name):
    address = name.replace("URL", server.url) if "URL" in name else shared / name
    ds = sweeps.open(address)
    assert_same_cells(pickle.loads(pickle.dumps(ds)), sweeps.open(whole))
    assert sweeps.verify(address).ok
    assert sweeps.info(address).status == sweeps.info(whole).status
    assert command("query", address, "--of", "mc").out == command("query", whole, "--of", "mc").out
    again = sweep(address, reuse=address)
    assert work(again) == (0, 24)
    assert last_run(again)["sources"][0]["archive"] == str(address).partition("?")[0]
    for writing in ["run", whole, "-o", address], ["verify", address, "--repair"]:
        assert "can only be read" in command(*writing, status=2).err


def test_a_whole_zip_is_an_exact_copy_that_plain_zarr_opens(whole, shared):
    with zipfile.ZipFile(shared / "a.zip") as packed:
        assert {whole / name: packed.read(name) for name in packed.namelist()} == snapshot(whole)
    with zarr.storage.ZipStore(shared / "a.zip") as store:
        assert_same_cells(xr.open_zarr(store), sweeps.open(whole))


@pytest.mark.parametrize("suffix", ["zip", "nc"])
def test_part_of_a_dataset_keeps_its_runs(whole, sweep, tmp_path, suffix):
    ds = sweeps.open(whole)
    part = ds.sel(tau=[2, 1], r=0.5, solver=["mc", "exact"]).transpose("switching", ...)
    path = sweeps.export(
        part.sweep.filter("tau > 1 or switching == 'periodic'"), tmp_path / f"a.{suffix}"
    )
    assert sweeps.info(path).status["done"] == 6
    more = spec(ALL | {"mc": {"replicates": 80, "seed": 1}}, **GRID)
    topped_up = sweep(more, reuse=path)
    assert last_run(topped_up)["replicates"] == 8 * 80 - 3 * 50
    assert_same_cells(topped_up, sweep(more, "fresh.zarr"))


def test_a_dataset_that_is_no_longer_its_archive_s_is_not_zipped(whole, tmp_path):
    ds = sweeps.open(whole).load()
    for changed, message in [
        (ds.assign(t_abs=2 * ds.t_abs), "has been changed"),
        (ds.sel(solver="exact").assign(t_fix=ds.t_fix[1] / 60), "t_fix of exact is not as in"),
        (ds.assign_coords(tau=[1, 3]), "some of its archive's"),
        (ds.assign_coords(N=41), "coordinate N"),
        (ds.drop_vars("t_fix"), "needs t_fix"),
        (ds.drop_attrs(), "lost the attributes"),
        (ds.drop_encoding(), "does not lead back"),
    ]:
        with pytest.raises(sweeps.InputError, match=message):
            sweeps.export(changed, tmp_path / "a.zip")
    assert not list(tmp_path.iterdir())


def test_a_file_without_runs_is_read_but_its_simulation_is_not_reused(whole, sweep, tmp_path):
    path = sweeps.export(sweeps.open(whole).drop_encoding(), tmp_path / "a.nc")
    assert sweeps.info(path).status["done"] == 24
    with pytest.warns(UserWarning, match="not the sums over their runs"):
        assert work(sweep(path, reuse=path)) == (8, 16)
    with pytest.raises(sweeps.InputError, match="without its runs"):
        sweeps.merge([path], tmp_path / "b.zarr")


def test_the_runs_of_an_unfinished_cell_are_exported_too(tmp_path):
    killed = unpack("killed", tmp_path)
    path = sweeps.export(sweeps.open(killed), tmp_path / "a.nc")
    assert sweeps.plan(killed, reuse=path).to_dict() == sweeps.plan(killed, reuse=killed).to_dict()


def test_format_1_can_be_shared(tmp_path):
    old = unpack("all-solvers", tmp_path)
    for name in "a.zip", "a.nc":
        path = sweeps.export(old, tmp_path / name)
        assert_same_cells(sweeps.open(path), sweeps.open(old))
        assert sweeps.info(path).status == sweeps.info(old).status


@pytest.mark.parametrize("name", ["a.zip", "a.nc"])
def test_damage_is_noticed(whole, shared, command, tmp_path, name):
    data = (shared / name).read_bytes()
    (tmp_path / f"cut-{name}").write_bytes(data[: len(data) // 2])
    assert "cut short" in command("info", f"cut-{name}", status=1).err
    ds = sweeps.open(whole)
    sought = (
        (whole / "t_abs/c.1.0.0.0").read_bytes() if name == "a.zip" else ds.t_abs.values.tobytes()
    )
    at = data.index(sought) + 20
    (tmp_path / name).write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
    for reading in "verify", "query":
        said = command(reading, name, status=1)
        assert "damaged" in said.out + said.err


def test_other_files_are_no_archives(command, tmp_path):
    xr.Dataset({"a": ("b", np.ones(2))}).to_netcdf(tmp_path / "a.nc")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.writestr("notes.txt", "text")
    assert "not an export" in command("info", "a.nc", status=2).err
    assert "not a fluctsweep archive" in command("info", "a.zip", status=2).err


def test_an_export_does_not_replace_its_source(shared):
    with pytest.raises(sweeps.InputError, match="being exported"):
        sweeps.export(shared / "a.zip", shared / "a.zip", select={"tau": 1})


def test_a_server_s_passing_faults_are_waited_out(server):
    server.faults[:] = [503, "dropped", "cut short", 429]
    assert sweeps.verify(f"{server.url}/a b.zarr").ok
    assert not server.faults


@pytest.mark.parametrize("fault", [403, 503, "login", "cut short"])
def test_a_server_s_lasting_fault_is_never_damage(server, command, monkeypatch, fault):
    monkeypatch.setattr(web, "PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(server, "faults", [fault] * 100)
    said = command("verify", f"{server.url}/a b.zarr", status=1)
    assert "cannot read" in said.err
    assert "damage" not in said.out + said.err


def test_an_archive_that_leaves_the_server_is_not_read_as_pending(
    server, shared, command, monkeypatch
):
    monkeypatch.setattr(web, "PATIENCE_SECONDS", 0.05)
    copy = shutil.copytree(shared / "a b.zarr", shared / "brief.zarr")
    ds = sweeps.open(f"{server.url}/brief.zarr")
    shutil.rmtree(copy)
    with pytest.raises(OSError, match="is gone"):
        ds.load()
    assert "no archive here" in command("info", f"{server.url}/brief.zarr", status=2).err
    assert "no such file" in command("info", f"{server.url}/brief.zip", status=2).err
