"""Our taste in sizes and colours, which gives way wherever the user has set their own."""

import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.colors import Colormap, to_rgb, to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.typing import ColorType

from sweeps._errors import InputError, show, unknown

Look = dict[str, Any]  # keywords for matplotlib
Settings = dict[Any, Any]  # some of its rcParams
_OneStyle = str | os.PathLike[str] | Mapping[str, object]
GivenStyle = _OneStyle | Sequence[_OneStyle] | None

# Paul Tol's muted scheme, which stays distinct under the common kinds of colour blindness.
COLOURS = (
    "#332288",
    "#CC6677",
    "#117733",
    "#88CCEE",
    "#882255",
    "#DDCC77",
    "#44AA99",
    "#AA4499",
    "#999933",
)
FONT_SIZE = 8.5  # points, at which subscripts have the 6 that journals ask for
TRUETYPE: Settings = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals reject the default, Type 3
FOR_PRINT: Settings = {"savefig.dpi": 300}

_LINES: Settings = {"lines.linewidth": 1.1, "lines.markersize": 5.5, "lines.markeredgewidth": 0.8}
_TEXT: Settings = {
    "font.size": FONT_SIZE,
    "figure.titlesize": "medium",
    "axes.labelsize": "medium",
    "xtick.labelsize": "medium",
    "ytick.labelsize": "medium",
    "legend.fontsize": "medium",
}
_LEGEND: Settings = {"legend.frameon": False, "legend.columnspacing": 1.2}
_TITLES: Settings = {"axes.titlesize": "medium"}  # also on the user's axes, as ours run long


@cache
def _in_matplotlibrc() -> frozenset[str]:
    return frozenset(mpl.rc_params_from_file(mpl.matplotlib_fname(), use_default_template=False))


def is_set(key: Any) -> bool:
    """Whether the user has chosen a setting. Only a file can show that they chose the default."""
    return mpl.rcParams[key] != mpl.rcParamsDefault[key] or key in _in_matplotlibrc()


def unless_set(ours: Settings) -> Settings:
    return {key: value for key, value in ours.items() if not is_set(key)}


def settings_for(style: GivenStyle, with_text: bool) -> Settings:
    """What a figure changes in the rcParams while it is drawn: our defaults, and then `style`."""
    ours = unless_set(_LINES | _LEGEND | _TITLES)
    if with_text and not any(map(is_set, _TEXT)):  # the sizes make sense only together
        ours |= _TEXT
    several = isinstance(style, Sequence) and not isinstance(style, str)
    with mpl.rc_context(TRUETYPE):
        before = mpl.rcParams.copy()
        mpl.rcParams.update(ours)
        for one in style if several else [] if style is None else [style]:  # type: ignore[union-attr]
            _use(one)
        has_own_text = any(mpl.rcParams[key] != ours[key] for key in _TEXT if key in ours)
        keys = (key for key in before if key != "backend")  # reading that would start one
        changed = {key: mpl.rcParams[key] for key in keys if mpl.rcParams[key] != before[key]}
    return settings_for(style, with_text=False) if has_own_text else changed


def _use(style: object) -> None:
    stock = ["default", *matplotlib.style.available]
    if not isinstance(style, str | os.PathLike | Mapping):
        raise InputError(f"style is a matplotlib style's name or file; got {show(style)}.")
    try:
        if isinstance(style, Mapping):
            matplotlib.style.use(dict(style))
        else:
            matplotlib.style.use(os.path.expanduser(style))
    except OSError:
        raise unknown("style or style file", str(style), stock) from None
    except (KeyError, ValueError) as error:
        reason = error.args[0] if isinstance(error, KeyError) else error
        raise InputError(f"style: {reason}") from None
    if style in ("default", "classic"):  # which list every setting, without meaning Type 3
        mpl.rcParams.update(TRUETYPE)


def text_scale() -> float:
    """How much more room the text needs than ours does."""
    keys: tuple[Any, ...] = "axes.labelsize", "xtick.labelsize", "ytick.labelsize"
    sizes = (FontProperties(size=mpl.rcParams[key]).get_size_in_points() for key in keys)
    return max(sizes) / FONT_SIZE


def line_width(share: float = 1) -> float:
    return share * mpl.rcParams["lines.linewidth"]


def marker_size(share: float = 1) -> float:
    return share * mpl.rcParams["lines.markersize"]


def edge_width() -> float:
    """For an open marker, which would vanish in a style that draws markers without edges."""
    return mpl.rcParams["lines.markeredgewidth"] or _LINES["lines.markeredgewidth"]


def paper() -> ColorType:
    """The colour behind a panel's data."""
    colours = (to_rgba(mpl.rcParams[key]) for key in ("axes.facecolor", "figure.facecolor"))
    return next((colour[:3] for colour in colours if colour[3]), "white")


def _is_dark() -> bool:
    return sum(to_rgb(paper())) < 1.5


def ink(strength: float = 1) -> ColorType:
    """A grey that stands out from the paper. It is opaque, since EPS has no transparency."""
    full = 1.0 if _is_dark() else 0.0
    red, green, blue = (strength * full + (1 - strength) * part for part in to_rgb(paper()))
    return red, green, blue


def users_colour_map() -> Colormap | None:
    return mpl.colormaps.get_cmap(mpl.rcParams["image.cmap"]) if is_set("image.cmap") else None


def graded(count: int, cmap: Colormap | str) -> list[ColorType]:
    """Colours in order, without the end of the map that is too like the paper."""
    cmap = mpl.colormaps.get_cmap(cmap)
    if cmap.N <= 20 and count <= cmap.N:  # a list of distinct colours, such as tab10
        return [cmap(i) for i in range(count)]
    places = np.linspace(0, 1, 101)
    contrast = abs((cmap(places)[:, :3] - to_rgb(paper())) @ [0.3, 0.59, 0.11])  # in brightness
    visible = places[contrast >= min(0.28, contrast.max())]
    return [cmap(visible[round(i)]) for i in np.linspace(0, len(visible) - 1, count)]


def colours(
    count: int, cmap: Colormap | None, ordered: bool = False, ours: Sequence[str] = COLOURS
) -> list[ColorType]:
    """Distinct colours: from `cmap`, or else the user's cycle if it is long enough, or our own."""
    if cmap is not None:
        return graded(count, cmap)
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [])
    distinct = list(dict.fromkeys(map(to_rgba, cycle)))
    if is_set("axes.prop_cycle") and count <= len(distinct):
        return [*distinct[:count]]
    if (ordered and count > 2) or count > len(ours) or _is_dark():
        return graded(count, users_colour_map() or "viridis")
    return [*ours[:count]]
