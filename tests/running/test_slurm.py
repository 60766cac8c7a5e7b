"""`--cluster slurm`, against a stand-in for Slurm that starts real workers."""

import os
import re
import signal
import stat
import sys
from contextlib import suppress

import dask
import psutil
import pytest
from distributed import Client, Security

import sweeps
from sweeps._run.clusters import Compute
from sweeps._run.clusters.slurm import commands, jobs
from sweeps._run.watch import Watch
from tests.helpers import assert_same, start, wait_for, write
from tests.running import stand_in_slurm as stand_in
from tests.running.watching import (
    SMALL,
    http_status,
    never,
    outlook_when,
    shadow_libraries,
    waits_for,
)

SETTINGS = {
    "cores": 1,
    "memory": "4GB",
    "scheduler-options": {"host": "127.0.0.1"},
    "worker-extra-args": ["--host", "127.0.0.1"],
}
RUN = "run", "s.json", "-o", "a.zarr", "--cluster", "slurm"


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """The stand-in's folder. No job and no key may outlast the test."""
    folder = tmp_path / "slurm"
    (folder / "bin").mkdir(parents=True)
    for name in "sbatch", "squeue", "scancel":
        call = f'exec "{sys.executable}" -IS "{stand_in.__file__}" "{folder}" {name} "$@"'
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{call}\n")
        (folder / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("DASK_CONFIG", str(folder / "dask"))
    (folder / "dask").mkdir()
    write(folder / "dask" / "site.json", {"jobqueue": {"slurm": SETTINGS}})
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "_SHORTEST_PAUSE", 0.1)
    write(tmp_path / "s.json", SMALL)
    import dask_jobqueue  # noqa: F401 (its defaults must outlast the settings below)

    with configured(**SETTINGS):
        yield folder
    left = stand_in.alive(folder)
    stand_in.scancel(folder, *left)
    assert not left
    assert not list(tmp_path.glob(".sweeps-slurm-*"))


def configured(**settings):
    return dask.config.set({f"jobqueue.slurm.{name}": value for name, value in settings.items()})


def connect(workers):
    return Compute(workers, cluster="slurm").connect()


def has_workers(number):
    return lambda outlook: outlook.threads == [1] * number and not outlook.waiting_for


@pytest.mark.long
def test_a_run_imports_nothing_from_the_working_folder(slurm, command, tmp_path, sweep):
    shadow_libraries(tmp_path, "sweeps", "fluctcore", "numpy", "distributed")
    command(*RUN)
    assert_same(sweeps.open("a.zarr"), sweep(SMALL, "b.zarr"))
    assert not (tmp_path / "imported").exists()


def test_a_job_of_two_cores_is_private_and_replaced(slurm, tmp_path):
    (slurm / "refusal").write_text("Job violates accounting/QOS policy")
    (slurm / "limit").write_text("1")
    with configured(cores=2), connect(3) as client:
        watch = Watch(client)
        outlook_when(watch, lambda outlook: outlook.threads == [1, 1])
        waits_for(watch, "QOS policy")

        (folder,) = tmp_path.glob(".sweeps-slurm-*")
        modes = [stat.S_IMODE(path.stat().st_mode) for path in (folder, folder / "key.pem")]
        assert modes == [0o700, 0o600]
        info = client.scheduler_info(n_workers=-1)
        for server in info, *info["workers"].values():
            assert http_status(server["services"]["dashboard"], "health") == 404
        assert all(address.startswith("tls://") for address in info["workers"])
        with pytest.raises(Exception, match=r"(?i)certificate"):
            Client(info["address"], security=Security.temporary(), timeout=2, set_as_default=False)
        daemons = client.run(lambda: __import__("multiprocessing").current_process().daemon)
        assert not any(daemons.values())

        (slurm / "reason").write_text("Priority")
        (slurm / "refusal").write_text("")
        stand_in.end(slurm, "101", "PREEMPTED")
        waits_for(watch, "2 Slurm jobs in the queue (PENDING: Priority)")
    scripts = "".join(script.read_text() for script in slurm.glob("*.sh"))
    assert sorted(re.findall(r"--cpus-per-task=(\d+)", scripts)) == ["1", "2", "2"]


@pytest.mark.long
def test_the_workers_of_a_replacement_join(slurm):
    with configured(cores=2), connect(3) as client:
        watch = Watch(client)
        outlook_when(watch, has_workers(3))
        stand_in.end(slurm, "101", "PREEMPTED")
        wait_for(lambda: stand_in.alive(slurm) == ["102", "103"])
        outlook_when(watch, has_workers(3))


@pytest.mark.long
def test_a_submit_limit_leaves_the_others_working_until_their_walltime(slurm):
    (slurm / "refusal").write_text("Job violates accounting/QOS policy")
    (slurm / "limit").write_text("1")
    with connect(2) as client:
        watch = Watch(client)
        outlook_when(watch, lambda outlook: outlook.threads)
        waits_for(watch, "QOS policy")
        (slurm / "reason").write_text("Priority")
        stand_in.end(slurm, "101", "TIMEOUT")
        waits_for(watch, "1 Slurm job in the queue (PENDING: Priority)")
        (slurm / "refusal").unlink()
        waits_for(watch, "2 Slurm jobs in the queue")


