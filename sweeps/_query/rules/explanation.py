"""Fit a rule to some of the cells, and test it on the others."""

import math
import re
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from sweeps._errors import InputError, plural, show
from sweeps._query.compare import Question, as_names
from sweeps._query.rules import ranking
from sweeps._query.rules.bounds import Limits
from sweeps._query.rules.drawing import Cells, Draw, draw, lacking_results
from sweeps._query.rules.fitting import Fit
from sweeps._query.rules.inequalities import Inequality
from sweeps._query.rules.products import Logs, Products
from sweeps._query.rules.rounding import meets, with_round_limits
from sweeps._query.rules.scope import Range, Scope
from sweeps._query.rules.splitting import FEWEST_MODELS, Split, split

PRECISION = 0.97
# A rule is fitted to be this many standard errors more precise than was asked for. About two make
# up for its suiting its own cells best, and the others for the luck of this sample and the next.
_MARGIN = 7.5
# Among few models that would allow no mistake at all, and stray cells would then shape the rule.
_LEAST_LEEWAY = 0.4  # as a share of the mistakes that were allowed
_LEAST_COVERAGE = 0.1  # below which a rule says too little to be worth stating
_SIGNIFICANCE = 0.01  # at which the test shows that a rule is less precise than was asked for
_IS_A_GUARD = re.compile(r"\w+ [<>=!].*")


@dataclass(frozen=True)
class Score:
    """How a condition did on some cells."""

    cells: int = 0
    agreeing: int = 0
    within: int = 0  # those that meet the condition
    right: int = 0  # those that meet it and agree

    @classmethod
    def of(cls, condition: str, cells: Cells) -> "Score":
        within = meets(condition, cells)
        counts = map(np.count_nonzero, (cells.agrees, within, within & cells.agrees))
        return cls(len(cells), *map(int, counts))

    @property
    def precision(self) -> float:
        return self.right / self.within if self.within else math.nan

    @property
    def coverage(self) -> float:
        return self.right / self.agreeing if self.agreeing else 0.0


@dataclass(frozen=True)
class Explanation:
    """A rule and its test, or the reason why there is none.

    Attributes:
        wanted: The precision that was asked for.
        why_none: Why there is no rule, as the end of a sentence. It is None if there is one.
        inequalities: All of them must hold. A rule without any says that the sides always agree.
        score: That of `where`, on the cells that were held out.
        ranges: The values of the given names in those cells.
        ranking: Expressions, by how closely the size of the error follows them there.
    """

    question: Question
    wanted: float
    drawn: Draw
    scope: Scope
    why_none: str | None = None
    inequalities: tuple[Inequality, ...] = ()
    score: Score = field(default_factory=Score)
    ranges: dict[str, Range] = field(default_factory=dict)
    ranking: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=ranking.COLUMNS))

    @property
    def leading(self) -> str | None:
        """The product or the single number that the error follows best."""
        numbers = (text for text in self.ranking["expression"] if not _IS_A_GUARD.fullmatch(text))
        return next(numbers, None)

    @property
    def where(self) -> str:
        """The rule as a condition. No point meets it if there is no rule."""
        if self.why_none:
            return "False"
        return " and ".join(inequality.condition() for inequality in self.inequalities) or "True"


def explain(
    ds: xr.Dataset,
    question: Question,
    precision: float = PRECISION,
    judged: xr.Dataset | None = None,
) -> Explanation:
    """A rule for where the sides agree, which is right in at least the share `precision`.

    Args:
        judged: The question's verdicts, if they are at hand.
    """
    if isinstance(precision, bool) or not isinstance(precision, Real) or not 0 < precision <= 1:
        raise InputError(
            f"precision is a share above 0 and at most 1, such as 0.97; got {show(precision)}."
        )
    drawn, scope = draw(ds, question, judged), Scope.of(ds)
    found = Explanation(question, float(precision), drawn, scope)
    if not drawn.cells.agrees.any() and (lacking := lacking_results(ds, question)):
        return replace(found, why_none=lacking)
    halves = split(drawn.cells, scope)
    if halves.models < FEWEST_MODELS:
        return replace(found, why_none=_too_few(drawn.cells, halves.models, question))
    products = Products(drawn.cells, scope.given)
    inequalities, leading = _fitted(products, halves, found.wanted, question.rtol)
    reduced = {name: ds[name].values for name in as_names(question.over)}
    found = replace(
        found,
        inequalities=tuple(inequalities),
        ranges=scope.ranges({**halves.held_out.columns, **reduced}),
        ranking=ranking.ranking(products, [*leading, *inequalities], halves.held_out),
    )
    score = Score.of(found.where, halves.held_out)
    if why_none := _fault(score, drawn.cells, found.wanted, question):
        nothing = Score.of("False", halves.held_out)
        return replace(found, why_none=why_none, inequalities=(), score=nothing)
    return replace(found, score=score)


def _fitted(
    products: Products, halves: Split, precision: float, rtol: float
) -> tuple[list[Inequality], list[Inequality]]:
    """The rule, and the product that the error follows best, if there is one."""
    cells = halves.fitted
    logs = Logs.of(products.sizes, products.guards, cells)
    leading, is_exact = ranking.leading_product(products, logs, cells)
    most_wrong = _most_wrong(precision, halves.fitted_models * cells.agrees.mean())
    fit = Fit(products, logs, Limits(cells.agrees, most_wrong), halves.fitted_models)
    if not (leading and is_exact and fit.is_settled_by(leading)):
        fit.run([leading] if leading else [])
    inequalities = with_round_limits(fit.bounds, products, cells, fit.price, most_wrong, rtol)
    return inequalities, [Inequality.bounding(leading, products)] if leading else []


def _most_wrong(precision: float, models: float) -> float:
    """The share w that lies the margin below 1 - precision, with a standard error of √(w / n)."""
    half = _MARGIN / math.sqrt(max(models, 1)) / 2
    return max((math.sqrt(half**2 + 1 - precision) - half) ** 2, _LEAST_LEEWAY * (1 - precision))


def _too_few(cells: Cells, models: int, question: Question) -> str:
    if not len(cells):
        return "no cell can be judged"
    return (
        f"there are too few cells. It takes {FEWEST_MODELS} different models to fit a rule and "
        f"test it, and this has {plural(len(cells), 'judged cell')} of {plural(models, 'model')}"
        + _as_reduced(question)
    )


def _as_reduced(question: Question) -> str:
    """What follows a count of cells, if `over` has made that smaller than the sweep's."""
    over = " and ".join(as_names(question.over))
    return f". That is after `over` has made one cell of all the values of {over}" * bool(over)


def _fault(score: Score, drawn: Cells, wanted: float, question: Question) -> str | None:
    """Why the best rule that was found is not worth stating, if it is not."""
    if not drawn.agrees.any():
        return f"none of the {len(drawn):,} cells that were looked at agrees{_as_reduced(question)}"
    if not score.agreeing:
        agreeing = np.count_nonzero(drawn.agrees)
        return f"too few cells agree, only {agreeing:,} of {len(drawn):,}{_as_reduced(question)}"
    is_imprecise = special.bdtr(score.right, score.within, wanted) < _SIGNIFICANCE
    if not is_imprecise and score.coverage >= _LEAST_COVERAGE:
        return None
    fault = f"no short rule was found that is right in {100 * wanted:g}% of its cells"
    if not score.within:
        return fault
    return (
        f"{fault} and covers {_LEAST_COVERAGE:.0%} of those that agree. The best was right in "
        f"{score.precision:.1%}, and covered {score.coverage:.1%}"
    )
