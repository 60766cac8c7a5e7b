"""The overview of a comparison, as `sweeps query` prints it."""

import textwrap
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from sweeps._errors import plural
from sweeps._json import JsonTable
from sweeps._output.page import Answer, Part
from sweeps._output.rule import Rule, condition, statement, tested_range, wrapped
from sweeps._output.text import records
from sweeps._query.compare import Question
from sweeps._query.overview import Finding, findings, headline, percentages, rule_for


class Overview(Answer):
    """How many cells agree, and where. `ds.sweep.summary` gives it.

    It prints as `sweeps query` does. The conditions in it can be typed into `ds.sweep.filter`.
    For a sample, which has no regions to speak of, it gives the rules of `ds.sweep.explain`.
    """

    def __init__(self, ds: xr.Dataset, question: Question) -> None:
        self._headline, self._findings = headline(question), findings(ds, question)
        self._rules = [rule_for(ds, question, finding) for finding in self._findings]

    def table(self) -> pd.DataFrame:
        """Give a row for each result: the cells that agree, disagree or are unknown, and the
        number of regions."""
        rows = ({"result": f.result, **f.shares, "regions": len(f.regions)} for f in self._findings)
        return pd.DataFrame(rows)

    def to_list(self) -> list[JsonTable]:
        """Give all of it as plain data, as `sweeps query --json` does."""
        return [
            {
                "result": finding.result,
                **finding.shares,
                "regions": records(finding.regions),
                "best_theory": finding.theories,
                "conditions": finding.conditions,
                "too_noisy": finding.noise.cells if finding.noise else 0,
                "replicates_needed": finding.noise and finding.noise.replicates,
                "rule": rule and Rule(rule).to_dict(),
            }
            for finding, rule in zip(self._findings, self._rules, strict=True)
        ]

    def _parts(self) -> Iterator[Part]:
        yield self._headline
        for finding, rule in zip(self._findings, self._rules, strict=True):
            yield f"\n{finding.result}: {percentages(finding.shares)}"
            lines = [*statement(rule), *condition(rule)] if rule else _regions(finding)
            yield from (textwrap.indent(line, "  ") for line in lines)
            if advice := finding.advice():
                yield f"  {advice}"
            if finding.theories:
                yield f"  best theory: {percentages(finding.theories)}"
        ranges = (tested_range(rule) for rule in self._rules if rule and not rule.why_none)
        yield from (f"\n{wrapped(text)}" for text in list(ranges)[:1])


def _regions(finding: Finding) -> list[str]:
    more = len(finding.regions) - len(finding.conditions) if finding.conditions else 0
    return finding.phrases + [f"and {plural(more, 'more region')}"] * bool(more)
