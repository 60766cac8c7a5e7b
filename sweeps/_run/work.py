"""The work that a block still needs: what it costs, how it is grouped, and how it comes back.

This is where a run tells a simulation, whose cells grow run by run, from other solvers.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._interface import (
    USUAL_RESULTS,
    Floats,
    Ints,
    Points,
    asking_for,
    by_support,
    model_numbers,
    run_numbers,
)
from sweeps._archive.block import Block, CellValues, SimulatedBlock
from sweeps._errors import blaming
from sweeps._run.task import TALLIES

_SECONDS_PER_CELL = 5e-7  # to send, check and store it
_SECONDS_TO_SET_UP_RUNS = 5e-4  # for each model of a simulation
_MOST_SECONDS, _MOST_BYTES = 1e9, 1e18  # which stand in for an infinite estimate


class Work:
    """For a solver that finishes a cell in one go. `work_on` makes one."""

    def __init__(self, block: Block) -> None:
        assert block.solver.code is not None, "only solvers that are available get work"
        self.block, self._code = block, block.solver.code

    def groups(self, cells: Ints, longest: float = np.inf) -> Ints:
        """A number for each cell, shared by those that are best solved together."""
        return self._models(cells) if self._code.per_model else cells

    def seconds(self, cells: Ints) -> Floats:
        """Each cell's time on one core. The cells of a model share the cost of solving it."""
        each = self._estimate(self._code.seconds, cells, _MOST_SECONDS)
        if self._code.per_model:
            models = self._models(cells)
            longest = np.zeros(models.max(initial=0) + 1)  # as for the furthest horizon
            np.maximum.at(longest, models, each)
            each = longest[models] / np.bincount(models)[models]
        return each + _SECONDS_PER_CELL

    def longest_solve(self, cells: Ints, seconds: Floats) -> float:
        """The longest time that cannot be shared out."""
        return float(np.bincount(self.groups(cells), seconds).max())

    def memory(self, cells: Ints) -> float:
        """The bytes that a worker needs for the largest of these cells."""
        return float(self._estimate(self._code.memory, cells, _MOST_BYTES).max(initial=0))

    def points(self, cells: Ints) -> Points:
        """All the points of the chunk, asking for the results that these cells still need."""
        block = self.block
        further = (name for name, is_awaited in block.awaited().items() if is_awaited[cells].any())
        points = block.chunk.values.points(block.solver.record.needs)
        return asking_for((*USUAL_RESULTS, *further), points)

    def runs_to_make(self, cells: Ints) -> Ints | None:
        """For each cell of a simulation, the first run and the stop."""
        return None

    def distinct_runs(self, cells: Ints, runs: Ints | None) -> Ints:
        """Those ranges of runs, with just one for each set of cells that share theirs."""
        return np.empty((0, 2), np.int64)

    def finish_what_needs_no_task(self) -> int:
        """Returns the number of such cells."""
        return 0

    def accept(self, cells: Ints, runs: Ints | None, results: CellValues) -> int:
        """Take in what a task found for these cells, and return how many that finishes."""
        # A solver that does not declare its results was asked for all, and need not be asked again.
        asked = filter(self.block.solver.record.may_give, self.block.chunk.spec.computable_results)
        blanks = {name: np.full(len(cells), np.nan) for name in asked if name not in results}
        values = {**results, **blanks}
        limited = {name for limit, _ in self.block.beyond_limits for name in limit.results}
        self.block.finish(cells, {name: values[name] for name in values.keys() - limited})
        for name in values.keys() & limited:  # a later release may fill in the other cells
            is_within = self.block.supports(name)[cells]
            self.block.finish(cells[is_within], {name: values[name][is_within]})
        return len(cells)

    def _models(self, cells: Ints) -> Ints:
        return self.block.chunk.flat(model_numbers(self.block.chunk.points))[cells]

    def _estimate(self, cost: Callable[[Points], ArrayLike], cells: Ints, most: float) -> Floats:
        chunk, solver = self.block.chunk, self.block.solver
        points, values = self.points(cells), np.zeros(())
        with np.errstate(all="ignore"), blaming(f"the cost estimate of {solver.name}"):
            for results, is_in_part in by_support(solver.requires, points):
                of_part = np.asarray(cost(asking_for(results, points)), np.float64)
                values = np.where(is_in_part, of_part, values)
            return chunk.flat(np.clip(np.nan_to_num(values), 0, most))[cells]


class SimulationWork(Work):
    """A cell's runs may be shared out among tasks, which come back in any order."""

    block: SimulatedBlock

    def __init__(self, block: SimulatedBlock) -> None:
        super().__init__(block)
        # Tallies that came before those of earlier runs, by their first cell and their first run.
        self._early: dict[tuple[int, int], Ints] = {}
        self._run_numbers = block.chunk.flat(run_numbers(block.chunk.points))

    def groups(self, cells: Ints, longest: float = np.inf) -> Ints:
        """If a model would take too long, only its cells that share their runs stay together."""
        models = self._models(cells)
        too_long = np.bincount(models, self.seconds(cells))[models] > longest
        sharing = self._sharing(cells, self.block.next_run[cells])
        return np.where(too_long, models.max(initial=0) + 1 + sharing, models)

    def _sharing(self, cells: Ints, first: Ints) -> Ints:
        """A number for each cell, shared by those that the same runs will serve."""
        sets = self._run_numbers[cells] * (self.block.replicates + 1) + first
        return np.unique(sets, return_inverse=True)[1]

    def seconds(self, cells: Ints) -> Floats:
        each_run = self._estimate(self._code.seconds, cells, _MOST_SECONDS)
        models, first = self._models(cells), self.block.next_run[cells]
        sharing = self._sharing(cells, first)
        running = each_run * (self.block.replicates - first) / np.bincount(sharing)[sharing]
        return running + _SECONDS_TO_SET_UP_RUNS / np.bincount(models)[models] + _SECONDS_PER_CELL

    def longest_solve(self, cells: Ints, seconds: Floats) -> float:
        return 0.0

    def points(self, cells: Ints) -> Points:
        """They ask for all the results, which decide the length of the block's tallies."""
        return self.block.chunk.values.points(self.block.solver.record.needs)

    def runs_to_make(self, cells: Ints) -> Ints:
        first = self.block.next_run[cells]
        return np.stack([first, np.full_like(first, self.block.replicates)], 1)

    def distinct_runs(self, cells: Ints, runs: Ints | None) -> Ints:
        assert runs is not None
        return runs[np.unique(self._sharing(cells, runs[:, 0]), return_index=True)[1]]

    def finish_what_needs_no_task(self) -> int:
        """A cell's runs may all be there: after a kill, or when a result was added."""
        cells = self.block.unfinished()
        self.block.finish_from_tallies(cells)
        return len(cells) - len(self.block.unfinished())

    def accept(self, cells: Ints, runs: Ints | None, results: CellValues) -> int:
        """Only the runs of a lone set of cells that share them are ever split, and so early."""
        assert runs is not None
        finished, leader = 0, int(cells[0])
        self._early[leader, int(runs[0, 0])] = results[TALLIES]
        while (key := (leader, int(self.block.next_run[leader]))) in self._early:
            finished += len(self.block.add_runs(cells, self._early.pop(key)))
        return finished


def work_on(block: Block) -> Work:
    return SimulationWork(block) if isinstance(block, SimulatedBlock) else Work(block)
