"""The local cluster, in the odd surroundings that shared machines have."""

import os
import subprocess
import sys

import dask
import psutil
import pytest

import sweeps
from sweeps._run.clusters import Compute
from sweeps._run.watch import Watch
from tests.helpers import SWEEPS, assert_same, wait_for, write
from tests.running.watching import SMALL, http_status, is_gone, outlook_when, shadow_libraries

# What the installed `sweeps` script does, which unlike `python -m` never sees the working folder.
SCRIPT = [sys.executable, "-P", "-c", "from sweeps._cli import main; main()"]
UNHELPFUL = {
    "temporary-directory": "/dev/null/nowhere",
    "scheduler-address": "tcp://127.0.0.1:1",
    "distributed": {
        "scheduler": {
            "idle-timeout": "1ms",
            "no-workers-timeout": "1ms",
            "worker-ttl": "soon",
            "allowed-failures": "few",
            "preload": ["no_such_module"],
            "blocked-handlers": ["gather", "register-worker"],
            "contact-address": "tcp://127.0.0.1:1",
        },
        "worker": {
            "lifetime": {"duration": "1ms"},
            "preload": ["import os; os._exit(1)"],
            "multiprocessing-method": "magic",
            "resources": "many",
            "memory": {"pause": 0.0001, "terminate": "never"},
        },
        "client": {"preload": ["no_such_module"], "heartbeat": "often"},
        "comm": {"require-encryption": True, "default-scheme": "ucx", "timeouts": {"connect": 0}},
    },
}


def run(program, folder, **environment):
    write(folder / "s.json", SMALL)
    return subprocess.run(
        [*program, "run", "s.json", "-o", "a.zarr", "--workers", "1"],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
    )


def test_odd_settings_a_long_tmpdir_and_namesakes_of_libraries(tmp_path, sweep):
    shadow_libraries(tmp_path, "sweeps", "fluctcore", "numpy", "multiprocessing", "pickle")
    (temporary := tmp_path / ("t" * 120)).mkdir()
    config = write(tmp_path / "dask.json", UNHELPFUL)
    ended = run(SCRIPT, tmp_path, TMPDIR=temporary, DASK_CONFIG=config)
    assert ended.returncode == 0, ended.stderr
    assert_same(sweeps.open(tmp_path / "a.zarr"), sweep(SMALL, "b.zarr"))
    assert not (tmp_path / "imported").exists()
    assert not list(temporary.iterdir())


@pytest.mark.long
def test_python_m_with_nowhere_for_temporary_files(tmp_path):
    ended = run(SWEEPS, tmp_path, TMPDIR=tmp_path / "missing")
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize("text", ["distributed: [", "distributed: {comm: {shard: large}}"])
@pytest.mark.long
def test_settings_with_which_dask_cannot_load(tmp_path, text):
    (tmp_path / "dask.yaml").write_text(text)
    ended = run(SWEEPS, tmp_path, DASK_CONFIG=tmp_path / "dask.yaml")
    assert ended.returncode == 2
    assert ended.stderr.startswith("error: dask cannot load")
    assert len(ended.stderr.splitlines()) == 1


def replaced(client, pid):
    """Waits for another worker in place of the only one, and gives its process."""

    def has_another(outlook):
        return set(client.run(os.getpid, on_error="ignore").values()) - {pid}

    outlook_when(Watch(client), has_another)
    return psutil.Process(client.submit(os.getpid, pure=False).result())


def test_workers_are_private_replaced_and_may_start_processes():
    def start_processes():
        import multiprocessing

        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply(abs, [-1]) == 1
        return subprocess.Popen(["sleep", "600"]).pid

    def draw():
        import numpy as np

        return np.random.random()  # noqa: NPY002

    environment, main = dict(os.environ), sys.modules["__main__"]
    with dask.config.set({"distributed.worker.daemon": True, "distributed.scheduler.bandwidth": 7}):
        with Compute(1).connect() as client:
            assert (dict(os.environ), sys.modules["__main__"]) == (environment, main)
            info = client.scheduler_info(n_workers=-1)
            assert info["address"].startswith("tls://127.0.0.1:")
            for server in info, *info["workers"].values():
                assert http_status(server["services"]["dashboard"], "health") == 404

            first = psutil.Process(client.submit(os.getpid).result())
            drawn = client.submit(draw, pure=False).result()
            first.kill()
            second = replaced(client, first.pid)
            assert client.submit(draw, pure=False).result() != drawn
            program = psutil.Process(client.submit(start_processes).result())
        assert dask.config.get("distributed.scheduler.bandwidth") == 7
    wait_for(lambda: all(map(is_gone, [second, program])))


@pytest.mark.long
def test_the_launcher_is_replaced_too():
    with Compute(1).connect() as client:
        first = psutil.Process(client.submit(os.getpid).result())
        first.parent().kill()
        second = replaced(client, first.pid)
    wait_for(lambda: is_gone(first) and is_gone(second))


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("import sys; sys.modules['numba'] = None", "numba"),
        ("import os; os.register_at_fork(after_in_child=lambda: os._exit(7))", "status 7"),
        ("import os; os._exit(1)", "without a reason"),
    ],
)
@pytest.mark.long
def test_workers_that_cannot_start(tmp_path, monkeypatch, code, reason):
    (tmp_path / "sitecustomize.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(sweeps.RunError, match=f"workers cannot start: .*{reason}"):
        sweeps.run(SMALL, tmp_path / "a.zarr", workers=2, progress=False)


def test_a_run_that_needs_no_workers_leaves_no_process(command):
    before = set(psutil.Process().children())
    command("run", "no-such-catalog", "-o", "a.zarr", status=2)
    assert set(psutil.Process().children()) <= before