def test_a_refusal_stops_the_run(slurm, command):
    (slurm / "refusal").write_text("Invalid partition name specified")
    assert "Invalid partition name" in command(*RUN, status=1).err


@pytest.mark.parametrize("reason", ["PartitionTimeLimit", "QOSMaxCpuPerJobLimit"])
def test_jobs_that_are_queued_for_ever_stop_the_run(slurm, monkeypatch, reason):
    monkeypatch.setattr(jobs, "_BARRED_SECONDS", 0)
    (slurm / "reason").write_text("QOSMaxJobsPerUserLimit")  # which passes when other jobs end
    with connect(1) as client:
        watch = Watch(client)
        waits_for(watch, "QOSMaxJobsPerUserLimit")
        (slurm / "reason").write_text(reason)
        with pytest.raises(sweeps.RunError, match=f"never start them .*{reason}"):
            outlook_when(watch, never)


@pytest.mark.parametrize("log_directory", [None, pytest.param("logs", marks=pytest.mark.long)])
def test_jobs_that_die_before_they_connect(slurm, command, log_directory):
    dying = ["echo 'module: no such module: python/3.11' >&2", "exit 3"]
    with configured(job_script_prologue=dying, log_directory=log_directory):
        err = command(*RUN, status=1).err
    assert "job 103 (FAILED: NonZeroExitCode)" in err
    assert "no such module: python/3.11" in err
    assert len(stand_in.states(slurm)) == 3


@pytest.mark.parametrize("squeue_error", [None, "slurm_load_jobs error: Socket timed out"])
@pytest.mark.long
def test_jobs_that_run_and_never_connect(slurm, command, monkeypatch, squeue_error):
    monkeypatch.setattr(jobs, "_CONNECT_SECONDS", 0)
    if squeue_error:
        (slurm / "squeue").write_text(squeue_error)
    with configured(job_script_prologue=["sleep 600"]):
        assert "3 Slurm jobs in a row" in command(*RUN, status=1).err


def test_a_squeue_that_fails_or_hangs_is_reported_and_loses_no_job(slurm, monkeypatch):
    (slurm / "reason").write_text("Resources")
    (slurm / "squeue").write_text("slurm_load_jobs error: Unable to contact slurm controller")
    with connect(1) as client:
        watch = Watch(client)
        waits_for(watch, "Unable to contact slurm controller")
        with monkeypatch.context() as patch:
            patch.setattr(commands, "_ANSWER_SECONDS", 0.5)
            (slurm / "squeue").write_text("")
            waits_for(watch, "squeue gave no answer")
        assert stand_in.states(slurm) == {"101": "PENDING"}


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
@pytest.mark.long
def test_queued_jobs_are_cancelled_however_the_run_ends(slurm, tmp_path, number, status):
    (slurm / "reason").write_text("Priority")
    (slurm / "squeue").write_text("")
    process = start(*RUN, "--workers", 2)

    def is_asking_squeue():  # and so it has read both answers of sbatch
        with suppress(psutil.Error):
            return any("squeue" in c.cmdline() for c in psutil.Process(process.pid).children())

    try:
        wait_for(lambda: len(stand_in.alive(slurm)) == 2 and is_asking_squeue())
        children = psutil.Process(process.pid).children()
    finally:
        os.killpg(process.pid, number)
    _, err = process.communicate()
    wait_for(lambda: not stand_in.alive(slurm) and not list(tmp_path.glob(".sweeps-slurm-*")))
    for child in children:
        with suppress(psutil.NoSuchProcess):
            child.kill()
    assert (process.returncode, "Traceback" in err) == (status, False)


def test_the_users_own_keys_are_used(slurm, tmp_path):
    keys, tls = Security.temporary(), {"ca-file": str(tmp_path / "cert.pem")}
    (tmp_path / "cert.pem").write_text(keys.tls_worker_cert)
    (tmp_path / "key.pem").write_text(keys.tls_worker_key)
    for role in "scheduler", "worker", "client":
        tls |= {f"{role}.{part}": str(tmp_path / f"{part}.pem") for part in ("cert", "key")}
    (slurm / "reason").write_text("Priority")
    with dask.config.set({f"distributed.comm.tls.{k}": v for k, v in tls.items()}), connect(1):
        wait_for(lambda: stand_in.alive(slurm))
        assert not list(tmp_path.glob(".sweeps-slurm-*/*.pem"))
    assert f"--tls-key {tmp_path / 'key.pem'}" in (slurm / "101.sh").read_text()


def test_turning_encryption_off_gives_a_warning(slurm, capsys):
    (slurm / "reason").write_text("Priority")
    with dask.config.set({"distributed.comm.require-encryption": False}), connect(1) as client:
        assert client.scheduler.address.startswith("tcp://127.0.0.1")
    assert "can run code as you" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cores": None}, "Set jobqueue.slurm.cores"),
        ({"cores": "many"}, "cores must be a whole number"),
        ({"processes": 2}, "more than .cores"),
        ({"memory": "plenty"}, "plenty"),
        ({"walltime": 14400}, "put it in quotes"),
        ({"shared-temp-directory": "s.json/keys"}, "cannot write the jobs' files"),
        ({"scheduler-options": {"host": "127.0.0.1", "prot": 1}}, "prot"),
    ],
)
def test_bad_settings(slurm, command, settings, message):
    with configured(**settings):
        assert message in command(*RUN, status=2).err
    assert not stand_in.states(slurm)
