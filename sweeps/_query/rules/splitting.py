"""Set some cells aside, on which a rule can be tested that was fitted to the others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fluctcore._interface import MODEL, Ints
from sweeps._query.rules.drawing import Cells
from sweeps._query.rules.scope import Scope

# With fewer models than this, a rule would rest on a handful of them, and its test on fewer still.
FEWEST_MODELS = 30
# The variants of one case along other axes are alike too. They count as one model, if that leaves
# this many.
_PLENTY = 300
_SHARE_FITTED = 2 / 3
_MOST_FITTED = 14_000  # cells, since the search takes time in proportion


@dataclass(frozen=True)
class Split:
    """Cells for fitting and cells for testing, which have no model in common."""

    fitted: Cells
    held_out: Cells
    models: int  # in both together
    fitted_models: int


def split(cells: Cells, scope: Scope) -> Split:
    """Cells that differ only in their initial condition or in choices stay together."""
    models = _models(cells, scope)
    sizes = np.bincount(models)
    count = min(int(_SHARE_FITTED * len(sizes)), int(np.sum(sizes.cumsum() <= _MOST_FITTED)))
    return Split(cells[models < count], cells[models >= count], len(sizes), count)


def _models(cells: Cells, scope: Scope) -> Ints:
    """A number for each cell's model. They count from 0, in an order that is as good as random."""
    own = [name for name in scope.own_names() if name in cells.columns]
    numbers = [name for name, parameter in MODEL.items() if not parameter.choices]
    model = [name for name in numbers if name in cells.columns and name not in own]
    # Each way to tell models apart is taken if it gives so many, and otherwise the next is tried.
    ways = (
        ([name for name in model if name in scope.by_case], _PLENTY),
        (model, FEWEST_MODELS),
        (model + own, 2),  # the user's names may feed a formula
    )
    for names, enough in ways:
        if (models := _numbered(cells, names)).max(initial=0) + 1 >= enough:
            return models
    # With one model, all that a rule can speak of is the initial condition.
    return _numbered(cells, [name for name in cells.columns if name in scope.parameters])


def _numbered(cells: Cells, names: list[str]) -> Ints:
    if not names:
        return np.zeros(len(cells), int)
    table = pd.DataFrame({name: cells.columns[name] for name in names})
    return np.unique(pd.util.hash_pandas_object(table, index=False), return_inverse=True)[1]
