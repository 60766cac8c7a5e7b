"""s3:// archives, against a moto server on loopback."""

import json
import os
import socket
import sys

import pytest
import s3fs
from moto.server import ThreadedMotoServer

import sweeps
from sweeps._archive import lease
from sweeps._archive.archive import locate
from tests.helpers import ALL, assert_same, done_cells, spec, start, wait_for, work, write

SPEC = spec(ALL, r=[0.2, 0.5])


@pytest.fixture(scope="module")
def files():
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "AWS_ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "NO_PROXY": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        files = s3fs.S3FileSystem(use_listings_cache=False, skip_instance_cache=True)
        files.mkdir("lab")
        yield files
    server.stop()


@pytest.fixture
def run(files, client):
    return lambda data, url, **options: sweeps.run(
        data, url, client=client, progress=False, **options
    )


def test_run_repair_resume_and_open(run, files, sweep, command):
    assert work(run(SPEC, "s3://lab/a.zarr")) == (6, 0)
    files.rm("lab/a.zarr/t_abs/c/1/0")
    command("verify", "s3://lab/a.zarr", status=1)
    command("verify", "s3://lab/a.zarr", "--repair")
    assert work(run(SPEC, "s3://lab/a.zarr")) == (2, 4)
    assert_same(sweeps.open("s3://lab/a.zarr"), sweep(SPEC))
    assert not files.exists("lab/a.zarr.lock")


def test_growing_in_place_is_refused_and_reuse_works(run):
    run(SPEC, "s3://lab/b.zarr")
    wider = spec(ALL, r=[0.2, 0.3, 0.5])
    with pytest.raises(sweeps.InputError, match=r"--reuse s3://lab/b\.zarr"):
        run(wider, "s3://lab/b.zarr")
    assert work(run(wider, "s3://lab/c.zarr", reuse="s3://lab/b.zarr")) == (3, 6)


def test_other_objects_and_missing_buckets(run, files):
    files.pipe("lab/mine/data.txt", b"mine")
    with pytest.raises(sweeps.InputError, match="not a fluctsweep archive"):
        run(SPEC, "s3://lab/mine")
    with pytest.raises(sweeps.InputError, match="no bucket"):
        run(SPEC, "s3://nowhere/a.zarr")


def test_one_writer(run, files, monkeypatch):
    with (
        locate("s3://lab/d.zarr").held(),
        pytest.raises(sweeps.InputError, match=socket.gethostname()),
    ):
        run(SPEC, "s3://lab/d.zarr")
    # The holder on another host has stopped renewing its lease.
    files.pipe("lab/d.zarr.lock", json.dumps({"host": "elsewhere", "pid": 1}).encode())
    monkeypatch.setattr(lease, "LOOKS", 1)
    assert work(run(SPEC, "s3://lab/d.zarr")) == (6, 0)


@pytest.mark.parametrize("moment", ["creating", "writing"])
def test_a_kill_leaves_nothing_to_clear_by_hand(run, files, client, tmp_path, sweep, moment):
    url, slow = f"s3://lab/{moment}.zarr", spec(ALL | {"mc": {"replicates": 20_000}}, N=[500])
    process = start("run", write(tmp_path / "s.json", slow), "-o", url, "--workers", 1)
    wait_for(
        lambda: files.exists(f"{url}/N/zarr.json") if moment == "creating" else done_cells(url)
    )
    process.kill()
    process.communicate()
    assert_same(run(slow, url), sweep(slow))


def test_a_missing_extra_says_how_to_install_it(monkeypatch, command):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    assert "pip install '.[s3]'" in command("info", "s3://lab/a.zarr", status=2).err
