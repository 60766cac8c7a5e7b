"""How a figure behaves after it is returned: when it is drawn, saved, or shown in a notebook."""

import sys
from functools import partial
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from sweeps._plot import style
from sweeps._plot.style import Settings

_INLINE = "matplotlib_inline.backend_inline"


class StyledFigure(Figure):
    """A figure that keeps its style, for matplotlib reads many settings only when it draws.

    Attributes:
        settings: The rcParams that hold while it is drawn or saved.
        kind: The name of its kind.
        note: What it says about the axes that it fixed or reduced, in plain text.
    """

    settings: Settings
    kind = note = ""

    def draw(self, renderer: RendererBase) -> None:
        with mpl.rc_context(_without_font_types(self.settings)):
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Bbox:
        with mpl.rc_context(self.settings):
            return super().get_tightbbox(*arguments, **options)

    def savefig(self, fname: Any, **options: Any) -> None:
        """As matplotlib's, but with TrueType fonts and a resolution fit for print."""
        _save(self, style.unless_set(style.FOR_PRINT) | self.settings, fname, **options)


def _without_font_types(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if key not in style.TRUETYPE}


def _asks_for_type_3() -> bool:
    return style.is_set("pdf.fonttype") and mpl.rcParams["pdf.fonttype"] == 3


def _save(figure: Figure, settings: Settings, fname: Any, **options: Any) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    if isinstance(fname, PdfPages):
        # It embeds its fonts later, when it closes. Text of another type would be garbled.
        settings = _without_font_types(settings)
    elif settings.get("pdf.fonttype") != 3 and not _asks_for_type_3():
        # The two go together: matplotlib 3.11 fails on a Type 3 PDF if PostScript's type is 42.
        settings = style.unless_set(style.TRUETYPE) | settings
    with mpl.rc_context(settings):
        save = Figure.savefig if isinstance(figure, StyledFigure) else type(figure).savefig
        save(figure, fname, **options)


def embed_truetype(figure: Figure, settings: Settings) -> None:
    """Make a figure of the user's own save its fonts as ours do."""
    if not isinstance(figure, StyledFigure):
        types = {key: settings[key] for key in style.TRUETYPE if key in settings}
        vars(figure).setdefault("savefig", partial(_save, figure, types))


def start_backend() -> None:
    """A notebook's backend changes rcParams as it starts, which a style's context would undo."""
    plt.draw_if_interactive()


def show_once(figure: Figure) -> None:
    """A notebook shows a cell's value, and then every open figure. So close one that is both."""
    if _INLINE not in sys.modules or "inline" not in mpl.get_backend():
        return
    inline = sys.modules[_INLINE]
    if not (shell := inline.get_ipython()):
        return

    def after_the_cell() -> None:
        shell.events.unregister("post_execute", after_the_cell)
        was_shown = getattr(shell.last_execution_result, "result", None) is figure
        if was_shown and inline.InlineBackend.instance().close_figures:
            plt.close(figure)

    shell.events.callbacks["post_execute"].insert(0, after_the_cell)  # before the backend's own
