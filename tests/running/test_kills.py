"""Real processes and real signals."""

import os
import resource
import signal
import subprocess
import sys

import psutil
import pytest

import sweeps
from tests.helpers import ALL, assert_same, done_cells, last_run, long, spec, start, wait_for, write
from tests.running.watching import is_gone

SPEC = spec(ALL, N=[30, 40, 50], s=[0, 0.01], x=[0.2, 0.5])

# The command, with a worker that never gets through its first simulation. So however fast or slow
# the machine is, the run stores the other solvers' cells and then stays unfinished.
HELD = """
import time
from distributed import Client, WorkerPlugin
from sweeps._cli import main

class Hold(WorkerPlugin):
    def setup(self, worker):
        self.threads = worker.executors["default"]

    def transition(self, key, start, finish, **details):
        if key.startswith("mc") and finish == "executing":
            self.threads.submit(time.sleep, 3600)

def connect_and_hold(client, *arguments, connect=Client.__init__, **options):
    connect(client, *arguments, **options)
    client.register_plugin(Hold())

Client.__init__ = connect_and_hold
main()
"""


@pytest.fixture(scope="module")
def unbroken(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("kills") / "unbroken.zarr"
    return sweeps.run(SPEC, path, client=client, progress=False).load()


@pytest.fixture
def running(tmp_path):
    """A run that has stored some cells, and has more to do."""
    run = "run", write(tmp_path / "s.json", SPEC), "-o", tmp_path / "a.zarr", "--workers", "1"
    process = subprocess.Popen(
        [sys.executable, "-c", HELD, *run],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        wait_for(lambda: process.poll() is not None or done_cells(tmp_path / "a.zarr"))
        assert process.poll() is None, process.communicate()[1]
        yield process
    finally:
        process.kill()
        process.wait()
        process.stderr.close()


@pytest.mark.parametrize(
    ("send", "number", "status", "outcome"),
    [
        (os.kill, signal.SIGKILL, -9, "running"),
        (os.killpg, signal.SIGINT, 130, "interrupted"),
        long(os.killpg, signal.SIGTERM, 143, "interrupted"),
    ],
)
def test_the_same_command_finishes(
    running, tmp_path, sweep, unbroken, send, number, status, outcome
):
    children = psutil.Process(running.pid).children(recursive=True)
    send(running.pid, number)
    _, err = running.communicate()
    assert running.returncode == status
    assert "Traceback" not in err
    wait_for(lambda: all(map(is_gone, children)))

    partial = sweeps.open(tmp_path / "a.zarr").load()
    assert set(partial.status.values.ravel()) == {0, 1}
    assert (partial.t_abs == unbroken.t_abs).where(partial.status == 1, True).all()
    assert last_run(partial)["outcome"] == outcome
    ds = sweep(SPEC)
    assert last_run(ds)["reused"] == (partial.status == 1).sum()
    assert_same(ds, unbroken)


@pytest.mark.long
def test_a_run_is_closed_to_other_writers_and_other_hosts(running, command):
    for arguments in ["run", "s.json", "-o", "a.zarr"], ["verify", "a.zarr", "--repair"]:
        assert f"process {running.pid}" in command(*arguments, status=2).err

    processes = [psutil.Process(running.pid), *psutil.Process(running.pid).children(recursive=True)]
    listening = {c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}


DIE = """
import os, re, signal, sys
from sweeps._cli import main

marker, count = sys.argv[1], int(sys.argv[2])

def die(event, arguments):
    global count
    if event in ("os.rename", "shutil.rmtree") and re.search(marker, f"{event} {arguments[:2]}"):
        count -= 1
        if not count:
            os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(die)
main(sys.argv[3:])
"""


@pytest.mark.parametrize(
    ("moment", "marker", "count"),
    [
        long("creating", "/new/", 9),
        long("creating", "a.zarr/ledger/tally", 1),
        ("creating", "a.zarr/status/c[./]2", 1),  # the values are there, and the status is not
        long("growing", "/new/status/c", 1),
        long("growing", "work/old", 1),  # before the swap
        ("growing", "work/new', ", 1),  # halfway through it
        long("growing", "shutil.rmtree", 1),  # after it
    ],
)
def test_a_kill_at_a_chosen_moment(sweep, client, tmp_path, command, moment, marker, count):
    wide = spec(ALL, r=[0.2, 0.3, 0.5])
    if moment == "growing":
        sweep(spec(ALL, r=[0.2, 0.5]))
    run = [
        "run",
        write(tmp_path / "s.json", wide),
        "-o",
        "a.zarr",
        "--scheduler",
        client.scheduler.address,
    ]
    assert subprocess.run([sys.executable, "-c", DIE, marker, str(count), *run]).returncode == -9
    if moment == "growing":
        assert done_cells(tmp_path / "a.zarr") == 6
    ds = sweep(wide)
    assert last_run(ds)["reused"] >= 6 * (moment == "growing")
    assert_same(ds, sweep(wide, "fresh.zarr"))
    assert not [*tmp_path.rglob("*.partial"), *tmp_path.glob("*.work")]
    command("verify", "a.zarr")


def test_a_disk_that_takes_no_more(sweep, client, tmp_path):
    large = spec(
        {"diffusion": {}},
        s={"start": 0, "stop": 0.1, "num": 100},
        x={"start": 0, "stop": 1, "num": 101},
    )
    run = ["run", write(tmp_path / "s.json", large), "-o", tmp_path / "a.zarr"]

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (24_000, 24_000))

    process = start(*run, "--scheduler", client.scheduler.address, preexec_fn=limit)
    _, err = process.communicate()
    assert process.returncode == 1
    assert "run the same command again" in err
    assert "Traceback" not in err
    assert_same(sweep(large), sweep(large, "fresh.zarr"))
