"""`python -m sweeps` is the `sweeps` command."""

import os
import sys
from contextlib import suppress

if __name__ == "__main__":
    # `python -m` looks for modules in the working folder first, where a file such as numpy.py
    # would be run in place of the library. Only a checkout of this package needs that entry.
    with suppress(FileNotFoundError):  # the working folder may have been removed
        here = os.getcwd()  # noqa: PTH109 (pathlib is not imported yet, and could be shadowed)
        if sys.path[0] == here and not __file__.startswith(f"{here}{os.sep}sweeps{os.sep}"):
            del sys.path[0]

    from sweeps._cli import main

    main()
