"""The one interface of all solvers, built-in or a user's."""

import functools
import inspect
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fluctcore import _returns
from fluctcore._declarations import Requirement, enforce
from fluctcore._editions import edition_of
from fluctcore._fate import Fate, Runs
from fluctcore._formulas import IMPLIED
from fluctcore._model import MODEL, Model
from fluctcore._parameters import PARAMETERS, Start
from fluctcore._points import Points, listed, points_of_call
from fluctcore._results import RESULTS, USUAL_RESULTS, Results, with_partners
from fluctcore._settings import REQUIRED, settings_of
from fluctcore._support import asking_for, bearing_on, by_support
from fluctcore._tallies import COUNTS, Tallies, standard_errors
from fluctcore._types import UnsupportedError

Function = Callable[..., Mapping[str, ArrayLike] | Fate]
Cost = float | Callable[[Points], ArrayLike]

# A function cannot know of parameters that came after it, so by default it claims only these.
FIRST_PARAMETERS = tuple(name for name in PARAMETERS if edition_of(name) == 1)

# A call takes these too, unless the solver has a setting or a name of its own that is called so.
_FURTHER = tuple(name for name in PARAMETERS if name not in (*MODEL, *FIRST_PARAMETERS))

# The arguments of a call, and the key that every solver has in a spec.
_TAKEN = frozenset({"model", "x", "mutants", "start", "results", "where"})
# `best_theory` has these as answers.
_NOT_NAMES = "none", "unknown"


def solver(
    *undecorated: object,
    version: int | None = None,
    needs: Iterable[str] = (),
    gives: Iterable[str] | None = None,
    supports: Iterable[str] = FIRST_PARAMETERS,
    requires: Iterable[Requirement] = (),
    seconds: Cost = 1e-4,
    memory: Cost = 0,
    per_model: bool = False,
    theory: bool = True,
    name: str | None = None,
) -> Callable[[Function], "Solver"]:
    """Make a solver of a function that takes `Points` and returns a dict of results.

    The function's keyword-only arguments are the solver's settings. A point's results must depend
    only on that point and the settings, not on the other points of the call.

    Args:
        *undecorated: Leave this out. It only catches `@solver` written without its brackets.
        version: A whole number. Raise it whenever the solver's numbers change.
        needs: The names of your own that the function reads, such as `h` for `points.h`.
        gives: The results that it returns. By default they are learnt from what it does return.
        supports: The parameters that it takes into account. A point at which any other departs
            from its default is unsupported. By default, all parameters of the first edition.
        requires: Further conditions, without which a point, or some of its results, is unsupported.
        seconds: The rough time for a point, as a number or as a function of the points.
        memory: The rough bytes that a solve needs, likewise. It is used only by `sweeps plan`.
        per_model: Whether one costly solve serves all the points of a model. Sweeps then keep
            those points together, and `seconds` is the time for a model.
        theory: Whether it is an approximation, which `best_theory` may choose and figures draw as
            a line. A solver of the chain itself is not.
        name: Its name in specs and archives. By default, the function's.

    Returns:
        A decorator, which turns the function into a `Solver`.

    >>> import fluctcore as fc
    >>> @fc.solver(version=1, needs=("h",))
    ... def haldane(points):
    ...     return {"p_fix": -np.expm1(-points.h * points.N_eff * points.s_eff * points.x)}
    >>> print(haldane(fc.Model(N=1000, r=1, tau=1, s=0.01), x=0.1, h=1).p_fix.round(4))
    0.6321
    """
    if undecorated or version is None:
        raise TypeError("a solver needs a version, as in @fluctcore.solver(version=1)")

    def declare(function: Function) -> Solver:
        made = Solver(function, name or getattr(function, "__name__", ""))
        made.version = _checked_version(version)
        made.needs = _checked_needs(_names(needs), made.settings)
        made.gives = None if gives is None else with_partners(_names(gives))
        made.requires = (*_outside(made.name, _names(supports)), *_checked_requirements(requires))
        made.seconds, made.memory = _as_function("seconds", seconds), _as_function("memory", memory)
        made.per_model, made.theory = bool(per_model), bool(theory)
        return made

    return declare


