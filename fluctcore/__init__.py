"""The fate of a mutant in a population whose size jumps: a model in, arrays out.

Every solver takes a `Model` and either a frequency `x` or a count `mutants`, and returns a `Fate`
whose results have that argument's shape. `start` is "rich", "poor", or "mixed" for either with
chance 1/2. A solver raises `UnsupportedError` for a model that it does not cover. The decorator
`solver` makes such a solver of a function of your own.

>>> import fluctcore as fc
>>> model = fc.Model(N=1000, r=0.5, tau=0.1, s=0.01)
>>> fc.exact(model, x=[0.1, 0.5]).p_fix.round(4)
array([0.2025, 0.7195])
"""

# This comes first, to note the source files as they are before any of them is read.
from fluctcore import _sources as _sources
from fluctcore._declarations import Requirement as Requirement
from fluctcore._exact import exact as exact
from fluctcore._fate import Fate as Fate
from fluctcore._fate import Runs as Runs
from fluctcore._mc import mc as mc
from fluctcore._model import Model as Model
from fluctcore._points import Points as Points
from fluctcore._solvers import Solver as Solver
from fluctcore._solvers import solver as solver
from fluctcore._theories.branching import branching as branching
from fluctcore._theories.diffusion import diffusion as diffusion
from fluctcore._theories.quenched import quenched as quenched
from fluctcore._theories.size_average import size_average as size_average
from fluctcore._types import SolveError as SolveError
from fluctcore._types import UnsupportedError as UnsupportedError
