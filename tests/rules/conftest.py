"""Archives with quick solvers, in which the tests plant errors of a known form."""

import warnings

import pytest

import sweeps

SELECTION = {"start": -0.05, "stop": 0.05, "scale": "symlog", "linear_below": 1e-4}
SAMPLE = {
    "edition": 2,
    "parameters": {"switching": ["stochastic", "periodic"], "x": [0.2, 0.7]},
    "sample": {
        "size": 512,
        "parameters": {
            "N": {"start": 100, "stop": 1e5, "scale": "log"},
            "r": {"start": 0.1, "stop": 0.9},
            "tau": {"start": 0.5, "stop": 5000, "scale": "log"},
            "s": SELECTION,
            "h": {"start": 0.01, "stop": 100, "scale": "log"},
        },
    },
    "solvers": {
        "diffusion": {},
        "neutral": {"p_fix": "x"},
        "mine": {"p_fix": "x * (1 + h * tau / N)"},
    },
}
GRID = {
    "edition": 2,
    "parameters": {
        "N": [100, 1000, 10000],
        "r": [0.1, 0.3, 0.8],
        "tau": [0.1, 1, 10, 100, 1000],
        "Ns": [-30, -3, 0, 1, 10],
        "x": [0.1, 0.5, 0.9],
    },
    "derived": {"s": "Ns / N"},
    "solvers": {"diffusion": {}, "neutral": {"p_fix": "x"}},
}


def _archive(spec, client, folders):
    path = folders.mktemp("rules") / "a.zarr"
    with warnings.catch_warnings(action="ignore"):  # a planted error makes chances above 1
        sweeps.run(spec, path, client=client, progress=False)
    return path


@pytest.fixture(scope="session")
def sample_path(client, tmp_path_factory):
    return _archive(SAMPLE, client, tmp_path_factory)


@pytest.fixture(scope="session")
def grid_path(client, tmp_path_factory):
    return _archive(GRID, client, tmp_path_factory)


@pytest.fixture(scope="session")
def sample(sample_path):
    return sweeps.open(sample_path).load()


@pytest.fixture(scope="session")
def grid(grid_path):
    return sweeps.open(grid_path).load()
