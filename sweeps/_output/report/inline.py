"""The path of a report, which a notebook shows as the page itself."""

import os
from html import escape
from pathlib import Path, PosixPath, WindowsPath
from typing import TYPE_CHECKING

from sweeps._output.page import as_html

if TYPE_CHECKING:
    _Path = Path
else:  # before Python 3.12, `Path` itself cannot be subclassed
    _Path = WindowsPath if os.name == "nt" else PosixPath

_HEIGHT = 1100  # pixels, which show the rule, the controls and the map. The reader can drag it.


class ReportPath(_Path):
    """It is a `Path` in every other way."""

    _page: str | None = None  # a path that is derived from this one has none

    @classmethod
    def showing(cls, path: Path, page: str) -> "ReportPath":
        shown = cls(path)
        shown._page = page
        return shown

    def _repr_html_(self) -> str | None:
        """A frame keeps the page apart from the notebook, and from other reports in it.

        The frame holds the page, since a notebook's server may not be able to serve the file.
        """
        if self._page is None:
            return None
        return (
            f'<div style="height: {_HEIGHT}px; resize: vertical; overflow: hidden">'
            '<iframe title="fluctsweep report" sandbox="allow-scripts allow-downloads" '
            'style="box-sizing: border-box; width: 100%; height: 100%; border: 1px solid #ccc" '
            f'srcdoc="{escape(self._page)}"></iframe></div>'
        ) + as_html([f"The report is in {self}."])
