"""The descriptions of the arguments that many methods of `ds.sweep` share."""

import inspect
import re
from collections.abc import Callable
from typing import TypeVar

Method = TypeVar("Method", bound=Callable[..., object])

_USUAL = """
    result: A result, or several that must all agree.
    x: The name or expression on the horizontal axis.
    y: The name or expression on the vertical axis.
    col: The name or expression whose values make columns of panels.
    row: The name or expression whose values make rows of panels.
    hue: The name or expression whose values set the colours.
    marks: Names whose values set the shapes of the markers.
    of: The side that is tested.
    against: The side that it is compared with.
    rtol: The tolerance on of / against - 1.
    over: Axes along which all cells must agree.
    size: The width, as "column", "page", inches or a text such as "86mm"; or a pair of
        a width and a height.
    title: A title in place of the usual one, or "" for none.
    clim: The range of the colour bar: 0.2 for ±20%, or a pair for its two ends.
    cmap: A matplotlib colour map, or its name.
    style: A matplotlib style for this figure: a name, a file, a dict, or a list of those.
    ax: Your own matplotlib axes to draw on, one for each panel.
"""
_ENTRY = re.compile(r"^    (\w+): .*\n(?:        .*\n)*", re.MULTILINE)
# What comes before the section on arguments, the entries in it, and what comes after.
_SECTIONS = re.compile(r"(.*?\n\n)(?:Args:\n(.*?\n)\n)?((?:Returns:|>>>).*)", re.DOTALL)


def with_usual_arguments(method: Method) -> Method:
    """Complete a docstring that describes only the arguments that have a meaning of their own."""
    if sections := _SECTIONS.fullmatch(inspect.getdoc(method) or ""):  # python -OO has none
        before, own, after = sections.groups("")
        entries = {entry[1]: entry[0] for entry in _ENTRY.finditer(_USUAL + own)}
        _, *names = inspect.signature(method).parameters
        method.__doc__ = f"{before}Args:\n{''.join(entries[name] for name in names)}\n{after}"
    return method
