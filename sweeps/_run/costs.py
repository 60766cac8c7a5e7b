"""Estimates of the work that a block still needs."""

import numpy as np

from fluctcore._solvers import SOLVERS
from fluctcore._types import Floats, Ints
from sweeps._archive.block import Block

_SECONDS_PER_CELL = 5e-7  # to send, check and store it


def models(block: Block, cells: Ints) -> Ints:
    """A number for each cell, shared by those of the same model."""
    return block.chunk.flat(block.chunk.points.model_numbers())[cells]


def seconds(block: Block, cells: Ints) -> Floats:
    """Each cell's time on one core. The cells of a model share the cost of solving it."""
    if not len(cells):
        return np.zeros(0)
    solver, chunk = SOLVERS[block.solver], block.chunk
    with np.errstate(all="ignore"):
        each = chunk.flat(solver.seconds(chunk.points))[cells]
    if block.simulated:
        each = each * (block.settings.replicates - block.tallies[cells, 0])
    if solver.per_model or block.simulated:
        numbers = models(block, cells)
        sharers = np.bincount(numbers)[numbers]
        each = each + 5e-4 / sharers if block.simulated else each / sharers
    return np.asarray(np.nan_to_num(each, posinf=1e9) + _SECONDS_PER_CELL)


def memory(block: Block, cells: Ints) -> float:
    """The bytes that a worker needs for the largest of these cells."""
    with np.errstate(all="ignore"):
        each = block.chunk.flat(SOLVERS[block.solver].memory(block.chunk.points))
    return float(each[cells].max(initial=0))
