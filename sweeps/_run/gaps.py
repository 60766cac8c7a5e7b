"""Tell a solver's author where it gave NaN."""

from collections import Counter

import numpy as np

from fluctcore._interface import Ints, Results
from sweeps._archive.block import Block
from sweeps._errors import plural, show


class Gaps:
    """Counts the NaNs that a user's solvers return, and keeps an example of each."""

    def __init__(self) -> None:
        self._counts = Counter[tuple[str, str]]()  # by solver and result
        self._examples: dict[tuple[str, str], str] = {}

    def note(self, block: Block, cells: Ints, results: Results) -> None:
        if block.solver.record.origin == "built-in":
            return
        spec = block.chunk.spec
        for name, values in results.items():
            if spec.results[name].kind == "logarithm" or not (gap := np.isnan(values)).any():
                continue
            if spec.results[name].among != "all":  # which is rightly NaN if the run has ended
                points = block.chunk.points
                gap &= block.chunk.flat(points.frequency(points.N) % 1 != 0)[cells]
            if gap.any():
                key = block.solver.name, name
                self._counts[key] += int(gap.sum())
                self._examples.setdefault(key, _point(block, cells[gap][0]))

    def notes(self) -> list[str]:
        return [
            f"{solver} gave NaN for {result} in {plural(count, 'cell')}, such as at "
            f"{self._examples[solver, result]}. Queries count those as unknown. "
            "Look for 0/0, an overflow, or the root or logarithm of a negative number."
            for (solver, result), count in self._counts.items()
        ]


def _point(block: Block, cell: int) -> str:
    spec = block.chunk.spec
    values = spec.at_positions(np.array(block.chunk.first + cell))
    return ", ".join(f"{name} = {show(values(name).item())}" for name in spec.given)
