"""Paragraphs and tables that read the same in a terminal, in a log and in a notebook."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from rich.cells import cell_len

from sweeps._run.notebook import in_a_notebook

_GAP = "  "  # between columns


@dataclass
class Table:
    """Cells of text. The first `left` columns are flush left, and the others flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1

    def text(self) -> str:
        """A number is never cut to fit the terminal."""
        lines = [[harmless(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

        def padded(position: int, cell: str) -> str:
            padding = " " * (widths[position] - cell_len(cell))
            return cell + padding if position < self.left else padding + cell

        return "\n".join(_GAP.join(map(padded, range(len(row)), row)).rstrip() for row in lines)

    def html(self) -> str:
        def line(tag: str, row: Sequence[str]) -> str:
            sides = ("left" if position < self.left else "right" for position in range(len(row)))
            cells = (
                f'<{tag} style="text-align: {side}">{escape(harmless(cell))}</{tag}>'
                for side, cell in zip(sides, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return f"<table><thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>"


Part = str | Table  # a text is one or more lines, or a blank one


def harmless(text: str) -> str:
    """Text from a spec or an archive must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def as_text(parts: Iterable[Part]) -> str:
    return "\n".join(part.text() if isinstance(part, Table) else _lines(part) for part in parts)


def _lines(text: str) -> str:
    return "\n".join(map(harmless, text.split("\n")))


def as_html(parts: Iterable[Part]) -> str:
    def html(part: Part) -> str:
        if isinstance(part, Table):
            return part.html()
        return f'<div style="white-space: pre-wrap">{escape(_lines(part))}\n</div>'

    # The classes keep a notebook from taking two dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(html, parts))}</div>'


class Answer(ABC):
    """Prints as the command does, and shows with real tables in a notebook."""

    @abstractmethod
    def _parts(self) -> Iterable[Part]: ...

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())


def announce(answer: Answer) -> None:
    """Show what a function has done: under the cell in a notebook, and else on standard error."""
    if in_a_notebook():
        from IPython.display import display

        display(answer)
    else:
        print(answer, file=sys.stderr, flush=True)
