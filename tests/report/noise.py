"""Datasets of random times, in which each tile of a map has a worst cell of its own."""

import numpy as np
import xarray as xr


def noise(solvers=("diffusion", "exact"), results=("t_abs",), **sizes):
    coordinates = {"solver": list(solvers)}
    coordinates |= {name: np.arange(1.0, size + 1) for name, size in sizes.items()}
    random, shape = np.random.default_rng(2), (len(solvers), *sizes.values())
    values = {name: (list(coordinates), random.lognormal(0, 0.02, shape)) for name in results}
    return xr.Dataset(values, coordinates)
