"""The parameters of the initial condition and of the question, and the table of all parameters."""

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
        Parameter(
            "phase",
            "share of the first stay that has gone by",
            r"$\varphi$",
            default=0.0,
            range=Requirement(
                "phase must lie in 0 <= phase < 1",
                lambda p: (p.phase >= 0) & (p.phase < 1),
                ("phase",),
            ),
        ),
    )
}
# A time or a frequency up to this factor above a horizon or a level counts as equal to it. That
# allows for the rounding of a run's clock, and of a spec's numbers, which have twelve digits.
JUST_ABOVE = 1 + 1e-11
# These change no run, but only what is asked of it. Each is None unless it is given.
QUESTION = {
    parameter.name: parameter
    for parameter in (
        Parameter(
            "horizon",
            "time by which a run has ended",
            "$t$",
            "generations",
            range=Requirement(
                "horizon must be 0 or more",
                lambda p: p.horizon is None or p.horizon >= 0,
                ("horizon",),
            ),
        ),
        Parameter(
            "level",
            "frequency up to which time is counted",
            r"$\ell$",
            range=Requirement(
                "level must lie in 0 <= level <= 1",
                lambda p: p.level is None or (p.level >= 0) & (p.level <= 1),
                ("level",),
            ),
        ),
    )
}
INITIAL_REQUIREMENTS = (
    *(parameter.range for parameter in (INITIAL | QUESTION).values() if parameter.range),
    Requirement(
        "mutants must fit in each state that the run may start in",
        lambda p: p.mutants is None or p.mutants <= np.where(p.start == "rich", p.N, p.M),
        ("mutants", "N", "M", "start"),
    ),
)

PARAMETERS = MODEL | INITIAL | QUESTION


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
