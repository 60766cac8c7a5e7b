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
from sweeps._query.overview import Finding, findings, headline, percentages


class Overview(Answer):
    """How many cells agree, and where. `ds.sweep.summary` gives it.

    It prints as `sweeps query` does. The conditions in it can be typed into `ds.sweep.filter`.
    For a sample, or a grid with many axes, it gives the rules of `ds.sweep.explain`.
    """

    def __init__(self, ds: xr.Dataset, question: Question) -> None:
        self._headline, self._findings = headline(question), findings(ds, question, with_rules=True)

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
                "gaps": finding.gaps,
                "rule": finding.rule and Rule(finding.rule).to_dict(),
            }
            for finding in self._findings
        ]

    def _parts(self) -> Iterator[Part]:
        yield self._headline
        for finding in self._findings:
            yield f"\n{finding.result}: {percentages(finding.shares)}"
            lines = _regions(finding)
            lines += [*statement(finding.rule), *condition(finding.rule)] if finding.rule else []
            yield from (textwrap.indent(line, "  ") for line in lines)
            yield from (f"  {gap}" for gap in finding.gaps)
            if advice := finding.advice():
                yield f"  {advice}"
            if finding.theories:
                yield f"  best theory: {percentages(finding.theories)}"
        if rules := [f.rule for f in self._findings if f.rule and not f.rule.why_none]:
            yield f"\n{wrapped(tested_range(rules[0]))}"


def _regions(finding: Finding) -> list[str]:
    more = (
        len(finding.regions) - len(finding.phrases) if finding.conditions and finding.phrases else 0
    )
    return finding.phrases + [f"and {plural(more, 'more region')}"] * bool(more)
