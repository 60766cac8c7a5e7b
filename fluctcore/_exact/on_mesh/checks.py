"""Solve on finer and finer meshes, and compare each solution with the one before.

The last solve is the check of the one before it. It has other nodes, closer together, other leaps
in time, and longer tails of the jumps. The two must agree, and the finer is then the answer.
"""

from collections.abc import Iterator

from fluctcore._exact.on_mesh import one_mesh, well
from fluctcore._exact.on_mesh.balance import Balance
from fluctcore._exact.on_mesh.cycle import Care, Cycle
from fluctcore._exact.on_mesh.one_mesh import NewtonError, Outcome
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._exact.on_mesh.solution import Solution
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


def checks(
    problem: Problem,
    spacing: Spacing,
    last: Solution | None = None,
    *,
    is_linear: bool = False,
    care: Care | None = None,
    balance: Balance | None = None,
) -> Iterator[tuple[Outcome, Bools]]:
    """Adapt the mesh until it seems fine enough. From then on, make all of it finer each time.

    Gives each such outcome, with the nodes at which it differs from the one before.
    """
    level, is_check, retries = 0, False, 0 if care else _MOST_RETRIES
    for _ in range(_MOST_MESHES):
        cycle = cycle_on(problem, spacing, level, care, balance)
        earlier = last.on(cycle.meshes) if last else None
        try:
            outcome = _solve_on(cycle, earlier, is_linear)
        except NewtonError:
            if not retries:
                raise
            spacing, retries = spacing.finer(_FINER_FOR_A_RETRY), retries - 1
            continue
        last, is_linear = outcome.solution, outcome.is_linear and level < _MOST_LINEAR_CHECKS
        if is_check and earlier:
            yield outcome, ~(last.distances(earlier) < _AGREEMENT)

        narrowing = float(outcome.narrowing.min())
        if narrowing < 1:
            spacing = spacing.adapted(cycle.meshes, outcome.narrowing)
        # A kink moves a little from mesh to mesh, so adapting to it would never quite end.
        is_check = narrowing > _NEARLY_FINE or care is not None
        if is_check:
            spacing, level = spacing.finer(), level + 1
        if level > _MOST_CHECKS:
            return


def _solve_on(cycle: Cycle, earlier: Solution | None, is_linear: bool) -> Outcome:
    if cycle.balance and cycle.balance.is_well:
        return well.solve_on(cycle, cycle.balance)
    return one_mesh.solve_on(cycle, earlier, is_linear)


def first_to_pass(outcomes: Iterator[tuple[Outcome, Bools]]) -> Solution:
    """The first solution that passes its check at every node."""
    for outcome, differs in outcomes:
        if not differs.any():
            return outcome.solution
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
