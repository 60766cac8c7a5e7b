"""Fixtures for the tests and for the examples in docstrings."""

import gc
import json
import logging
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
os.environ["MPLBACKEND"] = "agg"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

EXAMPLE = {
    "description": "A small map",
    "parameters": {
        "N": 200,
        "r": 0.25,
        "tau": [0.1, 1, 10, 100, 1000],
        "Ns": [-5, 0, 5],
        "x": [0.1, 0.5, 0.9],
    },
    "derived": {"s": "Ns / N"},
}


def pytest_configure(config):
    """Fill the kernel cache first, or each of a dozen processes would compile the same code."""
    # A shell starts background jobs with SIGINT ignored, and Python then never raises for Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if not hasattr(config, "workerinput"):
        start = (
            "import fluctcore as fc; from functools import partial; "
            "m = partial(fc.Model, r=0.5, tau=1, s=-0.1, switching='periodic')"
        )
        calls = (
            "fc.exact(m(N=3000, tau=8), x=0.5); fc.exact(m(N=3000, switching='stochastic'), x=0.5)",
            "m = m(N=600); fc.exact(m, x=0.5); fc.diffusion(m, x=0.5); fc.mc(m, 0.5, replicates=1)",
        )
        for process in [subprocess.Popen([sys.executable, "-c", f"{start}; {c}"]) for c in calls]:
            process.wait()


def pytest_collection_finish(session):
    """Spare the garbage collector the libraries' objects, which it would walk again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def client():
    """Two worker processes, shared by the tests that need no cluster of their own."""
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.FATAL}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="session")
def example(client, tmp_path_factory):
    """The path of a finished archive. Do not change it."""
    import sweeps

    path = tmp_path_factory.mktemp("example") / "example.zarr"
    sweeps.run(EXAMPLE, path, client=client, progress=False)
    return path


@pytest.fixture
def sweep(client, tmp_path):
    """Runs a spec into an archive of this name, and loads it."""
    import sweeps

    def run(spec, name="a.zarr", **options):
        return sweeps.run(spec, tmp_path / name, client=client, progress=False, **options).load()

    return run


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the `sweeps` command in this process, in the test's folder."""
    from _sweeps_command import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stop.value.code == status, out + err
        return SimpleNamespace(out=out, err=err, json=lambda: json.loads(out))

    return run


@pytest.fixture(autouse=True)
def _examples_in_docstrings(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem) and request.node.name.startswith("sweeps"):
        import sweeps

        example, folder = map(request.getfixturevalue, ("example", "tmp_path"))
        doctest_namespace.update(
            sweeps=sweeps, example=example, folder=folder, ds=sweeps.open(example)
        )
