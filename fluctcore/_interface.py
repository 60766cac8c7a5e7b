"""All that `sweeps` knows of `fluctcore`. It imports from this module and from no other.

Nothing here names a particular solver, parameter or result. They are looked up in the tables, so
declaring a new one changes nothing in `sweeps`.
"""

from fluctcore._built_in import BUILT_IN_SOLVERS
from fluctcore._declarations import Parameter, Quantity, Requirement
from fluctcore._editions import NEWEST_EDITION, SET_ASIDE, edition_of
from fluctcore._formulas import IMPLIED
from fluctcore._model import MODEL
from fluctcore._parameters import PARAMETERS, QUESTION, REQUIREMENTS
from fluctcore._points import Points, first_unmet, listed, model_numbers, value_of
from fluctcore._results import RESULTS, USUAL_RESULTS, Result, Results, with_partners
from fluctcore._returns import WrongShapeError
from fluctcore._settings import REQUIRED, Setting
from fluctcore._solvers import FIRST_PARAMETERS, Solver, solve, solver, tallies_of
from fluctcore._support import asking_for, by_support
from fluctcore._tallies import COUNTS, Tallies, run_numbers, standard_errors
from fluctcore._types import Bools, Column, Floats, Ints, Words

__all__ = [  # noqa: RUF022 (grouped by subject)
    # What is declared
    "PARAMETERS",
    "MODEL",
    "QUESTION",
    "IMPLIED",
    "REQUIREMENTS",
    "RESULTS",
    "USUAL_RESULTS",
    "with_partners",
    "Quantity",
    "Parameter",
    "Requirement",
    "Result",
    "Results",
    # Which edition has which names
    "NEWEST_EDITION",
    "SET_ASIDE",
    "edition_of",
    "FIRST_PARAMETERS",
    # Points
    "Points",
    "first_unmet",
    "listed",
    "model_numbers",
    "value_of",
    "asking_for",
    "by_support",
    # Solvers
    "BUILT_IN_SOLVERS",
    "Solver",
    "solver",
    "solve",
    "Setting",
    "REQUIRED",
    "WrongShapeError",
    # Simulations
    "Tallies",
    "tallies_of",
    "run_numbers",
    "standard_errors",
    "COUNTS",
    # Types of arrays
    "Bools",
    "Column",
    "Floats",
    "Ints",
    "Words",
]
