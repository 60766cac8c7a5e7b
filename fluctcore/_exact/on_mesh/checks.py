"""Solve on finer and finer meshes, and compare each solution with the one before.

The last solve is the check of the one before it. It has other nodes, closer together, other leaps
in time, and longer tails of the jumps. The two must agree, and the finer is then the answer.
"""

from collections.abc import Iterator

from fluctcore._exact.on_mesh import one_mesh, well
from fluctcore._exact.on_mesh.balance import Balance
from fluctcore._exact.on_mesh.cycle import Care, Cycle
from fluctcore._exact.on_mesh.one_mesh import NewtonError, Outcome
from fluctcore._exact.on_mesh.phases import with_first_stay
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._exact.on_mesh.solution import USUAL, Solution
from fluctcore._exact.on_mesh.spacing import Spacing
from fluctcore._types import Bools, SolveError

# The finer solution is usually 20 times nearer to the truth than to the coarser. But where nodes
# are only a count or two apart, it may be several times further.
_AGREEMENT = 2e-9
_MOST_MESHES, _MOST_CHECKS, _MOST_NODES = 12, 6, 5000
_MOST_LINEAR_CHECKS = 2  # if they fail, it is by rounding, which Newton's method suffers less from
_NEARLY_FINE = 0.75  # a mesh whose cells need no more narrowing than this is worth a check
# Newton's method may fail because the mesh is too coarse, and then it cannot say where.
_MOST_RETRIES, _FINER_FOR_A_RETRY = 2, 0.5
_NEGLIGIBLE = 38.0  # a jump's tails below e**-38 are left out, and smaller ones in a check


class Check:
    """Two outcomes in a row, and where they differ.

    Attributes:
        outcome: The finer of the two.
        is_doubtful: Whether each of its values failed the check.
        differs: Whether any of the usual results did, at each node.
    """

    def __init__(self, outcome: Outcome, earlier: Outcome, at_nodes: Solution) -> None:
        """`at_nodes` is the earlier solution at the nodes of the finer."""
        self.outcome, self._earlier = outcome, earlier
        self.is_doubtful = _differ(outcome.solution, at_nodes)
        self.differs = self.is_doubtful[USUAL].any(axis=0)

    def solution(self) -> Solution:
        """The finer solution, which is NaN wherever it failed the check."""
        return self.outcome.solution.without(self.is_doubtful)

    def with_first_stay(self, shortened: Problem) -> Solution:
        """The same, if the first stay is one of `shortened`. That has a check of its own."""
        fine, coarse = (with_first_stay(one, shortened) for one in (self.outcome, self._earlier))
        return fine.without(_differ(fine, coarse.on(fine.meshes)))


def _differ(fine: Solution, coarse: Solution) -> Bools:
    return ~(fine.distances(coarse) < _AGREEMENT)


def checks(
    problem: Problem,
    spacing: Spacing,
    last: Solution | None = None,
    *,
    is_linear: bool = False,
    care: Care | None = None,
    balance: Balance | None = None,
) -> Iterator[Check]:
    """Adapt the mesh until it seems fine enough. From then on, make all of it finer each time.

    Gives the check of each such outcome against the one before.
    """
    level, retries = 0, 0 if care else _MOST_RETRIES
    to_check: Outcome | None = None
    before_toll: Solution | None = None
    for _ in range(_MOST_MESHES):
        cycle = cycle_on(problem, spacing, level, care, balance)
        earlier = last.on(cycle.meshes) if last else None
        try:
            if balance and balance.is_well:
                outcome = well.solve_on(cycle, balance, before_toll)
            else:
                outcome = one_mesh.solve_on(cycle, earlier, is_linear)
        except NewtonError:
            if not retries:
                raise
            spacing, retries = spacing.finer(_FINER_FOR_A_RETRY), retries - 1
            continue
        last, before_toll = outcome.solution, outcome.before_toll
        is_linear = outcome.is_linear and level < _MOST_LINEAR_CHECKS
        if to_check and earlier:
            yield Check(outcome, to_check, earlier)

        narrowing = float(outcome.narrowing.min())
        if narrowing < 1:
            spacing = spacing.adapted(cycle.meshes, outcome.narrowing)
        # A kink moves a little from mesh to mesh, so adapting to it would never quite end.
        to_check = outcome if narrowing > _NEARLY_FINE or care else None
        if to_check:
            spacing, level = spacing.finer(), level + 1
        if level > _MOST_CHECKS:
            return


def passing(all_checks: Iterator[Check]) -> Iterator[Check]:
    """Those that the usual results pass at every node, for as long as more are wanted."""
    for check in all_checks:
        if not check.differs.any():
            yield check
    raise SolveError("solutions on finer and finer meshes did not come to agree")


def cycle_on(
    problem: Problem,
    spacing: Spacing,
    level: int = 0,
    care: Care | None = None,
    balance: Balance | None = None,
) -> Cycle:
    meshes = spacing.meshes(problem.rich.size, problem.poor.size)
    if len(meshes.rich.logit) > _MOST_NODES:
        raise SolveError("the mesh needs too many nodes")
    return Cycle(problem, meshes, _NEGLIGIBLE + 3 * level, level, care, balance)
