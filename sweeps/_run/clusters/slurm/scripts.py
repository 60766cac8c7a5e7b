"""Job scripts, from `jobqueue.slurm` in dask's configuration, and the logs that they leave."""

import glob
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes
from distributed import Security

from sweeps._errors import InputError, show
from sweeps._run.clusters.launcher import WORKER_ENVIRONMENT
from sweeps._run.clusters.settings import LOOPBACK

_ENVIRONMENT = WORKER_ENVIRONMENT | {
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
    "DASK_DISTRIBUTED__WORKER__DAEMON": "False",  # a daemon may not use multiprocessing
    "DASK_DISTRIBUTED__WORKER__USE_FILE_LOCKING": "False",  # not every file system can
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}
_LOG_DIRECTIVE = re.compile(r"^#SBATCH\s+(-[oe]|--output|--error)[=\s]*(\S.*)$", re.MULTILINE)
_TAIL_BYTES, _TAIL_LINES = 1 << 14, 8


def setting(name: str) -> Any:
    """A value as the user wrote it, of whatever type."""
    return dask.config.get(f"jobqueue.slurm.{name}", None)


class Scripts:
    """Writes the script for each job. The settings are checked when it is made."""

    def __init__(self, folder: Path, security: Security) -> None:
        if setting("cores") is None or setting("memory") is None:
            raise InputError(
                "--cluster slurm: the size of a job is not set. Set jobqueue.slurm.cores and "
                ".memory in dask's configuration, such as ~/.config/dask/jobqueue.yaml."
            )
        self.folder = folder
        self._cores = _whole_number("cores", setting("cores"))
        self.workers_per_job = _whole_number("processes", setting("processes") or self._cores)
        if self.workers_per_job > self._cores:
            raise InputError("--cluster slurm: jobqueue.slurm.processes is more than .cores.")
        self._memory = parse_bytes(setting("memory"))
        if not isinstance(setting("walltime"), str | None) and setting("walltime") >= 3600:
            raise InputError(
                f"--cluster slurm: jobqueue.slurm.walltime was read as {setting('walltime')} "
                'minutes. YAML turns a bare 4:00:00 into a number, so put it in quotes: "4:00:00".'
            )
        self._arguments = [
            *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
            *map(shlex.quote, _key_arguments(security, folder)),
            *_lines("worker-extra-args", "extra"),
        ]
        self._example = self._text("tcp://scheduler", "name", self.workers_per_job)

    def write(self, scheduler: str, name: str, workers: int) -> Path:
        """Several workers are named `name-0`, `name-1` and so on, and a single one `name`."""
        path = self.folder / "job.sh"  # sbatch takes a copy
        path.write_text(self._text(scheduler, name, workers))
        return path

    def _text(self, scheduler: str, name: str, workers: int) -> str:
        from dask_jobqueue.slurm import SLURMJob

        variables = [shlex.quote(f"{key}={value}") for key, value in _ENVIRONMENT.items()]
        python = setting("python") or shlex.quote(sys.executable)
        log = shlex.quote(str(self.folder).replace("%", "%%") + "/%j.log")
        directives = _lines("job-extra-directives", "job-extra")
        job = SLURMJob(
            scheduler,
            name=name,
            processes=workers,
            # The last job may hold fewer workers than the others, and then asks for less.
            cores=self._cores * workers // self.workers_per_job,
            memory=self._memory * workers // self.workers_per_job,
            python=f"env {' '.join(variables)} {python} -P",  # nothing from the working folder
            worker_extra_args=self._arguments,
            job_script_prologue=_lines("job-script-prologue", "env-extra"),
            job_extra_directives=directives
            if setting("log-directory")
            else [f"-o {log}", *directives],
        )
        return str(job.job_script())

    def log(self, job_id: str) -> Path | None:
        """The file with a job's standard error, if Slurm has made it."""
        # The last directive of each kind counts, and errors go with the output by default.
        paths = {flag.lstrip("-")[0]: path for flag, path in _LOG_DIRECTIVE.findall(self._example)}
        template = (paths.get("e") or paths.get("o", "")).strip().strip("'\"")
        fields = {"j": job_id, "J": job_id, "A": job_id, "%": "%"}
        pattern = re.sub(r"%\d*(.)", lambda field: fields.get(field[1], "*"), glob.escape(template))
        return next(map(Path, glob.glob(pattern)), None)  # noqa: PTH207

    def log_tail(self, job_id: str) -> list[str]:
        """The last lines of a job's log, less tracebacks' frames and dask's routine notes."""
        if (path := self.log(job_id)) is None:
            return []
        try:
            with path.open("rb") as stream:
                stream.seek(max(stream.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                lines = stream.read().decode(errors="replace").splitlines()
        except OSError:
            return []
        noise = re.compile(
            r"\s\s|\s*$|Traceback \(|During handling|The above exception|.* - INFO - "
        )
        return [line[:300] for line in lines if not noise.match(line)][-_TAIL_LINES:]


def _whole_number(name: str, value: object) -> int:
    if not str(value).isdecimal() or int(str(value)) < 1:
        raise InputError(
            f"--cluster slurm: jobqueue.slurm.{name} must be a whole number, 1 or more; "
            f"got {show(value)}."
        )
    return int(str(value))


def _lines(name: str, former_name: str) -> list[str]:
    """A setting that is a list, though one item may be given alone."""
    value = setting(name) or setting(former_name) or []
    return [value] if isinstance(value, str) else [str(item) for item in value]


def _key_arguments(security: Security, folder: Path) -> list[str]:
    """The workers' options for TLS. Keys that are in memory are written to the folder."""
    if not security.require_encryption:
        return ["--protocol", "tcp"]
    arguments = ["--protocol", "tls"]
    keys = security.get_tls_config_for_role("worker")
    if not (keys["ca_file"] and keys["cert"]):
        raise InputError(
            "--cluster slurm: distributed.comm.tls in dask's configuration lacks ca-file or "
            "worker.cert. Complete it, or remove it to get temporary keys."
        )
    for name in "ca_file", "cert", "key":
        if value := keys[name]:
            if "\n" in value:
                path = folder / f"{name}.pem"
                path.touch(mode=0o600)
                path.write_text(value)
                value = str(path)
            arguments += [f"--tls-{name.replace('_', '-')}", value]
    return arguments
