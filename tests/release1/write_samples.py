"""The script with which release 1 wrote the samples. See README.md before running it."""

import json
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import zarr
from distributed import Client, LocalCluster

import sweeps
from tests.release1 import specs

SAMPLES = Path(__file__).parent / "samples"
SWEEPS = [sys.executable, "-m", "sweeps"]
# Release 1 stores an unfinished block only when four seconds have passed since it last did.
PAUSE_SECONDS = 4.1


def is_midway(archive):
    """Whether only `mc` is unfinished, with some cells done and some partly simulated."""
    try:
        status = sweeps.open(archive).status.load()
    except sweeps.InputError:
        return False
    replicates = zarr.open_array(f"{archive}/ledger/tally", mode="r")[..., 0]
    simulated = status.sel(solver="mc").values
    partial = (simulated == 0) & (replicates > 0)
    return (status.drop_sel(solver="mc") == 1).all() and (simulated == 1).any() and partial.any()


def kill_midway(archive, scheduler):
    """Pause the run again and again, so that it stores partial tallies, and then kill it."""
    Path("killed.json").write_text(json.dumps(specs.KILLED))
    run = subprocess.Popen([*SWEEPS, "run", "killed.json", "-o", archive, "--scheduler", scheduler])
    try:
        while not Path(archive).exists():
            time.sleep(0.02)
        while not is_midway(archive):
            assert run.poll() is None, "the run ended before it could be killed"
            time.sleep(PAUSE_SECONDS)
            run.send_signal(signal.SIGCONT)
            time.sleep(0.15)
            run.send_signal(signal.SIGSTOP)
    finally:
        run.send_signal(signal.SIGKILL)
    assert run.wait() == -signal.SIGKILL
    assert is_midway(archive)


def pack(name):
    """Zip an archive's files. A sample that exists is never replaced."""
    archive = Path(f"{name}.zarr")
    with zipfile.ZipFile(SAMPLES / f"{name}.zip", "x") as packed:
        for file in sorted(path for path in archive.rglob("*") if path.is_file()):
            entry = zipfile.ZipInfo(file.relative_to(archive).as_posix())
            packed.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)


def main():
    finished = {
        "all-solvers": specs.ALL_SOLVERS,
        "design": specs.DESIGN,
        "coarse": specs.COARSE,
        "own-names": specs.OWN_NAMES,
    }
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for name, spec in finished.items():
            sweeps.run(spec, f"{name}.zarr", client=client, progress=False)
        refine = ["refine", "coarse.zarr", "-o", "refined.zarr", *specs.REFINE_OPTIONS]
        subprocess.run([*SWEEPS, *refine, "--scheduler", cluster.scheduler_address], check=True)
        kill_midway("killed.zarr", cluster.scheduler_address)
    for name in *finished, "refined", "killed":
        pack(name)


if __name__ == "__main__":
    main()
