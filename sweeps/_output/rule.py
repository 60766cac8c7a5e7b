"""A rule for where two sides agree, as `sweeps explain` prints it."""

import math
import textwrap
from collections.abc import Iterator

from sweeps._errors import plural
from sweeps._json import JsonTable
from sweeps._output.page import Answer, Part, Table
from sweeps._output.text import records
from sweeps._query.compare import as_names
from sweeps._query.overview import headline
from sweeps._query.rules.explanation import Explanation
from sweeps._query.rules.inequalities import number_text
from sweeps._query.rules.scope import Range
from sweeps._spec.labels import label_text

_MOST_RANKED, _MOST_CHOICES = 6, 6  # that are printed
_WIDTH = 88


class Rule(Answer):
    """A few inequalities that say where two sides agree. `ds.sweep.explain` gives it.

    It is true if a rule was found. If not, it prints the reason, and its `where` is `"False"`.

    Attributes:
        where: The rule as a condition, for `ds.sweep.filter` or the `where` of a spec.
        precision: The share of the cells that meet `where` in which the sides do agree. Like
            `coverage`, it is measured on cells that the rule was not fitted to. It is NaN if
            there is no rule.
        coverage: The share of the agreeing cells that meet `where`.
        ranges: The range that the rule was tested on. For each name it has the least and the
            greatest value, or the choices. A parameter that stayed at its default is left out.
        ranking: What governs the error, as a DataFrame with the strongest first. Each row has an
            `expression`, and its rank `correlation` with the size of the relative deviation.
    """

    def __init__(self, explanation: Explanation) -> None:
        self._found = explanation
        self.where = explanation.where
        self.precision, self.coverage = explanation.score.precision, explanation.score.coverage
        self.ranges, self.ranking = explanation.ranges, explanation.ranking

    def __bool__(self) -> bool:
        return self._found.why_none is None

    def to_dict(self) -> JsonTable:
        """Give all of it as plain data, as `sweeps explain --json` does."""
        found = self._found
        return {
            "result": " and ".join(as_names(found.question.results)),
            "where": self.where,
            "precision": None if math.isnan(self.precision) else self.precision,
            "coverage": self.coverage,
            "inequalities": [inequality.words() for inequality in found.inequalities],
            "why_no_rule": found.why_none,
            "cells_tested": found.score.cells,
            "ranges": {name: list(values) for name, values in self.ranges.items()},
            "ranking": records(self.ranking),
        }

    def _parts(self) -> Iterator[Part]:
        question = self._found.question
        yield f"{' and '.join(as_names(question.results))}: {headline(question)}\n"
        yield from statement(self._found)
        yield from condition(self._found)
        if self:
            yield "\n" + wrapped(tested_range(self._found))
        if len(self.ranking):
            rows = self.ranking.head(_MOST_RANKED).itertuples(index=False)
            header = ["What governs the error", "rank correlation"]
            yield ""
            yield Table(header, [(text, f"{value:+.2f}") for text, value in rows])


def statement(found: Explanation) -> Iterator[str]:
    """The rule in words and how well it did, or why there is none."""
    score = found.score
    if found.why_none:
        yield wrapped(f"There is no rule: {found.why_none}.")
        return
    if found.inequalities:
        yield f"They agree when{' all of these hold' * (len(found.inequalities) > 1)}:"
        yield from (f"  {inequality.words()}" for inequality in found.inequalities)
    else:
        nearly = "nearly " * (not found.drawn.cells.agrees.all())
        yield f"They agree {nearly}everywhere in the range that was tested."
    shortfall = f" That falls short of the {100 * found.wanted:g}% that was asked for."
    yield wrapped(
        f"On {plural(score.cells, 'cell')} that it was not fitted to, this rule is right in "
        f"{_percent(score.precision)} of those that meet it ({score.right:,} of {score.within:,}), "
        f"and covers {_percent(score.coverage)} of those that agree ({score.right:,} of "
        f"{score.agreeing:,}).{shortfall * (score.precision < found.wanted)}"
    )


def condition(found: Explanation) -> Iterator[str]:
    """The rule on one line, to copy, unless its words are that already."""
    if found.inequalities and found.where != found.inequalities[0].words():
        yield f"As a condition:\n  {found.where}"


def tested_range(found: Explanation) -> str:
    drawn, scope = found.drawn, found.scope
    spans = ", ".join(_span(name, values) for name, values in found.ranges.items())
    derived = "".join(f"{name} = {source}, " for name, source in scope.derived.items())
    rest = f"{derived}{'and ' * bool(derived)}any other parameter at its default"
    sentences = [f"Tested on {spans}, with {rest}."]
    if scope.where:
        sentences.append(f"The sweep has only the points with {scope.where}.")
    if scope.is_filtered:
        sentences.append("Only the cells that the filter kept were used.")
    if drawn.share_read < 1:
        sentences.append(f"The cells were drawn from {drawn.share_read:.0%} of the archive.")
    elif drawn.judged > len(drawn.cells):
        sentences.append(f"The cells were drawn at random from {drawn.judged:,}.")
    if drawn.unknown:
        sentences.append(f"Left out: {plural(drawn.unknown, 'cell')} that cannot be judged.")
    return " ".join(sentences)


def _span(name: str, values: Range) -> str:
    first, last = values[0], values[-1]
    if isinstance(first, str) or isinstance(last, str):
        more = " or others" * (len(values) > _MOST_CHOICES)
        return f"{name} {' or '.join(map(str, values[:_MOST_CHOICES]))}{more}"
    if first == last:
        return f"{name} = {label_text(first)}"
    low, high = (number_text(float(f"{end:.3g}")) for end in (first, last))
    return f"{name} from {low} to {high}"


def _percent(share: float) -> str:
    """It says 100% only of all."""
    return "100%" if share == 1 else f"{min(share, 0.999):.1%}"


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
