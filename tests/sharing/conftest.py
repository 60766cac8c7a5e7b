import pytest

import sweeps
from tests.helpers import ALL, spec

GRID = {"r": [0.25, 0.5], "tau": [1, 2], "switching": ["periodic", "stochastic"], "s": 0.05}


@pytest.fixture(scope="package")
def whole(client, tmp_path_factory):
    """The path of a small archive with a simulation. Do not change it."""
    path = tmp_path_factory.mktemp("whole") / "whole.zarr"
    sweeps.run(spec(ALL, **GRID), path, client=client, progress=False)
    return path
