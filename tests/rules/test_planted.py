"""An error of a known form must give its own rule back."""

import numpy as np
import pytest

from sweeps._query.asking import ask
from sweeps._query.rules.drawing import draw
from sweeps._query.rules.factors import factors_in
from sweeps._query.rules.losses import Losses
from sweeps._query.rules.products import Logs, Products


def rule_for(ds, factor, **options):
    return ds.sweep.explain(of=f"x * ({factor})", against="neutral", **options)


@pytest.mark.parametrize(
    ("product", "limit"),
    [
        ("tau * abs(s) / r", 2),
        ("tau**2 * abs(s) / N", 0.37),
        ("sqrt(N) * tau * abs(s) / (1 - r)", 70),
        ("N * tau * s**2 * x / r", 5),
        ("N_eff**2 * (1 - r) * max(-s, 0)**2", 11),
        ("tau**1.5 / N", 0.123),
        ("r * h**2", 40),
    ],
)
def test_an_error_that_follows_a_product_gives_it_with_its_limit(sample, product, limit):
    rule = rule_for(sample, f"1 + 0.05 * {product} / {limit}")
    assert rule.where == f"{product} < {limit}"
    assert (rule.precision, rule.coverage) == (1, 1)
    assert rule.ranking["correlation"][0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "condition",
    [
        "tau / (N * r**2) < 3",
        "N * r > 500",
        "switching == 'periodic'",
        "(switching == 'periodic' or tau / N < 0.01)",
        "(s >= 0 or r * tau > 30)",
        "N * r > 500 and tau * abs(s) / r < 2",
    ],
)
def test_the_verdicts_alone_are_enough(sample, condition):
    assert rule_for(sample, f"1 if {condition} else 2").where == condition


def test_a_few_stray_cells_get_no_inequality_of_their_own(sample):
    rule = rule_for(sample, "1 if tau * abs(s) / r < 2 and N % 151 != 0 else 2")
    assert rule.where == "tau * abs(s) / r < 2"
    assert rule.precision > 0.97


def test_a_limit_between_the_values_of_a_grid_is_found(grid):
    assert rule_for(grid, "1 + 0.02 * tau / (N * r**2)").where == "tau / (N * r**2) < 2.5"


def test_a_shorthand_is_used_where_it_is_shorter(grid):
    assert rule_for(grid, "1 + N * abs(s) / tau / 120").where == "abs(Ns) / tau < 6"
    assert rule_for(grid, "1 + N * s**2 * tau / 140").where == "N * tau * s**2 < 7"


def test_a_value_of_zero_can_be_the_rule(grid):
    rule = grid.sweep.explain(of="diffusion", against="neutral", rtol=1e-6)
    assert (rule.where, rule.precision, rule.coverage) == ("abs(s) == 0", 1, 1)


def test_a_solver_of_ones_own_and_its_name_enter(sample):
    rule = sample.sweep.explain(of="mine", against="neutral", rtol=0.3, over="x")
    assert rule.where == "tau * h / N < 0.3"
    assert rule.ranges["x"] == (0.2, 0.7)


def test_over_asks_for_the_worst_value(sample):
    assert rule_for(sample, "1 + tau * x / 700", over="x").where == "tau < 50"


def test_the_quick_losses_are_those_of_trying_every_limit(grid):
    cells = draw(grid, ask(grid, of="diffusion", against="neutral")).cells
    products = Products(cells, given=())
    logs, some = Logs.of(*factors_in(cells, ()), cells), products.short_ones()[::17]
    good, bad = np.flatnonzero(cells.agrees), np.flatnonzero(~cells.agrees)
    plain = [
        min(np.sum(row[good] >= limit) + 2.5 * np.sum(row[bad] < limit) for limit in set(row[bad]))
        for row in logs.levels(some)
    ]
    assert Losses(logs, good, bad, 2.5, len(cells))(some).tolist() == plain