class Solver:
    """A method of computing the results, such as `exact` or a theory of your own.

    Make one with the decorator `solver`, and not by calling this class. Then call it with a
    `Model`, or pass it to `sweeps.run`.

    Attributes:
        function: The function that was decorated.
        name: The solver's name in specs and archives.
        settings: The function's keyword-only arguments, by name.
        version: A whole number, which rises whenever the solver's numbers change.
        needs: The names of the user's own that it reads.
        gives: The results that it returns, or None if it did not declare them.
        requires: The conditions without which a point, or some of its results, is unsupported.
        seconds: A function of the points that gives the rough time for each.
        memory: A function of the points that gives the rough bytes that a solve needs.
        per_model: Whether one solve serves all the points of a model.
        theory: Whether it is an approximation, and not a solver of the chain itself.
    """

    __module__ = "fluctcore"

    version: int
    needs: tuple[str, ...]
    gives: tuple[str, ...] | None
    requires: tuple[Requirement, ...]  # including that unsupported parameters are at their default
    seconds: Callable[[Points], ArrayLike]
    memory: Callable[[Points], ArrayLike]
    per_model: bool
    theory: bool
    _tallies: Tallies | None = None

    def __init__(self, function: Function, name: str) -> None:
        self.function, self.name = function, checked_name(name)
        self.settings = settings_of(function)
        if taken := _TAKEN & self.settings.keys():
            raise TypeError(f"a setting cannot be called {min(taken)!r}; choose another name")
        functools.update_wrapper(self, function, ("__module__", "__qualname__", "__doc__"), ())
        self.__name__ = name

    def __call__(
        self,
        model: Model,
        x: ArrayLike | None = None,
        *,
        mutants: ArrayLike | None = None,
        start: Start = "mixed",
        results: Iterable[str] = (),
        **given: object,
    ) -> Fate:
        """The fate of a mutant with initial frequency `x`, or initial count `mutants`.

        Args:
            model: The population and the selection that acts in it.
            x: The mutant's initial frequency, or an array of them. Give this or `mutants`.
            mutants: The initial number of mutants, or an array of them.
            start: The state at time 0: "rich", "poor", or "mixed" for either with chance 1/2.
            results: The names of results to compute besides the usual four.
            **given: `phase`, `horizon` and `level`, each a number or an array; the solver's
                settings; and the values of the names that it needs.

        Returns:
            A `Fate`, whose results have the shape to which the arrays among these broadcast.
        """
        further: dict[str, Any] = {name: given.pop(name, None) for name in self._further}
        arguments = self._bound(given)
        own = {name: np.asarray(arguments.pop(name)) for name in self.needs}
        wanted = with_partners([*USUAL_RESULTS, *_names(results)])
        points = points_of_call(model, x, mutants, start, own, wanted, **further)
        enforce(bearing_on(self.requires, wanted), points, UnsupportedError)
        settings = {name: self.settings[name].checked(value) for name, value in arguments.items()}
        size = math.prod(points.shape)
        values = {name: np.full(size, np.nan) for name in wanted}
        values |= _returned(self, listed(points, points.shape, np.arange(size)), settings)
        shaped = {name: array.reshape(points.shape)[()] for name, array in values.items()}
        return (Runs if self._tallies else Fate)._holding(shaped)

    @property
    def _further(self) -> list[str]:
        return [name for name in _FURTHER if name not in self.needs and name not in self.settings]

    def _bound(self, given: Mapping[str, object]) -> dict[str, object]:
        """The value of each setting and of each name that is needed."""
        defaults = {name: setting.default for name, setting in self.settings.items()}
        arguments = dict.fromkeys(self.needs, REQUIRED) | defaults
        if strays := given.keys() - arguments.keys():
            raise TypeError(f"{self.name}() got an unexpected keyword argument {min(strays)!r}")
        for name, default in arguments.items():
            if default is REQUIRED and name not in given:
                raise TypeError(f"{self.name}() needs a value for {name!r}")
        return arguments | dict(given)

    @property
    def __signature__(self) -> inspect.Signature:
        """That of a call, with the settings and the needed names spelled out."""
        call = inspect.signature(self.__call__)
        keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        common = list(call.parameters.values())[:-1]
        common += [keyword(name, default=PARAMETERS[name].default) for name in self._further]
        settings = [keyword(name, default=s.default) for name, s in self.settings.items()]
        return call.replace(parameters=[*common, *map(keyword, self.needs), *settings])

    def __repr__(self) -> str:
        return f"<solver {self.name}, version {self.version}>"

    def __reduce_ex__(self, protocol: object) -> str | tuple[object, ...]:
        """Like a function, a solver is pickled by its name if another process can import that."""
        name = getattr(self, "__qualname__", "")
        module = sys.modules.get(self.__module__)
        if self.__module__ != "__main__" and getattr(module, name, None) is self:
            return name
        return object.__new__, (Solver,), vars(self)


def solve(solver: Solver, points: Points, settings: Mapping[str, object]) -> Results:
    """The wanted results that the solver gives, for valid and supported points along one axis.

    A result is NaN, or left out, where it is beyond a limit of its own.
    """
    found: Results = {}
    for results, is_in_part in by_support(solver.requires, points):
        if is_in_part.all():
            return _returned(solver, asking_for(results, points), settings)
        positions = np.flatnonzero(is_in_part)
        part = asking_for(results, points[positions])
        for name, values in _returned(solver, part, settings).items():
            found.setdefault(name, np.full(points.shape, np.nan))[positions] = values
    return found


