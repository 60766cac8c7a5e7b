"""What a call of a solver returns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

from fluctcore._types import Column, Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Fate:
    """What becomes of the mutant. Each result is shaped like `x` or `mutants`.

    A result that was asked for with `results=[...]` is an attribute too.

    Attributes:
        p_fix: Chance of fixation.
        log_p_fix: Its natural logarithm, which stays accurate where `p_fix` underflows.
        t_abs: Mean generations to fixation or loss.
        t_fix: Mean generations to fixation, among runs that fix; NaN where none do.

    >>> import fluctcore as fc
    >>> fc.diffusion(fc.Model(N=100, r=1, tau=1), x=[0, 0.5]).t_fix.round(1)
    array([ nan, 69.3])
    """

    p_fix: Floats
    log_p_fix: Floats
    t_abs: Floats
    t_fix: Floats

    def __getattr__(self, name: str) -> Column:
        raise AttributeError(
            f"this {type(self).__name__} has no {name!r}. A result beside the usual four is there "
            "only if the call asked for it, with results=[...]"
        )

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={values!r}" for name, values in vars(self).items())
        return f"{type(self).__name__}({shown})"

    @classmethod
    def _holding(cls, values: Mapping[str, Column]) -> Self:
        """One with an attribute for each of these names, which include its fields."""
        fate = cls(*(values[field.name] for field in fields(cls)))
        vars(fate).update(values)
        return fate


@dataclass(frozen=True, eq=False, repr=False)
class Runs(Fate):
    """A `Fate` estimated by simulation.

    A further result has a standard error too, such as `t_loss_se` for `t_loss`.

    Attributes:
        p_fix_se: Standard error of `p_fix`. It is 0 when all runs end alike.
        t_abs_se: Standard error of `t_abs`; NaN for a single run.
        t_fix_se: Standard error of `t_fix`; NaN for fewer than two fixations.
        replicates: Number of runs.
        fixations: Number of runs in which the mutant fixed.

    >>> import fluctcore as fc
    >>> fc.mc(fc.Model(N=100, r=1, tau=1), x=[0, 1], replicates=10).fixations
    array([ 0, 10])
    """

    p_fix_se: Floats
    t_abs_se: Floats
    t_fix_se: Floats
    replicates: Ints
    fixations: Ints
