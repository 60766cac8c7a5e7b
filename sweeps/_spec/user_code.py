"""Tell a user's own modules from installed libraries."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path

_OURS = "fluctcore", "sweeps"


def is_users_code(module: str, solver_package: str) -> bool:
    """Whether a module is a script, a notebook, a loose file, or part of the solver's package."""
    package = module.partition(".")[0]
    if package in _OURS:
        return False
    if package in (solver_package, "__main__"):
        return True
    if package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return module not in sys.modules or (file is not None and not _is_installed(file))


@cache
def _is_installed(file: str) -> bool:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    path = Path(file).resolve()
    return any(path.is_relative_to(Path(folder).resolve()) for folder in folders)
