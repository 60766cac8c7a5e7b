"""The panels of a figure, with the titles, the legend and the colour bar around them.

Lengths are in inches.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import cast

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation, Transform

from sweeps._errors import InputError, show
from sweeps._plot import style, words
from sweeps._plot.appearance import Appearance
from sweeps._plot.arrangement import BAR_ROOM, Grid, arrange
from sweeps._plot.figure import StyledFigure, embed_truetype, show_once, start_backend
from sweeps._plot.fitting import POINTS, extent, legend_within, wrap
from sweeps._plot.style import Settings
from sweeps._plot.ticks import height_for_labels, making_room, turn_if_crowded

_EDGE = 0.05  # that is kept clear around a figure, and between the texts at its foot
_FLATTEST_PANEL = 0.6  # a lower one has no room for its ticks
_BAR_WIDTH = 0.12
_LARGEST_SHARE = 0.4  # of the width of the user's axes, that a legend or a colour bar may take
# A legend above a panel, with two columns even where three panels share a page's width.
_COMPACT = {
    "borderaxespad": 0.2,
    "borderpad": 0.1,
    "columnspacing": 0.8,
    "handlelength": 1.0,
    "handletextpad": 0.4,
    "labelspacing": 0.3,
}


@dataclass
class Lettering:
    """The words around the panels. `heading` says what is shown, unless the user has a title."""

    heading: str
    notes: Sequence[str]
    keys: Sequence[Artist]


class Page(ABC):
    """Somewhere to draw.

    Attributes:
        panels: Row by row, in the order of the `Grid`, however they are arranged.
        captions: What tells a panel from the others.
        own_keys: Entries for a legend that belongs to one panel alone.
    """

    figure: Figure

    def __init__(self, panels: list[Axes], looks: Appearance) -> None:
        self.panels, self.looks = panels, looks
        self.captions: dict[Axes, str] = {}
        self.own_keys: dict[Axes, Sequence[Artist]] = {}

    @abstractmethod
    def colour_bar(self, colours: ScalarMappable) -> Colorbar: ...

    @abstractmethod
    def finish(self, lettering: Lettering) -> Figure: ...

    def _wrap_title(self, title: Text, room: float) -> None:
        try:
            wrap(title, room)
        except ValueError:
            raise InputError(
                f"title: cannot read the mathematics in {show(self.looks.title)}. "
                r"Write \$ for a dollar sign."
            ) from None

    def _head(self, panel: Axes, title: str, keys: Sequence[Artist], room: float) -> float:
        """Put a title above a panel, and a legend between the two. Gives their height."""
        legend_height = 0.0
        if keys:
            above = partial(panel.legend, loc="lower center", bbox_to_anchor=(0.5, 1))
            legend = legend_within(room, keys, partial(above, **_COMPACT))
            legend_height = extent(legend)[1]
        text = panel.set_title(title, pad=mpl.rcParams["axes.titlepad"] + POINTS * legend_height)
        self._wrap_title(text, room)
        return legend_height + (extent(text)[1] if title else 0)


class _AboveTheFoot(ConstrainedLayoutEngine):
    """Lays out the panels above a strip, whose height stays the same if the figure is resized."""

    foot = 0.0

    def execute(self, fig: Figure) -> None:
        share = self.foot / fig.get_figheight()
        self.set(rect=(0, share, 1, 1 - share))
        with making_room():
            super().execute(fig)


class _OwnPage(Page):
    """A new figure, whose height follows from what it holds."""

    figure: StyledFigure

    def __init__(self, grid: Grid, looks: Appearance, settings: Settings) -> None:
        self._plan, self._engine = arrange(grid, looks), _AboveTheFoot()
        plan = self._plan
        figure = plt.figure(FigureClass=StyledFigure, layout=self._engine, figsize=(plan.width, 9))
        self.figure = cast(StyledFigure, figure)
        self.figure.settings, self.figure.kind = settings, grid.kind
        slots = figure.add_gridspec(plan.rows, plan.columns)
        super().__init__([figure.add_subplot(slots[slot]) for slot in plan.slots], looks)
        self._shares_axes = grid.shares_axes
        self._bar: Colorbar | None = None

    def colour_bar(self, colours: ScalarMappable) -> Colorbar:
        plan = self._plan
        below = plan.has_bar_below
        span = plan.columns * plan.panel_width if below else plan.rows * plan.panel_height
        length = min(span, 4.0)  # a longer one would only draw the eye
        self._bar = self.figure.colorbar(
            colours,
            ax=self.panels,
            location="bottom" if below else "right",
            extend="both",
            shrink=length / span,
            aspect=length / _BAR_WIDTH,
            fraction=0.5,
            pad=_EDGE / (plan.rows * plan.panel_height if below else plan.width / 2),
        )
        return self._bar

    def finish(self, lettering: Lettering) -> Figure:
        plan, figure = self._plan, self.figure
        for panel, (row, column) in zip(self.panels, plan.slots, strict=True):
            self._head(
                panel, self.captions.get(panel, ""), self.own_keys.get(panel, ()), plan.panel_width
            )
            turn_if_crowded(panel, plan.panel_width)
            if self._shares_axes and (row + 1, column) in plan.slots:
                panel.set_xlabel("")
                panel.tick_params(axis="x", which="both", labelbottom=False)
            if self._shares_axes and column:
                panel.set_ylabel("")
                panel.tick_params(axis="y", which="both", labelleft=False)
            wrap(panel.xaxis.label, plan.panel_width)
        if title := lettering.heading if self.looks.title is None else self.looks.title:
            self._wrap_title(figure.suptitle(title), plan.width - 2 * _EDGE)
        self._write_foot(lettering)
        self._settle_height()
        return figure

    def _write_foot(self, lettering: Lettering) -> None:
        """The note at the very bottom, and the legend above it."""
        figure, room = self.figure, self._plan.width - 2 * _EDGE

        def raised() -> Transform:
            inches = ScaledTranslation(0, self._engine.foot + _EDGE, figure.dpi_scale_trans)
            return figure.transFigure + inches

        if note := "; ".join(lettering.notes):
            size = mpl.rcParams["legend.fontsize"]
            text = figure.text(
                0.5, 0, note, ha="center", va="bottom", size=size, transform=raised()
            )
            wrap(text, room)
            self._engine.foot += extent(text)[1] + _EDGE
        figure.note = words.plain(note)
        if lettering.keys:
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, 0), "bbox_transform": raised()}
            make = partial(figure.legend, borderaxespad=0, **place)
            self._engine.foot += extent(legend_within(room, lettering.keys, make))[1] + _EDGE

    def _settle_height(self) -> None:
        """Lay out a figure that is surely high enough, to see how much the lettering takes."""
        plan, figure = self._plan, self.figure
        self._engine.set(hspace=0)  # which would grow with the height
        trial = self._engine.foot + plan.rows * (plan.panel_height + 2 * style.text_scale()) + 2
        figure.set_figheight(trial)
        self._engine.execute(figure)
        lettering = trial - plan.rows * extent(self.panels[0])[1]
        flattest = lettering + plan.rows * _FLATTEST_PANEL * style.text_scale()
        if self.looks.height and self.looks.height < flattest:
            raise InputError(
                f"size: at this width, the figure needs a height of {flattest + 0.05:.1f} inches "
                "or more. Give only a width, or select fewer panels."
            )
        height = max(
            plan.height_with(lettering, max(map(height_for_labels, self.panels))), flattest
        )
        figure.set_figheight(height)
        labels = [panel.yaxis.label for panel in self.panels]
        if self._bar and not plan.has_bar_below and plan.rows == 1:
            labels.append(self._bar.ax.yaxis.label)
        for label in labels:
            wrap(label, (height - lettering) / plan.rows)


class _GivenPage(Page):
    """The user's axes. All the lettering stays with them, since the figure may hold other plots."""

    def __init__(self, grid: Grid, looks: Appearance, settings: Settings) -> None:
        if len(looks.axes) != grid.rows * grid.columns:
            raise InputError(
                f"this plot needs {grid.rows} by {grid.columns} axes; ax has {len(looks.axes)}."
            )
        super().__init__(looks.axes, looks)
        self.figure = cast(Figure, self.panels[0].figure)
        self._root = self.figure.get_figure(root=True) or self.figure
        self._corner = self.panels[grid.columns - 1]  # which has the legend
        self._bar: Colorbar | None = None
        embed_truetype(self._root, settings)

    def _span_inches(self) -> float:
        span = Bbox.union([panel.get_position() for panel in self.panels])
        return span.width * self.figure.bbox.width / self.figure.dpi

    def colour_bar(self, colours: ScalarMappable) -> Colorbar:
        # The share that it takes holds its labels too, so that they stay clear of other plots.
        room = BAR_ROOM * style.text_scale() + 2 * _EDGE
        share = min(room / self._span_inches(), _LARGEST_SHARE)
        panels = self.panels if len(self.panels) > 1 else self.panels[0]
        self._bar = self.figure.colorbar(
            colours, ax=panels, extend="both", fraction=share, pad=0.03
        )
        return self._bar

    def finish(self, lettering: Lettering) -> Figure:
        keys = dict(self.own_keys)
        if lettering.keys and not self._put_beside(lettering.keys):
            keys[self._corner] = [*keys.get(self._corner, ()), *lettering.keys]
        heading = lettering.heading if self.looks.title is None else self.looks.title
        heights, depths = [], []
        for panel in self.panels:
            width = extent(panel)[0]
            notes = "; ".join(lettering.notes) if panel is self.panels[0] else ""
            title = "\n".join(filter(None, [heading, self.captions.get(panel), notes]))
            # A lone panel's title may reach over its own ticks and colour bar.
            spare = BAR_ROOM if self._bar and len(self.panels) == 1 else 0
            heights.append(self._head(panel, title, keys.get(panel, ()), width + spare))
            depths.append(turn_if_crowded(panel, width))
        self._flatten(max(max(heights) - 1.2 * mpl.rcParams["font.size"] / POINTS, 0), max(depths))
        for panel in self.panels:
            wrap(panel.yaxis.label, extent(panel)[1])
        return self.figure

    def _put_beside(self, keys: Sequence[Artist]) -> bool:
        """Put the legend to the right of the panels, if there is room for it. Says whether so."""
        if self._bar or self._corner in self.own_keys or len(keys) <= 2:
            return False
        labels = [str(key.get_label()) for key in keys]
        legend = self._corner.legend(keys, labels, loc="upper left", bbox_to_anchor=(1, 1))
        width, height = extent(legend)
        room = self._span_inches() if self._has_engine() else extent(self._corner)[0]
        share = (width + 2 * _EDGE) / room
        if share > _LARGEST_SHARE or height > extent(self._corner)[1]:
            legend.remove()
            return False
        self._shrink(self._corner, right=share)
        return True

    def _flatten(self, above: float, below: float) -> None:
        """Make room beyond the one line of title, and of ticks, that a figure's margins allow."""
        if above + below > _EDGE:
            for panel in [*self.panels, *([self._bar.ax] if self._bar else [])]:
                dots = panel.get_position(original=True).height * self.figure.bbox.height
                height = max(dots / self.figure.dpi, 1.5 * (above + below))  # a third remains
                self._shrink(panel, top=above / height, bottom=below / height)

    def _has_engine(self) -> bool:
        """Whether the figure makes room for lettering by itself."""
        engine = self._root.get_layout_engine()
        return isinstance(engine, ConstrainedLayoutEngine | TightLayoutEngine)

    def _shrink(self, panel: Axes, right: float = 0, top: float = 0, bottom: float = 0) -> None:
        """Give up these shares of a panel. Within its grid, that outlasts a later tight_layout."""
        if self._has_engine():
            return
        box, slot = panel.get_position(original=True), panel.get_subplotspec()
        if slot and np.allclose(slot.get_position(self.figure).bounds, box.bounds):
            widths, heights = [1 - right, right], [top, 1 - top - bottom, bottom]
            parts = slot.subgridspec(
                3, 2, wspace=0, hspace=0, width_ratios=widths, height_ratios=heights
            )
            panel.set_subplotspec(parts[1, 0])
        else:
            x, y, w, h = box.bounds
            panel.set_position((x, y + h * bottom, w * (1 - right), h * (1 - top - bottom)))
            panel.set_in_layout(True)  # so that a tight bounding box still counts it


@contextmanager
def page_for(grid: Grid, looks: Appearance) -> Iterator[Page]:
    """Within it, the figure's style holds. A new figure that cannot be finished is closed."""
    if not looks.axes:
        start_backend()
    settings = style.settings_for(looks.style, with_text=not looks.axes)
    with mpl.rc_context(settings):
        page = (_GivenPage if looks.axes else _OwnPage)(grid, looks, settings)
        try:
            yield page
        except BaseException:
            if not looks.axes:
                plt.close(page.figure)
            raise
    show_once(page.figure)
