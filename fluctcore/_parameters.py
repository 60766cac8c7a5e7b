"""The parameters of the initial condition, and the table of all parameters."""

from typing import Literal, get_args

import numpy as np

from fluctcore._declarations import Parameter, Requirement
from fluctcore._model import MODEL, MODEL_REQUIREMENTS, is_whole

Start = Literal["mixed", "rich", "poor"]

# Of `x` and `mutants`, a point has one, and the other is None.
INITIAL = {
    parameter.name: parameter
    for parameter in (
        Parameter("start", "state at time 0", "start", default="mixed", choices=get_args(Start)),
        Parameter(
            "x",
            "initial frequency of the mutant",
            "$x$",
            range=Requirement(
                "x must lie in 0 <= x <= 1",
                lambda p: p.x is None or (p.x >= 0) & (p.x <= 1),
                ("x",),
            ),
        ),
        Parameter(
            "mutants",
            "initial number of mutants",
            "$n$",
            "individuals",
            is_count=True,
            range=Requirement(
                "mutants must be a whole number, 0 or more",
                lambda p: p.mutants is None or is_whole(p.mutants) & (p.mutants >= 0),
                ("mutants",),
            ),
        ),
    )
}
INITIAL_REQUIREMENTS = (
    *(parameter.range for parameter in INITIAL.values() if parameter.range),
    Requirement(
        "mutants must fit in each state that the run may start in",
        lambda p: p.mutants is None or p.mutants <= np.where(p.start == "rich", p.N, p.M),
        ("mutants", "N", "M", "start"),
    ),
)

PARAMETERS = MODEL | INITIAL


def _among_its_choices(parameter: Parameter) -> Requirement:
    return Requirement(
        f"{parameter.name} must be one of {', '.join(parameter.choices)}",
        lambda p: np.isin(getattr(p, parameter.name), parameter.choices),
        (parameter.name,),
    )


# All that makes a point valid, in the order in which it is tested.
REQUIREMENTS = (
    *(_among_its_choices(parameter) for parameter in PARAMETERS.values() if parameter.choices),
    *MODEL_REQUIREMENTS,
    *INITIAL_REQUIREMENTS,
)
