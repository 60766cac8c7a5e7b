"""The solvers that come with the package, by the names that specs give them."""

from fluctcore._exact import exact
from fluctcore._mc import mc
from fluctcore._theories.branching import branching
from fluctcore._theories.diffusion import diffusion
from fluctcore._theories.quenched import quenched
from fluctcore._theories.size_average import size_average

BUILT_IN_SOLVERS = {
    solver.name: solver for solver in (exact, mc, branching, diffusion, quenched, size_average)
}
