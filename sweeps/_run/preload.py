"""What the fork server imports on behalf of all local workers."""

import gc
import signal

signal.signal(signal.SIGINT, signal.SIG_IGN)

import distributed  # noqa: E402, F401
from numba.core.registry import cpu_target  # noqa: E402

import sweeps._run.task  # noqa: E402, F401

cpu_target.target_context.refresh()  # numba otherwise loads its tables at the first kernel
gc.freeze()
