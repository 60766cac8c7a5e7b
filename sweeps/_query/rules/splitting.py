"""Set some cells aside, on which a rule can be tested that was fitted to the others."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fluctcore._interface import MODEL, PARAMETERS, Ints
from sweeps._query.rules.drawing import Cells
from sweeps._spec.names import CASE

# With fewer models than this, a rule would rest on a handful of them, and its test on fewer still.
FEWEST_MODELS = 30
_SHARE_FITTED = 2 / 3
_MOST_FITTED = 14_000  # cells, since the search takes time in proportion


@dataclass(frozen=True)
class Split:
    """Cells for fitting and cells for testing, which have no model in common."""

    fitted: Cells
    held_out: Cells
    models: int  # in both together
    fitted_models: int


def split(cells: Cells, own_names: Iterable[str]) -> Split:
    """The cells of one model at several initial frequencies are alike, so they stay together.

    Args:
        own_names: The user's names, less any that only set the initial condition.
    """
    models = _models(cells, own_names)
    sizes = np.bincount(models)
    count = min(int(_SHARE_FITTED * len(sizes)), int(np.sum(sizes.cumsum() <= _MOST_FITTED)))
    return Split(cells[models < count], cells[models >= count], len(sizes), count)


def _models(cells: Cells, own_names: Iterable[str]) -> Ints:
    """A number for each cell's model. They count from 0, in an order that is as good as random."""
    own = [name for name in own_names if name in cells.columns and name != CASE]
    of_the_model = [name for name in MODEL if name in cells.columns and name not in own]
    models = _numbered(cells, of_the_model)
    if models.max(initial=0) + 1 < FEWEST_MODELS:  # the user's names may feed a formula
        models = _numbered(cells, of_the_model + own)
    if not models.any():  # with one model, all that a rule can speak of is the initial condition
        models = _numbered(cells, [name for name in PARAMETERS if name in cells.columns])
    return models


def _numbered(cells: Cells, names: list[str]) -> Ints:
    if not names:
        return np.zeros(len(cells), int)
    table = pd.DataFrame({name: cells.columns[name] for name in names})
    return np.unique(pd.util.hash_pandas_object(table, index=False), return_inverse=True)[1]
