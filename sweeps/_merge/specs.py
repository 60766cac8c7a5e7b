"""The specs of the archives that are merged."""

from collections.abc import Mapping

import numpy as np

from fluctcore._interface import Column
from sweeps._spec.spec import Spec

Specs = Mapping[str, Spec]  # by the name of the archive. The first has the last word.

WAY_ON = "To join their cells, write a spec that has all the points, and run it with --reuse."


def values_in(spec: Spec, name: str) -> Column | None:
    """A name's values over the axes that it depends on, whether given or left at the default.

    None for a name of the user's own that the spec does not have. Its cells hold for any value.
    """
    if name not in spec.names:
        return None
    axes = [axis for axis in spec.axes if axis in spec.depends(name)]
    grids = np.ix_(*(np.arange(len(spec.axes[axis])) for axis in axes))
    return np.asarray(spec.at(dict(zip(axes, grids, strict=True)))(name))
