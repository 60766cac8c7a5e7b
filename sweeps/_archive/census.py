"""Counts of cells by status, with the reasons."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweeps._archive.archive import Archive
from sweeps._archive.block import CHECK, Block
from sweeps._archive.checks import Damage, read_block
from sweeps._archive.chunks import count_reasons
from sweeps._archive.status import NAMES, Status
from sweeps._spec.spec import Spec


class Census:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.cells = {solver: np.zeros(len(Status), np.int64) for solver in spec.solvers}
        self.invalid = Counter[str]()  # of points; the others count cells
        self.unsupported = Counter[str]()
        self.failed = Counter[str]()
        self.damage: list[Damage] = []

    @classmethod
    def of(cls, archive: Archive) -> "Census":
        """The archive as it stands. Damaged cells count as pending."""
        census = cls(archive.spec)
        for chunk in archive.chunks:
            for solver in archive.spec.solvers:
                block, damage = read_block(archive, chunk, solver)
                census.add(block, archive.records["failures"])
                census.damage += damage
        return census

    def add(self, block: Block, reasons: Sequence[str] = ()) -> None:
        self.cells[block.solver] += np.bincount(block.status, minlength=len(Status))
        self.unsupported += block.unsupported
        numbers = np.minimum(block.arrays[CHECK][block.having(Status.FAILED)], len(reasons))
        self.failed += count_reasons([*reasons, "the reason was not recorded"], numbers)
        if block.solver == next(iter(self.spec.solvers)):
            self.invalid += block.chunk.invalid()

    def total(self, status: Status) -> int:
        return int(sum(counts[status] for counts in self.cells.values()))

    @property
    def unfinished(self) -> int:
        """The cells that a run would compute."""
        return self.total(Status.PENDING) + self.total(Status.FAILED)

    def to_dict(self) -> dict[str, Any]:
        return {
            "description": self.spec.description,
            "axes": {name: values.tolist() for name, values in self.spec.axes.items()},
            "shape": {
                "solver": len(self.cells),
                **dict(zip(self.spec.axes, self.spec.shape, strict=True)),
            },
            "cells": self.spec.size * len(self.cells),
            "status": {
                name: self.total(status) for name, status in zip(NAMES, Status, strict=True)
            },
            "solvers": {
                s: dict(zip(NAMES, n.tolist(), strict=True)) for s, n in self.cells.items()
            },
            "invalid_points": dict(self.invalid),
            "unsupported_cells": dict(self.unsupported),
            "failed_cells": dict(self.failed),
        }
