"""The rules at the top of a report, in the words of `sweeps explain`."""

from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from sweeps._output.rule import statement, tested_range
from sweeps._query.compare import Question
from sweeps._query.rules.explanation import Explanation, explain


@dataclass(frozen=True)
class StatedRule:
    """The rule for one result, or the reason that there is none.

    Attributes:
        opening: The sentence that leads to the inequalities, or that stands in their place.
        closing: The sentences after them, on how well the rule did.
        where: The inequalities as one condition. It is empty if there are none.
    """

    result: str
    opening: str
    inequalities: list[str]
    closing: list[str]
    where: str
    tested_range: str
    ranking: pd.DataFrame


def stated_rules(ds: xr.Dataset, question: Question, results: list[str]) -> list[StatedRule]:
    return [_stated(name, explain(ds, replace(question, results=[name]))) for name in results]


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
    )
