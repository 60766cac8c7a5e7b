"""The scripts and styles that a page carries: our own, and the plotting library."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from importlib import metadata, resources

from sweeps._output.report.packing import squeezed

# They become one script, in this order. A file uses only those before it, so begin with `main`.
_SCRIPTS = (
    "unpack",
    "text",
    "elements",
    "sweep",
    "comparison",
    "state",
    "marks",
    "plotting",
    "rulers",
    "colours",
    "tiles",
    "dots",
    "map",
    "curves",
    "cell",
    "controls",
    "summary",
    "rules",
    "main",
)
_STYLES = "page", "rules", "explorer"


@dataclass(frozen=True)
class Assets:
    """The same for every page.

    Attributes:
        library: plotly.js, compressed to a third.
        licence: The library's own notice, and the licence that it refers to.
        policy: It lets a browser run just these two scripts, and fetch nothing.
    """

    script: str
    style: str
    library: str
    licence: str
    policy: str


@cache
def assets() -> Assets:
    from plotly.offline import get_plotlyjs

    library = get_plotlyjs()
    banner = library.partition("*/")[0].replace("/**", "").replace("* ", "").strip()
    files = metadata.files("plotly") or ()
    terms = [file.read_text("utf-8") for file in files if file.name == "LICENSE.txt"]
    script = "\n".join(['"use strict";', *(_read(f"scripts/{name}.js") for name in _SCRIPTS)])
    return Assets(
        script,
        "\n".join(_read(f"styles/{name}.css") for name in _STYLES),
        squeezed(library.encode()),
        "\n\n".join([banner, *terms[:1]]),
        f"default-src 'none'; script-src {_digest(script)} {_digest(library)}; "
        "style-src 'unsafe-inline'; img-src data: blob:",
    )


def _read(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _digest(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
