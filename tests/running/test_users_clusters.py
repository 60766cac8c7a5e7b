"""A run on the user's own cluster ends, or says what it waits for."""

import asyncio
import logging
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

import sweeps
from sweeps._run import watch as watching
from sweeps._run.clusters import Compute, existing, own
from sweeps._run.watch import Watch
from tests.helpers import wait_for, write
from tests.running.watching import SMALL, never, outlook_when, waits_for

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}


@contextmanager
def in_this_process(workers, **options):
    options |= LOOPBACK | {"threads_per_worker": 1, "processes": False, "silence_logs": 50}
    with (
        LocalCluster(n_workers=workers, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_workers_that_are_all_paused_stop_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "_PAUSED_SECONDS", 0)
    with in_this_process(1, memory_limit="10MB") as client:
        wait_for(lambda: client.cluster.workers[0].status.name == "paused")
        with pytest.raises(sweeps.RunError, match=r"every worker is paused for memory .* of 10 MB"):
            sweeps.run(SMALL, tmp_path / "a.zarr", client=client, progress=False)


def test_a_task_left_with_a_paused_worker_runs_elsewhere(monkeypatch):
    monkeypatch.setattr(watching, "_STALLED_SECONDS", 0)
    with in_this_process(2, memory_limit="1TB") as client:
        watch, worker = Watch(client), client.cluster.workers[0]
        # The worker holds the task without starting it, as when it pauses just as a task arrives.
        worker.state.nthreads = 0
        future = client.submit(abs, -1, workers=[worker.address], allow_other_workers=True)
        wait_for(lambda: future.key in worker.state.tasks)
        worker.memory_manager.memory_limit = 1
        waits_for(watch, "1 worker paused for memory")
        outlook_when(watch, lambda _: future.done())
        assert future.result() == 1


def test_no_workers_and_then_workers_that_keep_restarting():
    with in_this_process(0) as client:
        watch = Watch(client)
        future = client.submit(abs, -1, resources={"unobtainable": 1})
        assert waits_for(watch, "a worker to join").threads == []

        def restart(times):
            for _ in range(times):
                client.cluster.scale(0)
                outlook_when(watch, lambda outlook: not outlook.threads)
                client.cluster.scale(1)
                outlook = outlook_when(watch, lambda outlook: outlook.threads)
            return outlook

        assert restart(3).waiting_for == "workers that keep restarting"
        future.release()  # as the driver does when a task has ended
        wait_for(lambda: not client.futures)
        assert watch.look().waiting_for is None
        future = client.submit(abs, -2, resources={"unobtainable": 1})
        with pytest.raises(sweeps.RunError, match="keep restarting"):
            restart(8)


def test_a_worker_that_goes_silent(monkeypatch):
    monkeypatch.setattr(watching, "_STALLED_SECONDS", 0)
    monkeypatch.setattr(watching, "_SILENT_SECONDS", 0.2)
    with in_this_process(1) as client:
        worker, future = client.cluster.workers[0], client.submit(abs, -1, resources={"none": 1})
        worker.loop.add_callback(worker.periodic_callbacks["heartbeat"].stop)
        assert worker.address in waits_for(Watch(client), "gone silent").waiting_for
        assert not future.done()


def test_a_scheduler_that_freezes_and_then_dies(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(watching, "_SLOW_SECONDS", 0)
    monkeypatch.setattr(own, "_CLOSE_SECONDS", 0.2)
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    file = tmp_path / "scheduler.json"
    options = "--host=127.0.0.1", "--port=0", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    scheduler = psutil.Popen(
        [sys.executable, "-m", "dask", "scheduler", "--scheduler-file", file, *options],
        stderr=subprocess.DEVNULL,
    )
    try:
        wait_for(lambda: file.exists() and file.read_text())
        with Compute(scheduler=str(file)).connect() as client:
            watch = Watch(client)
            scheduler.suspend()
            waits_for(watch, "the dask scheduler, which does not answer")
            scheduler.resume()
            waits_for(watch, "a worker to join")

            scheduler.suspend()
            with monkeypatch.context() as patch:
                patch.setattr(watching, "_FROZEN_SECONDS", 0.5)
                with pytest.raises(sweeps.RunError, match="has not answered"):
                    outlook_when(watch, never)
                patch.setattr(existing, "_CONNECT_SECONDS", 0.2)
                with pytest.raises(sweeps.InputError, match="cannot connect"):
                    Compute(scheduler=str(file)).connect().__enter__()

            scheduler.kill()
            with pytest.raises(sweeps.RunError, match="lost the connection"):
                outlook_when(watch, never)
        assert not [record for record in caplog.records if record.exc_info]
    finally:
        if scheduler.poll() is None:
            scheduler.kill()
        scheduler.wait()


def test_a_scheduler_file_as_a_path_from_the_home_folder(client, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write(tmp_path / "scheduler.json", {"address": client.scheduler.address})
    with Compute(scheduler=Path("~/scheduler.json")).connect() as connected:
        assert connected.scheduler.address == client.scheduler.address


def test_arguments_that_are_mixed_up(client):
    for arguments, message in [
        ({"cluster": client.cluster}, r"client=cluster\.get_client"),
        ({"scheduler": client}, "scheduler must be an address"),
        ({"scheduler": client.scheduler.address, "client": client}, "one or the other"),
    ]:
        with pytest.raises(sweeps.InputError, match=message):
            Compute(**arguments)


def test_a_closed_client(client, tmp_path):
    closed = Client(client.scheduler.address, set_as_default=False)
    closed.close()
    with pytest.raises(sweeps.InputError, match="client is closed"):
        sweeps.run(SMALL, tmp_path / "a.zarr", client=closed)


def test_an_asynchronous_client(client, tmp_path):
    async def run():
        address = client.scheduler.address
        async with Client(address, asynchronous=True, set_as_default=False) as asynchronous:
            with pytest.raises(sweeps.InputError, match="client is asynchronous"):
                sweeps.run(SMALL, tmp_path / "a.zarr", client=asynchronous)
            await asyncio.to_thread(sweeps.run, SMALL, tmp_path / "a.zarr", client=asynchronous)

    asyncio.run(run())
    assert (sweeps.open(tmp_path / "a.zarr").status == 1).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a scheduler file"),
        (b'{"address": "tcp://127.', "not a scheduler file"),
        (b"[1]", "not a scheduler file"),
        (b'{"address": 8786}', "not a scheduler file"),
        (b"\xff\x00\x80", "not a scheduler file"),
        (b'{"address": "pigeon://127.0.0.1:1"}', "cannot connect"),
        (b'{"address": "tls://127.0.0.1:1"}', "distributed.comm.tls"),
    ],
)
def test_a_broken_scheduler_file(command, tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(existing, "_WRITING_SECONDS", 0)
    (tmp_path / "file").write_bytes(content)
    run = "run", write(tmp_path / "s.json", SMALL), "-o", "a.zarr", "--scheduler", "file"
    assert message in command(*run, status=2).err
