"""The rules at the top of a report, in the words of `sweeps explain`."""

from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from sweeps._output.rule import statement, tested_range
from sweeps._plot.formulas import with_coordinate
from sweeps._query.compare import Question
from sweeps._query.rules.explanation import Explanation, explain
from sweeps._query.selection import is_a_sample


@dataclass(frozen=True)
class StatedRule:
    """The rule for one result, or the reason that there is none.

    Attributes:
        opening: The sentence that leads to the inequalities, or that stands in their place.
        closing: The sentences after them, on how well the rule did.
        where: The inequalities as one condition. It is empty if there are none.
        leading: The product of parameters that the error follows best, if one was found.
    """

    result: str
    opening: str
    inequalities: list[str]
    closing: list[str]
    where: str
    tested_range: str
    ranking: pd.DataFrame
    leading: str | None


def stated_rules(ds: xr.Dataset, question: Question, results: list[str]) -> list[StatedRule]:
    return [_stated(name, explain(ds, replace(question, results=[name]))) for name in results]


def with_leading_products(ds: xr.Dataset, rules: list[StatedRule]) -> xr.Dataset:
    """Against these a sample's errors fall on one curve, so the page offers them as axes.

    A large grid would pay for them with room for its points, so it goes without.
    """
    for rule in rules if is_a_sample(ds) else ():
        if rule.leading:
            ds, _ = with_coordinate(ds, rule.leading)
    return ds


def _stated(result: str, found: Explanation) -> StatedRule:
    opening, *lines = statement(found)
    inequalities = [line.strip() for line in lines if line.startswith(" ")]
    return StatedRule(
        result,
        opening,
        inequalities,
        [line for line in lines if not line.startswith(" ")],
        found.where if inequalities else "",
        tested_range(found) if found.ranges else "",
        found.ranking,
        found.leading,
    )
