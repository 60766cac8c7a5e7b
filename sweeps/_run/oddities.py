"""Tell a solver's author of results that are stored, but are probably not what was meant."""

from collections import Counter

import numpy as np

from fluctcore._interface import Bools, Column, Ints, Result
from sweeps._archive.block import Block, CellValues
from sweeps._errors import plural, show
from sweeps._spec.entries import SolverEntry

_NAN, _IMPOSSIBLE = "NaN", "an impossible value"
_ADVICE = {
    _NAN: "Queries count those as unknown. "
    "Look for 0/0, an overflow, or the root or logarithm of a negative number.",
    _IMPOSSIBLE: "Queries compare those as they are.",
}
_ROUNDING = 1e-9  # by which a chance may exceed 1


class Oddities:
    """Counts the odd values that users' solvers return in one run, and keeps an example of each."""

    def __init__(self) -> None:
        self._counts = Counter[tuple[str, str, str]]()  # by solver, oddity and result
        self._examples: dict[tuple[str, str, str], str] = {}
        self._is_independent: dict[str, bool] = {}  # by solver

    def note(self, block: Block, cells: Ints, results: CellValues) -> None:
        if block.solver.record.origin == "built-in":
            return
        for name, values in results.items():
            for oddity, is_odd in _odd(
                block, cells, block.chunk.spec.results[name], values
            ).items():
                if is_odd.any():
                    key = block.solver.name, oddity, name
                    self._counts[key] += int(is_odd.sum())
                    self._examples.setdefault(key, _point(block, cells[is_odd][0]))

    def wants_audit(self, solver: SolverEntry) -> bool:
        return solver.record.origin == "function" and solver.name not in self._is_independent

    def note_audit(self, solver: str, is_independent: bool) -> None:
        self._is_independent[solver] = self._is_independent.get(solver, True) and is_independent

    def notes(self) -> list[str]:
        dependent = [
            f"{solver} gave other results for a point alone than among others. Unless it draws "
            "random numbers, its cells are wrong: look for a max or a sum over all the points."
            for solver, is_independent in self._is_independent.items()
            if not is_independent
        ]
        return dependent + [
            f"{solver} gave {oddity} for {result} in {plural(count, 'cell')} of this run, such as "
            f"at {self._examples[solver, oddity, result]}. {_ADVICE[oddity]}"
            for (solver, oddity, result), count in self._counts.items()
        ]


def _odd(block: Block, cells: Ints, result: Result, values: Column) -> dict[str, Bools]:
    if result.kind == "logarithm":  # it is odd where its chance is
        return {}
    is_nan = np.isnan(values) & block.supports(result.name)[cells]
    if result.among != "all" and is_nan.any():  # which is right if the run has ended at the start
        points = block.chunk.points
        is_nan &= block.chunk.flat(points.frequency(points.N) % 1 != 0)[cells]
    most = 1 + _ROUNDING if result.kind == "chance" else np.inf
    return {_NAN: is_nan, _IMPOSSIBLE: (values < 0) | (values > most)}


def _point(block: Block, cell: int) -> str:
    spec = block.chunk.spec
    values = spec.at_positions(np.array(block.chunk.first + cell))
    return ", ".join(f"{name} = {show(values(name).item())}" for name in spec.given)
