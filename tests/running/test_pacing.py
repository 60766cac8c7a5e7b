"""How the work is cut for clusters of any size."""

import time

import pytest
from distributed import Client, LocalCluster

import fluctcore as fc
import sweeps
from sweeps._run import driver, pacing
from sweeps._run.backlog import Backlog
from sweeps._run.forecast import SECONDS_PER_CELL, forecast
from tests.helpers import assert_same, spec, write


def test_the_number_of_tasks_follows_the_work_and_not_the_threads():
    few, some, many = (forecast(3290, 10**6, threads).tasks for threads in (100, 1000, 10_000))
    assert 3000 > few > some >= many
    assert forecast(329_000, 10**6, 1000).tasks > 10 * some


@pytest.mark.parametrize(
    ("work", "cells", "threads", "bottleneck"),
    [
        (180_000, 360_000, 1000, "workers"),
        (3290, 10**6, 10_000, "tasks"),
        (1e5, 10**9, 10_000, "writer"),
        (1e9, 10**9, 10_000, "workers"),
    ],
)
def test_a_forecast_names_the_bottleneck_and_never_beats_it(work, cells, threads, bottleneck):
    course = forecast(work, cells, threads)
    least = max(work / threads, cells * SECONDS_PER_CELL, course.tasks / pacing.TASKS_PER_SECOND)
    assert course.bottleneck == bottleneck
    assert least <= course.seconds <= (1.25 if bottleneck == "workers" else 2.5) * least


def test_plan_does_not_just_divide_by_the_workers(command, tmp_path):
    path = write(
        tmp_path / "s.json", spec({"exact": {}}, N=list(range(10_000, 50_000)), decline="shifted")
    )
    two, many = (command("plan", path, "--workers", k, "--json").json() for k in (2, 10_000))
    assert (two["bottleneck"], many["bottleneck"]) == ("workers", "tasks")
    assert two["seconds"] / 500 < many["seconds"] < two["seconds"] / 10
    assert "More workers would not help" in command("plan", path, "--workers", 10_000).out


def test_many_threads_keep_few_blocks_open(sweep, tmp_path, monkeypatch):
    data = spec(
        {"mine": {"p_fix": "x / N"}}, N=range(100, 1100), x={"start": 0, "stop": 1, "num": 64}
    )
    expected, open_blocks, take = sweep(data), [], Backlog.take

    def counting(backlog, threads):
        open_blocks.append(len(backlog._batches_out))
        return take(backlog, threads)

    monkeypatch.setattr(pacing, "OPEN_BYTES", 1.2e6)  # for 10,000 cells of 64,000, in 16 blocks
    monkeypatch.setattr(Backlog, "take", counting)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=50, processes=False, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        ds = sweeps.run(data, tmp_path / "b.zarr", client=client, progress=False)
    assert max(open_blocks) == 3
    assert_same(ds, expected)


def test_a_long_silence_is_explained_even_without_progress(sweep, capsys, monkeypatch, tmp_path):
    release, said = tmp_path / "release", []

    @fc.solver(version=1)
    def stuck(points):
        while not release.exists():
            time.sleep(0.05)
        return {"p_fix": 0.5}

    def listening(writer):
        said.append(capsys.readouterr().err)
        if said[-1]:
            release.touch()

    monkeypatch.setattr(driver, "_QUIET_SECONDS", -3)
    monkeypatch.setattr(driver.Writer, "flush_if_due", listening)
    sweep(spec({"stuck": {}}), solvers=stuck)
    assert "waiting for 1 task, of which one of stuck was sent" in "".join(said)
