"""Comparing the solutions of `exact`."""

from types import SimpleNamespace

import numpy as np

from fluctcore._exact import methods
from fluctcore._exact.on_mesh import solve as on_mesh


def assert_close(got, expected, tolerance=1e-8):
    """Compares (log_p_fix, t_abs, t_fix). Only t_fix may be NaN, and only if p_fix is 0."""
    assert not np.isnan([got[0], got[1]]).any()
    np.testing.assert_array_equal(np.isnan(got[2]), got[0] == -np.inf)
    np.testing.assert_allclose(got[0], expected[0], rtol=0, atol=tolerance)
    np.testing.assert_allclose(got[1:], expected[1:], rtol=tolerance)


def at_every_count(solved, model):
    """(log_p_fix, t_abs, t_fix) for each state, as the twin gives them."""
    for state, size in enumerate([model.N, model.M]):
        logs, t_abs, t_fix = solved.at(state, np.arange(size + 1.0))
        logs, t_fix = np.where(logs > -1e100, [logs, t_fix], [[-np.inf], [np.nan]])
        yield np.array([logs, t_abs, t_fix])


def assert_same_at_every_count(solved, expected, model, tolerance=1e-8):
    """`expected` is another solution, or the twin's."""
    if hasattr(expected, "at"):
        expected = at_every_count(expected, model)
    for got, wanted in zip(at_every_count(solved, model), expected, strict=True):
        assert_close(got, wanted, tolerance)


def on_a_mesh(model):
    """The first solution that passes its check at every count."""
    solutions = (answer.solution for answer in on_mesh.solutions(model))
    return next(found for found in solutions if not np.isnan(found.values).any())


def solve(model):
    """The solution by whichever method `exact` chooses."""
    counts = np.minimum(np.arange(model.N + 1.0), [[model.N], [model.M]])
    with np.errstate(all="ignore"):
        found = methods.solve(model, counts)
    return SimpleNamespace(at=lambda state, counts: found[state][:, counts.astype(int)])
