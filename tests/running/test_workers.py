"""Clusters, and workers that fail, die, join and leave."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from distributed import Client, WorkerPlugin, get_task_stream

import fluctcore as fc
import sweeps
from sweeps._run import driver, pacing
from tests.helpers import ALL, assert_same, done_cells, last_run, spec, wait_for, work, write


def sabotage(solver, harm):
    """A plugin that makes a solver do harm at N = 33, on each worker and after each restart."""

    class Sabotage(WorkerPlugin):
        def setup(self, worker):
            original = self.original = getattr(fc, solver).function

            def function(points):
                if np.any(points.N == 33):
                    harm()
                return original(points)

            getattr(fc, solver).function = function

        def teardown(self, worker):
            getattr(fc, solver).function = self.original

    return Sabotage()


@contextmanager
def sabotaged(client, solver, harm):
    client.register_plugin(sabotage(solver, harm), name="sabotage")
    try:
        yield
    finally:
        client.unregister_worker_plugin("sabotage")


@pytest.mark.parametrize("solver", ["diffusion", "exact"])
def test_one_point_of_a_hundred_raises(client, command, sweep, tmp_path, solver):
    hundred = spec({solver: {}}, N=list(range(10, 110)))
    run = ["run", write(tmp_path / "s.json", hundred), "-o", "a.zarr"]
    with sabotaged(client, solver, lambda: 1 / 0):
        out = command(*run, "--scheduler", client.scheduler.address, status=1).out
    assert "1 failed cell" in out
    info = command("info", "a.zarr", "--json").json()
    assert (info["status"]["done"], info["status"]["failed"]) == (99, 1)
    assert info["failed_cells"] == {f"{solver}: ZeroDivisionError: division by zero": 1}
    assert sweeps.open(tmp_path / "a.zarr").status.sel(N=33) == 5
    assert work(sweep(hundred)) == (1, 99)


def test_a_point_that_kills_its_worker(tmp_path):
    @fc.solver(version=1)
    def fragile(points):
        return os._exit(1) if np.any(points.N == 33) else {"p_fix": points.x}

    data = spec({"fragile": {}}, N=range(30, 38))
    with pytest.warns(UserWarning, match="1 cells failed.*killed its worker"):
        ds = sweeps.run(data, tmp_path / "a", workers=2, solvers=fragile, progress=False)
    assert ds.status.values.tolist() == [[1, 1, 1, 5, 1, 1, 1, 1]]


@pytest.mark.long
def test_a_solver_that_always_kills_its_worker_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_MANY_DEATHS", 2)
    crashes = fc.solver(version=1, name="crashes")(lambda points: os._exit(1))
    data = spec({"crashes": {}, "fine": {"p_fix": "x"}}, N=range(30, 1030))
    with pytest.warns(UserWarning, match="1,000 cells failed.*was given up"):
        ds = sweeps.run(data, tmp_path / "a", workers=1, solvers=crashes, progress=False)
    assert (ds.status == [[5], [1]]).all()


def test_a_slow_batch_hands_back_what_it_has(sweep, monkeypatch):
    data = spec(ALL, N=range(20, 40), x=[0.2, 0.5])
    with monkeypatch.context() as patch:
        patch.setattr(pacing, "seconds_allowed", lambda expected: 0)
        hurried = sweep(data)
    assert_same(hurried, sweep(data, "b.zarr"))


def test_one_costly_cell_spreads_over_all_workers(client, sweep):
    with get_task_stream(client) as stream:
        ds = sweep(spec({"mc": {"replicates": 40_000, "seed": 3}}, N=400))
    assert len({task["worker"] for task in stream.data}) == 2
    assert ds.t_abs == fc.mc(fc.Model(N=400, r=0.5, tau=1), x=0.25, replicates=40_000, seed=3).t_abs


def test_a_script_without_a_guard_on_one_worker(tmp_path, sweep):
    data = spec(ALL, N=[30, 40])
    script = f"import sweeps\nprint('once')\nsweeps.run({data!r}, 'one.zarr', workers=1)\n"
    (tmp_path / "script.py").write_text(script)
    ended = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (ended.returncode, ended.stdout) == (0, "once\n")
    assert ended.stderr.startswith("Computing 6 cells.\none.zarr: 6 cells computed, 0 reused")
    assert ended.stderr.splitlines()[-1].split() == ["mc", "0", "2"]
    assert_same(sweeps.open(tmp_path / "one.zarr"), sweep(data))


class TestSeparateProcesses:
    @pytest.fixture
    def cluster(self, tmp_path):
        """Starts `dask scheduler`, and gives a function that starts a `dask worker`."""
        elsewhere, file = tmp_path / "elsewhere", tmp_path / "scheduler.json"
        elsewhere.mkdir()
        with ExitStack() as stack:

            def launch(*arguments, **environment):
                common = ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard"]
                process = subprocess.Popen(
                    [
                        sys.executable,
                        "-m",
                        "dask",
                        *arguments,
                        *common,
                        "--dashboard-address",
                        "127.0.0.1:0",
                    ],
                    cwd=elsewhere,
                    env=os.environ | environment,
                    stderr=subprocess.DEVNULL,
                )
                stack.callback(process.wait)
                stack.callback(process.kill)
                return process

            launch("scheduler", "--port", "0")
            wait_for(file.exists)
            self.client = stack.enter_context(Client(scheduler_file=file, set_as_default=False))
            yield lambda **environment: launch(
                "worker", "--nthreads", "1", "--no-nanny", **environment
            )

    @pytest.mark.long
    def test_workers_join_and_leave(self, cluster, tmp_path, command, sweep):
        data = spec(ALL | {"mc": {"replicates": 20_000}}, N=[300, 400], x=[0.2, 0.4, 0.6])
        run = ["run", write(tmp_path / "s.json", data), "-o", "b.zarr"]
        with ThreadPoolExecutor() as pool:
            ending = pool.submit(command, *run, "--scheduler", "scheduler.json")
            first = cluster()  # the run starts with no worker at all
            wait_for(lambda: done_cells(tmp_path / "b.zarr") >= 12)
            first.kill()
            cluster()
            ending.result(timeout=120)
        ds = sweeps.open(tmp_path / "b.zarr")
        assert_same(ds, sweep(data))
        assert last_run(ds)["failed"] == 0
        assert self.client.submit(abs, -1).result() == 1  # it is left running
        assert not list((tmp_path / "elsewhere").iterdir())

    @pytest.mark.parametrize(
        ("file", "text", "message"),
        [
            ("sweeps.py", "raise ImportError('not here')", "cannot import fluctsweep"),
            (
                "fluctsweep-0.1.dist-info/METADATA",
                "Name: fluctsweep\nVersion: 0.1",
                "another version",
            ),
        ],
    )
    def test_unfit_workers_are_reported_first(
        self, cluster, tmp_path, command, file, text, message
    ):
        (tmp_path / "site" / file).parent.mkdir(parents=True)
        (tmp_path / "site" / file).write_text(text)
        cluster(PYTHONPATH=str(tmp_path / "site"))
        self.client.wait_for_workers(1)
        assert (
            message
            in command("run", "fig2", "-o", "a", "--scheduler", "scheduler.json", status=2).err
        )
        assert not (tmp_path / "a").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--workers", 0], "1 or more"),
        (["--cluster", "pbs"], "unknown cluster"),
        (["--scheduler", "missing.json"], "neither an address"),
        (["--scheduler", "tcp://127.0.0.1:1", "--workers", 2], "one or the other"),
        (["--cluster", "slurm"], "pip install '.[slurm]'"),
        (["--reuse", "missing.zarr"], "no archive here"),
    ],
)
def test_bad_options(command, monkeypatch, tmp_path, options, message):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    assert message in command("run", "fig2", "-o", "a.zarr", *options, status=2).err
    assert not (tmp_path / "a.zarr").exists()


def test_plan_counts_and_writes_nothing(sweep, command, tmp_path):
    sweep(spec(r=[0.2, 0.5]))
    path = write(tmp_path / "s.json", spec(r=[0.001, 0.2, 0.3, 0.5]))
    before = sorted(tmp_path.rglob("*"))
    plan = command("plan", path, "-o", "a.zarr", "--json").json()
    assert (plan["shape"], plan["to_compute"], plan["reused"]) == ({"solver": 2, "r": 4}, 2, 4)
    assert list(plan["invalid_points"].values()) == [1]
    assert "To compute: 6 cells" in command("plan", path).out
    assert sorted(tmp_path.rglob("*")) == before
