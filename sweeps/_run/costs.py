"""Estimates of the work that a block still needs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._interface import Floats, Ints, Points, Solver, model_numbers
from sweeps._archive.block import Block, SimulatedBlock
from sweeps._errors import blaming

_SECONDS_PER_CELL = 5e-7  # to send, check and store it
_SECONDS_TO_SET_UP_RUNS = 5e-4  # for each model of a simulation
_LONGEST_SECONDS = 1e9  # stands in for an infinite estimate


def code_of(block: Block) -> Solver:
    assert block.solver.code is not None, "only solvers that are available get work"
    return block.solver.code


def groups(block: Block, cells: Ints) -> Ints:
    """A number for each cell, shared by those that are best solved together."""
    if code_of(block).per_model or isinstance(block, SimulatedBlock):
        return block.chunk.flat(model_numbers(block.chunk.points))[cells]
    return cells


def seconds(block: Block, cells: Ints) -> Floats:
    """Each cell's time on one core. The cells of a model share the cost of solving it."""
    each = _of_each_cell(code_of(block).seconds, block, cells)
    if isinstance(block, SimulatedBlock):
        each = each * (block.replicates - block.runs[cells])
        each += _SECONDS_TO_SET_UP_RUNS / _sizes_of_groups(block, cells)
    elif code_of(block).per_model:
        each = each / _sizes_of_groups(block, cells)
    return each + _SECONDS_PER_CELL


def longest_solve(block: Block, cells: Ints, seconds: Floats) -> float:
    """The time of the costliest group. A simulation's runs can always be shared out."""
    if isinstance(block, SimulatedBlock):
        return 0.0
    return float(np.bincount(groups(block, cells), seconds).max())


def memory(block: Block, cells: Ints) -> float:
    """The bytes that a worker needs for the largest of these cells."""
    return float(_of_each_cell(code_of(block).memory, block, cells, most=1e18).max(initial=0))


def _sizes_of_groups(block: Block, cells: Ints) -> Ints:
    numbers = groups(block, cells)
    return np.bincount(numbers)[numbers]


def _of_each_cell(
    estimate: Callable[[Points], ArrayLike],
    block: Block,
    cells: Ints,
    most: float = _LONGEST_SECONDS,
) -> Floats:
    points = block.chunk.values.points(block.solver.record.needs)
    with np.errstate(all="ignore"), blaming(f"the cost estimate of {block.solver.name}"):
        values = np.asarray(estimate(points), np.float64)
        return block.chunk.flat(np.clip(np.nan_to_num(values), 0, most))[cells]
