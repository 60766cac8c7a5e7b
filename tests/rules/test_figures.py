"""The collapse plot, and expressions as the axes of any figure."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import sweeps
from sweeps._plot.formulas import typeset

SIDES = {"of": "diffusion", "against": "neutral"}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def dots(figure):
    """The places and the colours of the dots."""
    scatter = figure.axes[0].collections[-1]
    return *np.asarray(scatter.get_offsets()).T, scatter.get_facecolors()


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_an_error_that_follows_a_product_falls_on_one_line(sample):
    figure = sample.sweep.plot_collapse(of="mine", against="neutral")
    x, y, colours = dots(figure)
    assert figure.axes[0].get_xlabel() == r"$\tau\,\mathrm{h}\,/\,N$"
    assert len(x) == 2048
    np.testing.assert_allclose(y, np.clip(x, 1e-8, 100), rtol=1e-6)
    assert np.array_equal((colours == colours[x.argmin()]).all(axis=1), x < 0.05)
    assert legend(figure) == ["within the rule", "outside it", "median", "5%"]
    rule = sample.sweep.explain(of="mine", against="neutral")
    assert f"the colours show the rule for agreement within 5%: {rule.where};" in figure.note
    assert "the horizontal axis is what the error follows best" in figure.note


def test_cells_at_zero_stay_in_the_picture(grid):
    figure = grid.sweep.plot_collapse(x="tau * abs(s)", hue="s < 0", over="x", **SIDES)
    (ax,), (x, _, _) = figure.axes, dots(figure)
    assert ax.get_xscale() == "log"
    assert np.count_nonzero((ax.get_xlim()[0] < x) & (x < 0.99e-5)) == len(x) / 5 == 45
    assert ax.get_xticklabels()[0].get_text() == "0"
    assert "worst over x" in figure.note
    assert legend(figure)[:2] == ["not (s < 0)", "s < 0"]


def test_the_command_draws_a_collapse_with_a_colour_bar(sample_path, command, tmp_path):
    sides = "--of", "mine", "--against", "neutral"
    options = *sides, "--kind", "collapse", "--x", "N * s", "--hue", "tau", "-o", "a.pdf"
    assert command("plot", sample_path, *options).out.startswith("Wrote a.pdf: collapse")
    assert (tmp_path / "a.pdf").stat().st_size < 1e6


def test_a_map_of_a_sample_over_two_expressions(sample):
    part = sample.sel(x=0.2, switching="periodic")
    x, y, _ = dots(part.sweep.plot_map(x="tau / N", y="N_eff * s_eff", **SIDES))
    np.testing.assert_allclose(x, part.tau / part.N)
    np.testing.assert_allclose(y, part.N_eff * part.s_eff)


def test_curves_and_convergence_against_an_expression(grid):
    part = grid.sel(r=0.3, tau=10, x=0.5, solver=["diffusion"])
    ax = part.sel(N=1000).sweep.plot_curves("p_fix", x="2 * N_eff * s").axes[0]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), (2 * part.N_eff * part.s).sel(N=1000))
    part = grid.sel(r=0.3, tau=10, Ns=1)
    for ax in part.sweep.plot_convergence(x="N * r", **SIDES).axes[:2]:
        assert ax.lines[0].get_xdata().tolist() == [30, 300, 3000]


def test_a_boundary_against_an_expression(grid):
    part = grid.sel(r=0.3, Ns=1, x=0.5)
    figure = part.sweep.plot_boundary(
        along="tau", x="N * r", of="x * (1 + tau / N)", against="neutral"
    )
    (marks,) = (line for line in figure.axes[0].lines if line.get_gid() == "below")
    assert marks.get_xdata().tolist() == [30, 300, 3000]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "tau * ss"}, "ss"),
        ({"x": "tau *"}, "cannot read the expression"),
        ({"x": "tau * x", "over": "x"}, "varies along x"),
        ({"x": "switching"}, "is a choice"),
        ({"x": "sqrt(-tau)", "hue": "x"}, "no finite value"),
        ({"x": "2 + 3"}, "only one value"),
        ({"of": "x"}, "Give x"),
        ({"of": "sqrt(-x)"}, "nothing to draw"),
    ],
)
def test_faults_are_named(sample, options, words):
    with pytest.raises(sweeps.InputError, match=words):
        sample.sweep.plot_collapse(**(SIDES | options))


@pytest.mark.parametrize(
    ("source", "title"),
    [
        ("tau / (N * r)", r"$\tau\,/\,(N\,r)$"),
        ("tau / N * r", r"$(\tau\,/\,N)\,r$"),
        ("N - (r - 1)", "$N - (r - 1)$"),
        ("(1 - r)**2 * 3", r"$(1 - r)^{2} \cdot 3$"),
        ("sqrt(abs(s_g))", r"$\sqrt{|s_g|}$"),
        ("tau if s < 0 else 0", "tau if s < 0 else 0"),
    ],
)
def test_a_title_keeps_the_meaning_of_its_expression(sample, source, title):
    assert typeset(sample, source) == title
