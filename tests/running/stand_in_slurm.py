"""A stand-in for sbatch, squeue and scancel, which runs job scripts on this machine.

It is called as `stand_in_slurm.py FOLDER COMMAND ARGUMENTS...`, and answers in Slurm's words. Each
job has `N.sh` and `N.state` in the folder, and `N.pid` once it runs. Other files change its ways:

refusal   sbatch fails with this text, once as many jobs are alive as `limit` says (by default, 0)
reason    new jobs stay queued, for this reason
squeue    squeue fails with this text, or never answers if the file is empty
"""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path


def read(path, default=None):
    return path.read_text() if path.exists() else default


def states(folder):
    return {file.stem: file.read_text() for file in sorted(folder.glob("*.state"))}


def alive(folder):
    return [job for job, state in states(folder).items() if state in ("PENDING", "RUNNING")]


def set_state(folder, job, state):
    draft = folder / f"{os.getpid()}.draft"
    draft.write_text(state)
    draft.replace(folder / f"{job}.state")


def end(folder, job, state):
    if job in alive(folder):
        set_state(folder, job, state)
        if pid := read(folder / f"{job}.pid"):
            with suppress(ProcessLookupError):
                os.killpg(int(pid), signal.SIGKILL)


def sbatch(folder, script):
    refusal = read(folder / "refusal")
    if refusal and len(alive(folder)) >= int(read(folder / "limit", 0)):
        sys.exit(f"sbatch: error: Batch job submission failed: {refusal}")
    job, text = str(101 + len(states(folder))), Path(script).read_text()
    (folder / f"{job}.sh").write_text(text)
    if (folder / "reason").exists():
        set_state(folder, job, "PENDING")
    else:
        set_state(folder, job, "RUNNING")
        log = shlex.split(re.findall("#SBATCH -[oe] (.*)", text)[0])[0]
        with Path(re.sub("%[jJ]", job, log)).open("w") as output:
            process = subprocess.Popen(
                [sys.executable, "-IS", __file__, folder, "execute", job],
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        (folder / f"{job}.pid").write_text(str(process.pid))
    print(f"Submitted batch job {job}")


def execute(folder, job):
    status = subprocess.call(["bash", folder / f"{job}.sh"])
    end(folder, job, "FAILED" if status else "COMPLETED")


def squeue(folder, *options):
    if (error := read(folder / "squeue")) is not None:
        time.sleep(0 if error else 600)
        sys.exit(error)
    wanted = options[-1].removeprefix("--jobs=").split(",")
    for job, state in states(folder).items():
        if job in wanted:
            reason = {"PENDING": read(folder / "reason"), "FAILED": "NonZeroExitCode"}.get(state)
            print(f"{job}|{state}|{reason}")


def scancel(folder, *jobs):
    for job in jobs:
        end(folder, job, "CANCELLED")


if __name__ == "__main__":
    globals()[sys.argv[2]](Path(sys.argv[1]), *sys.argv[3:])
