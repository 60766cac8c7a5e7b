"""The overview of a comparison, as `sweeps query` prints it."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from sweeps._errors import plural
from sweeps._json import JsonTable
from sweeps._output.page import Answer, Part
from sweeps._output.text import records
from sweeps._query.compare import Question
from sweeps._query.overview import findings, headline, percentages


class Overview(Answer):
    """How many cells agree, and where. `ds.sweep.summary` gives it.

    It prints as `sweeps query` does. The conditions in it can be typed into `ds.sweep.filter`.
    """

    def __init__(self, ds: xr.Dataset, question: Question) -> None:
        self._headline, self._findings = headline(question), findings(ds, question)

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
            }
            for finding in self._findings
        ]

    def _parts(self) -> Iterator[Part]:
        yield self._headline
        for finding in self._findings:
            yield f"\n{finding.result}: {percentages(finding.shares)}"
            yield from (f"  {phrase}" for phrase in finding.phrases)
            if finding.conditions and (more := len(finding.regions) - len(finding.conditions)):
                yield f"  and {plural(more, 'more region')}"
            if advice := finding.advice():
                yield f"  {advice}"
            if finding.theories:
                yield f"  best theory: {percentages(finding.theories)}"
