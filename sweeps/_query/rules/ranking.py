"""What governs the size of the error: the product that follows it best, and each factor alone."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from fluctcore._interface import Floats
from sweeps._query.rules.drawing import Cells
from sweeps._query.rules.inequalities import Inequality
from sweeps._query.rules.products import Logs, Product, Products, in_batches
from sweeps._spec.expressions import Expression

COLUMNS = ["expression", "correlation"]
SMALLEST_ERROR = 1e-10  # below which an error is only that of rounding
_CELLS_SEARCHED, _WIDTH = 3000, 6
# A factor must cut the scatter by this share, or by more among few cells.
_LEAST_CHARGE, _CHARGE_FOR_LUCK = 0.03, 1.5
_NO_SCATTER = 1e-7  # as a share of the variance of the ranks


def _ranks(values: Floats) -> Floats:
    return pd.Series(values).rank(na_option="bottom").to_numpy()


def _error_ranks(cells: Cells) -> Floats:
    """Errors that differ only by rounding share a rank."""
    errors = np.maximum(abs(cells.deviation), SMALLEST_ERROR)
    return _ranks(np.log(errors).round(6))


def leading_product(products: Products, logs: Logs, cells: Cells) -> tuple[Product | None, bool]:
    """The product with which the error rises most steadily, and whether it does so without fail."""
    ranks, logs = _error_ranks(cells[:_CELLS_SEARCHED]), logs[:_CELLS_SEARCHED]
    if not (products.sizes or products.guards) or not np.ptp(ranks):
        return None, False
    ranks = (ranks / ranks.std()).astype(np.float32)
    in_order = np.sort(ranks)
    charge = max(_LEAST_CHARGE, _CHARGE_FOR_LUCK / math.sqrt(len(ranks)))

    def scatter(batch: Sequence[Product]) -> Floats:
        return np.mean((ranks[logs.levels(batch).argsort()] - in_order) ** 2, axis=1, dtype=float)

    def costs(tried: Sequence[Product]) -> Floats:
        lengths = np.array([products.length(product) for product in tried])
        return np.log(_NO_SCATTER + in_batches(scatter, tried, len(ranks))) + charge * lengths

    best = products.search(costs, products.short_ones(), _WIDTH)[0]
    return best, bool(scatter([best])[0] < _NO_SCATTER)


def ranking(products: Products, found: Iterable[Inequality], cells: Cells) -> pd.DataFrame:
    """Spearman's correlation with the size of the error, the strongest first.

    It is given for the products that were `found`, and for each factor alone.
    """
    texts = [inequality.expression() for inequality in found if inequality.powers]
    texts += [size.text for size in products.sizes if not size.text.startswith("1 - ")]
    texts += [guard.text for guard in products.guards]
    errors, correlations, seen = _error_ranks(cells), {}, set()
    for text in texts:
        values = Expression(text).value(cells.columns.__getitem__).astype(float)
        ranks = _ranks(values)
        if np.ptp(ranks) and np.ptp(errors) and ranks.tobytes() not in seen:
            correlations[text] = float(np.corrcoef(ranks, errors)[0, 1])
            seen |= {ranks.tobytes(), (len(ranks) + 1 - ranks).tobytes()}  # also in reverse
    ranked = sorted(correlations.items(), key=lambda item: -abs(item[1]))
    return pd.DataFrame(ranked, columns=COLUMNS).astype({"correlation": float})
