"""Counts of cells by status, with the reasons."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fluctcore._interface import Bools
from sweeps._archive.archive import Archive
from sweeps._archive.block import Block
from sweeps._archive.checks import Damage, read_block
from sweeps._archive.checksums import CHECK
from sweeps._archive.chunks import count_reasons
from sweeps._archive.status import STATUS_NAMES, Status
from sweeps._errors import listing
from sweeps._json import JsonTable
from sweeps._spec.spec import Spec


class Census:
    """What there is in an archive, or would be at the start of a run."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.cells = {solver: np.zeros(len(Status), np.int64) for solver in spec.solvers}
        self.invalid = Counter[str]()  # points, by reason
        self.unsupported = Counter[str]()  # cells, by reason
        # Cells that have their other results, by those that they lack and the reason.
        self.unsupported_results = Counter[str]()
        self.failed = Counter[str]()
        self.lacking = 0  # done cells that are still without a result that was added later
        self.damage: list[Damage] = []

    @classmethod
    def of(cls, archive: Archive) -> "Census":
        """The archive as it stands. Damaged cells count as pending."""
        census = cls(archive.spec)
        for chunk, solver in archive.each_block():
            block, damage = read_block(archive, chunk, solver)
            block.classify()
            census.add(block, archive.journal.failures)
            census.damage += damage
        return census

    def add(self, block: Block, reasons: Sequence[str] = ()) -> None:
        """Count a block that has been classified. Its failed cells point into `reasons`."""
        solver, counts = block.solver.name, np.bincount(block.status, minlength=len(Status))
        self.cells[solver] += counts
        self.lacking += int(block.lacking().sum())
        unexplained = {f"{solver} does not cover them": int(counts[Status.UNSUPPORTED])}
        self.unsupported += block.unsupported or Counter(unexplained)
        self.unsupported_results += _unsupported_results(block)
        numbers = np.minimum(block.arrays[CHECK][block.having(Status.FAILED)], len(reasons))
        self.failed += count_reasons([*reasons, "the reason was not recorded"], numbers)
        if solver == next(iter(self.spec.solvers)) and counts[Status.INVALID]:
            self.invalid += block.chunk.invalid()

    def total(self, status: Status) -> int:
        return int(sum(counts[status] for counts in self.cells.values()))

    def to_dict(self) -> JsonTable:
        return {
            "description": self.spec.description,
            "axes": {name: values.tolist() for name, values in self.spec.axes.items()},
            "shape": {
                "solver": len(self.cells),
                **dict(zip(self.spec.axes, self.spec.shape, strict=True)),
            },
            "cells": self.spec.size * len(self.cells),
            "status": {name: self.total(Status[name.upper()]) for name in STATUS_NAMES},
            "solvers": {
                solver: dict(zip(STATUS_NAMES, counts.tolist(), strict=True))
                for solver, counts in self.cells.items()
            },
            "results": list(self.spec.results),
            "invalid_points": dict(self.invalid),
            "unsupported_cells": dict(self.unsupported),
            "unsupported_results": dict(self.unsupported_results),
            "failed_cells": dict(self.failed),
            "cells_lacking_results": self.lacking,
        }


def _unsupported_results(block: Block) -> Counter[str]:
    """Each cell counts under the first limit that costs it a result."""
    reasons, counted = Counter[str](), dict[str, Bools]()
    for limit, is_beyond in block.beyond_limits:
        names = [name for name in block.further_results if name in limit.results]
        is_asked = np.isin(block.status, (Status.PENDING, Status.DONE, Status.FAILED))
        is_without = np.zeros_like(is_asked)
        for name in names:
            is_without |= is_asked & is_beyond & ~block.has(name) & ~counted.get(name, np.False_)
            counted[name] = is_beyond | counted.get(name, np.False_)
        reasons[f"{limit.message}, so they lack {listing(names)}"] += int(is_without.sum())
    return reasons
