"""The solvers that installed packages offer, through their entry points.

A spec gives only a solver's name. Which code that stands for is up to whoever installed the
package, so a spec or an archive cannot make anything else run.
"""

from contextlib import suppress
from importlib import metadata
from types import ModuleType

from fluctcore._interface import Solver
from sweeps._errors import InputError

GROUP = "fluctsweep.solvers"


def names() -> list[str]:
    """The names of the entry points. Nothing is imported."""
    return sorted({point.name for point in metadata.entry_points(group=GROUP)})


def find(name: str) -> Solver | None:
    """The solver whose entry point has this name, or else the one that has it itself.

    An entry point may lead to one solver, or to a module with several.
    """
    points = list(metadata.entry_points(group=GROUP))
    found = []
    for point in points:
        if point.name.casefold() == name.casefold():
            offered = _load(point)
            found += offered if len(offered) == 1 else _called(name, offered)
    if not found:
        for point in points:
            with suppress(InputError):  # a broken package must not stand in the way of others
                found += _called(name, _load(point))
    if len(set(found)) > 1:
        modules = " and ".join(sorted({solver.__module__ for solver in found}))
        raise InputError(f"{modules} each offer a solver {name!r}. Uninstall one of them.")
    return found[0] if found else None


def _called(name: str, solvers: list[Solver]) -> list[Solver]:
    return [solver for solver in solvers if solver.name.casefold() == name.casefold()]


def _load(point: metadata.EntryPoint) -> list[Solver]:
    about = f"the entry point {point.name} = {point.value}"
    try:
        target = point.load()
    except Exception as error:
        raise InputError(f"{about} cannot be loaded: {type(error).__name__}: {error}") from None
    members = vars(target).values() if isinstance(target, ModuleType) else [target]
    solvers = [member for member in members if isinstance(member, Solver)]
    if not solvers:
        raise InputError(f"{about} is not a solver. Decorate it with @fluctcore.solver(version=1).")
    return solvers
