"""`branching`: the limit of an infinite population with a finite number of mutants."""

from functools import partial

import numpy as np

from fluctcore._fate import CHANCES, Outcome, chance_only
from fluctcore._formulas import Rule
from fluctcore._points import Points
from fluctcore._solvers import solver

_NOT_SHIFTED = Rule(
    "branching does not support shifted decline", ("decline",), lambda p: p.decline != "shifted"
)


@solver(
    version=1,
    seconds=lambda points: np.where(
        points.switching == "periodic", 5e-4, np.where(points.r < 0.135, 6e-2, 8e-3)
    ),
    per_model=True,
    gives=CHANCES,
    limits=(_NOT_SHIFTED,),
)
def branching(points: Points) -> Outcome:
    """The chance that the mutants, as independent lineages, never die out.

    It is 0 unless their long-run growth rate is positive. The theory gives no times, and does not
    support `shifted` decline.

    >>> import fluctcore as fc
    >>> model = fc.Model(N=800, r=0.4, tau=0.5, s=0.2, s_g=0.1, s_d=0.05, switching="periodic")
    >>> print(fc.branching(model, mutants=1, start="rich").p_fix.round(10))
    0.1046925803
    """
    from fluctcore._theories.lineages import Lineage

    log_p_fix = np.empty(points.shape)
    for model, positions in points.by_model():
        own = points[positions]
        rich, poor = (
            own.rounded(size, partial(lambda law, count: chance_only(law(count)), law))
            for size, law in zip((model.N, model.M), Lineage(model).survival(), strict=True)
        )
        log_p_fix[positions] = own.mixed(rich, poor)[0]
    return chance_only(log_p_fix)