def _returned(solver: Solver, points: Points, settings: Mapping[str, object]) -> Results:
    """What the solver's function gives of the wanted results, once that has been checked."""
    allowed, wanted = [*RESULTS], [*points.results]
    if solver._tallies:
        allowed += [*standard_errors(RESULTS.values()), *COUNTS]
        wanted += [*standard_errors(RESULTS[name] for name in points.results), *COUNTS]
    results = _returns.checked(solver.function(points, **settings), points.shape[0], allowed)
    for name in points.results:
        if solver.gives is not None and (name in solver.gives) != (name in results):
            fault = "does not return" if name in solver.gives else "also returns"
            raise ValueError(f"it declares gives={solver.gives}, but {fault} {name}")
    return {name: results[name] for name in wanted if name in results}


def tallied(tallies: Tallies) -> Callable[[Solver], Solver]:
    """Let sweeps run a simulation in batches of replicates. An archive holds one such solver."""

    def declare(simulation: Solver) -> Solver:
        simulation._tallies = tallies
        return simulation

    return declare


def tallies_of(solver: Solver) -> Tallies | None:
    """How the solver sums up its runs, if it is a simulation."""
    return solver._tallies


def checked_name(name: str) -> str:
    """Raises `ValueError` unless specs, commands and figures could all show this name."""
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d][\w-]{0,59}", name):
        raise ValueError(
            f"{name!r} cannot be a solver's name. Use up to 60 letters, digits, _ and -, "
            "beginning with a letter."
        )
    if name.casefold() in _NOT_NAMES:
        raise ValueError(
            f"{name!r} cannot be a solver's name, because best_theory answers with it."
        )
    return name


def _names(given: Iterable[str]) -> tuple[str, ...]:
    """`("h")` is easily written for `("h",)`."""
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))


def _checked_version(version: object) -> int:
    if isinstance(version, bool) or not isinstance(version, Integral):
        raise TypeError(f"version must be a whole number; got {version!r}")
    return int(version)


def _checked_needs(needs: tuple[str, ...], settings: Mapping[str, object]) -> tuple[str, ...]:
    """Without the names that every point has had from the first."""
    own = tuple(name for name in needs if name not in (*FIRST_PARAMETERS, *IMPLIED))
    for name in own:
        if not isinstance(name, str) or not name.isidentifier():
            raise TypeError(f"needs must list names; got {name!r}")
        if name in (*_TAKEN, *settings, "shape") or hasattr(Points, name):
            raise ValueError(f"needs: {name!r} is taken by a setting or by Points; choose another")
    return own


def _checked_requirements(requires: Iterable[Requirement]) -> tuple[Requirement, ...]:
    requirements = (requires,) if isinstance(requires, Requirement) else tuple(requires)
    if not all(isinstance(requirement, Requirement) for requirement in requirements):
        raise TypeError("requires must list instances of fluctcore.Requirement")
    checked = tuple(replace(r, results=with_partners(_names(r.results))) for r in requirements)
    if usual := {name for each in checked for name in each.results}.intersection(USUAL_RESULTS):
        raise ValueError(
            f"requires: {min(usual)} is one of the usual results, which cannot have limits of "
            "their own. Leave out results=, and the requirement holds for the whole point."
        )
    return checked


def _outside(solver: str, supported: tuple[str, ...]) -> list[Requirement]:
    """That each parameter which the solver does not claim is at its default, if it has one."""
    if strays := set(supported) - PARAMETERS.keys():
        raise ValueError(
            f"supports: unknown parameter {min(strays)!r}; choose from {', '.join(PARAMETERS)}"
        )
    return [
        Requirement(
            f"{solver} does not support {name} other than {parameter.follows or parameter.default}",
            functools.partial(_is_at_default, parameter.name),
            (name,),
        )
        for name, parameter in PARAMETERS.items()
        if name not in supported and (parameter.follows or parameter.default is not None)
    ]


def _is_at_default(name: str, points: Points) -> ArrayLike:
    parameter = PARAMETERS[name]
    default = points._parameters[parameter.follows] if parameter.follows else parameter.default
    return np.asarray(points._parameters[name] == default)


def _as_function(what: str, cost: Cost) -> Callable[[Points], ArrayLike]:
    if callable(cost):
        return cost
    if not isinstance(cost, Real) or not 0 <= cost < math.inf:
        raise ValueError(f"{what} must be a number, 0 or more, or a function; got {cost!r}")
    return functools.partial(_constant, cost)


def _constant(cost: float, points: Points) -> float:
    return cost
