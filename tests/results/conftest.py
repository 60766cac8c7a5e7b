"""A sweep with every result, for the questions, the figures and the report."""

import pytest

import sweeps
from fluctcore._results import RESULTS

EVERYTHING = {
    "edition": 2,
    "results": list(RESULTS),
    "parameters": {
        "N": 40,
        "r": 0.5,
        "tau": [1, 8],
        "s": [0, 0.1],
        "x": [0.25, 1],
        "horizon": [0, 10, 20, 30],
        "level": [0.25, 0.5],
    },
    "solvers": {
        "diffusion": {},
        "exact": {},
        "mc": {"replicates": 4000},
        "guess": {"p_fix": "x", "p_fix_by": "x * horizon / 40", "p_loss_by": "0.1"},
    },
}


@pytest.fixture(scope="session")
def everything_path(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("everything") / "everything.zarr"
    sweeps.run(EVERYTHING, path, client=client, progress=False)
    return path


@pytest.fixture(scope="session")
def everything(everything_path):
    return sweeps.open(everything_path).load()
