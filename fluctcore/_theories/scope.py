"""What the theories take into account and give, which is known before their kernels load."""

from fluctcore._points import Points
from fluctcore._results import RESULTS
from fluctcore._solvers import FIRST_PARAMETERS

# Each theory follows these, or is known to be blind to them, or has a requirement about them.
CONSIDERED = (*FIRST_PARAMETERS, "phase")

KIMURA_RESULTS = tuple(name for name, result in RESULTS.items() if result.over != "horizon")

# Measured, for one start at a moderate strength of selection. The usual four take 1e-6.
_FURTHER_SECONDS = {"t_loss": 1e-6, "t_below": 1e-6, "t_fix_sd": 1e-5, "t_loss_sd": 1e-5}


def kimura_seconds(points: Points) -> float:
    """The rough time of Kimura's formulae, for one point and one start."""
    wanted = _FURTHER_SECONDS if "t_abs_sd" in points.results else points.results
    return 1e-6 + sum(_FURTHER_SECONDS.get(name, 0.0) for name in wanted)
