"""A scheduler in this process, with workers in Slurm jobs.

dask-jobqueue writes the job scripts from the user's configuration. Its cluster is not used, because
it never asks Slurm about a job, and so cannot tell one that is queued from one that has died.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
import platformdirs
from distributed import Client, Security

from sweeps._errors import InputError, missing_extra
from sweeps._run.clusters import settings
from sweeps._run.clusters.messages import blaming_configuration, say
from sweeps._run.clusters.own import own_cluster
from sweeps._run.clusters.slurm.commands import Slurm
from sweeps._run.clusters.slurm.jobs import Jobs
from sweeps._run.clusters.slurm.scripts import Scripts, setting


@contextmanager
def start(workers: int) -> Iterator[Client]:
    _check_requirements()
    with ExitStack() as stack:
        with blaming_configuration("--cluster slurm", "jobqueue.slurm in dask's configuration"):
            options = _scheduler_options()
            security = _security(options)
            folder = _shared_folder()
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            scripts = Scripts(folder, security)
        cluster, client = stack.enter_context(own_cluster(security, options))
        slurm = stack.enter_context(Slurm(folder))
        address = cluster.scheduler.contact_address or cluster.scheduler.address
        cluster.supply = stack.enter_context(
            Jobs(workers, address, cluster.worker_names, scripts, slurm)
        )
        yield client


def _check_requirements() -> None:
    with blaming_configuration("dask-jobqueue cannot load"):
        try:
            import dask_jobqueue  # noqa: F401
        except ImportError:
            raise missing_extra("--cluster slurm", "slurm") from None
    if not shutil.which("sbatch"):
        raise InputError("--cluster slurm: there is no sbatch here. Run it on a login node.")


def _scheduler_options() -> dict[str, object]:
    given = dict(setting("scheduler-options") or {})
    options = {name.replace("-", "_"): value for name, value in given.items()}
    if "host" not in options:
        options.setdefault("interface", setting("interface"))
    if options.get("dashboard") or options.get("dashboard_address"):
        say("The dashboard in jobqueue.slurm.scheduler-options is left off: it has no password.")
    return {name: value for name, value in options.items() if not name.startswith("dashboard")}


def _security(options: dict[str, object]) -> Security:
    required = dask.config.get("distributed.comm.require-encryption", None)
    protocol = str(options.get("protocol") or "")
    if protocol.startswith("tcp") and not required:
        keys = None
    elif required is False and not protocol.startswith("tls"):
        keys = settings.users_keys()
    else:
        keys = settings.users_keys() or Security.temporary()
    if keys is None:
        say(
            "Warning: your dask configuration turns encryption off, so anyone who can reach "
            "this cluster can run code as you."
        )
    return keys or settings.no_keys()


def _shared_folder() -> Path:
    """A new folder for keys, scripts and logs, which the nodes see and only this user can read."""
    if chosen := setting("shared-temp-directory"):
        parents = [Path(os.path.expanduser(os.path.expandvars(chosen)))]
    else:
        parents = [Path(), platformdirs.user_cache_path("fluctsweep")]
    for parent in parents:
        try:
            parent.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix=".sweeps-slurm-", dir=parent)).absolute()
        except OSError as error:
            reason = error.strerror
    raise InputError(
        f"--cluster slurm: cannot write the jobs' files in {parent}: {reason}. "
        "Set jobqueue.slurm.shared-temp-directory to a folder that the nodes share."
    )
