"""What kind of axis some labels make."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fluctcore._interface import Floats
from sweeps._spec.names import CASE

# A scale is chosen if its labels are at most this uneven, against their unevenness on a linear one.
_MARGINS = {"log": 0.8, "asinh": 0.4}


def is_numeric(labels: xr.DataArray) -> bool:
    """Whether neighbouring labels are neighbouring points. Those of `case` never are,
    nor the positions along a dimension without labels."""
    return labels.name != CASE and labels.name in labels.coords and labels.dtype.kind in "fiu"


@dataclass(frozen=True)
class Scale:
    """Linear, log, or log on both sides of a linear stretch of this width about 0."""

    name: str = "linear"
    width: float = 1.0

    @classmethod
    def of(cls, labels: ArrayLike) -> "Scale":
        """The scale on which the labels are spaced most evenly, with a preference for the plain."""
        values = np.unique(np.asarray(labels, float))
        values = values[np.isfinite(values)]
        if len(values) < 3:
            return cls()
        other = cls("log") if values[0] > 0 else cls("asinh", abs(values[values != 0]).min())

        def unevenness(scale: Scale) -> float:
            places = scale.forward(values)
            return float(
                abs(places - np.linspace(places[0], places[-1], len(values))).max() / np.ptp(places)
            )

        margin = _MARGINS[other.name]
        return other if unevenness(other) < margin * unevenness(cls()) else cls()

    def forward(self, values: ArrayLike) -> Floats:
        """Where values lie along the axis."""
        values = np.asarray(values, float)
        if self.name == "asinh":
            return self.width * np.arcsinh(values / self.width)
        return np.log10(values) if self.name == "log" else values

    def back(self, places: ArrayLike) -> Floats:
        places = np.asarray(places, float)
        if self.name == "asinh":
            return self.width * np.sinh(places / self.width)
        return 10.0**places if self.name == "log" else places
