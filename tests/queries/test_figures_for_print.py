"""Sizes, styles, fonts and legibility, and how a figure shows in a notebook."""

import io
import pickle
import re

import matplotlib as mpl
import matplotlib.pyplot as plt
import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import same_color

import sweeps
from sweeps._plot import words
from sweeps._plot.appearance import Appearance
from tests.helpers import long, spec
from tests.queries.lettering import faults_in, texts_in


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def ds(example):
    return sweeps.open(example).load()


@pytest.fixture(scope="module")
def one(ds):
    """What a map of one panel needs."""
    return ds.sel(x=0.1).sweep


LONG_SIDE = "(1 - exp(-N_eff * s_eff * x - 1e-9)) / (1 - exp(-N_eff * s_eff - 1e-8))"
FIGURES = {
    "map": lambda ds, **looks: ds.sweep.plot_map(of=LONG_SIDE, **looks),
    "best-theory": lambda ds, **looks: ds.sweep.plot_best_theory(x="x", col="tau", **looks),
    "curves": lambda ds, **looks: ds.sweep.plot_curves(x="tau", hue="Ns", marks="x", **looks),
    "boundary": lambda ds, **looks: ds.sweep.plot_boundary(along="tau", **looks),
}


@pytest.mark.parametrize("size", ["column", long(None), long("page")])
@pytest.mark.parametrize("kind", FIGURES)
def test_every_kind_is_legible(ds, kind, size):
    figure = FIGURES[kind](ds, size=size)
    assert figure.get_figwidth() <= (3.4 if size == "column" else 7)
    assert figure.get_figheight() <= 9.5
    assert not faults_in(figure)


def test_convergence_is_legible(sweep):
    ds = sweep(spec(N=[20, 30, 50], x=[0.2, 0.5], s=[0.01, 0.1], competition=["local", "global"]))
    assert not faults_in(ds.sweep.plot_convergence(size="column"))


def test_the_legend_of_sizes_is_lower_than_half_its_panel(sweep):
    ds = sweep(spec(N=[20, 50, 140, 300, 1000], x=[0.2, 0.5]))
    figure = ds.sweep.plot_convergence()
    assert not faults_in(figure)
    panel = figure.axes[2]
    assert panel.get_legend().get_window_extent().height < panel.get_window_extent().height / 2


def test_marks_shrink_where_many_curves_share_a_narrow_panel(ds):
    def largest_mark(ds, size):
        lines = ds.sweep.plot_curves(x="Ns", hue="tau", marks="x", size=size).axes[0].lines
        return max(line.get_markersize() for line in lines if line.get_marker() == "o")

    few = ds.isel(tau=[0, 1])
    assert largest_mark(ds, "page") < 0.7 * largest_mark(few, "page")
    assert largest_mark(few, "column") == largest_mark(few, "page")


def test_long_labels_are_broken(ds):
    names = ["a", "a label that goes on and on, as that of a case may", "<b>$5</b>"]
    figure = ds.sel(Ns=0).assign_coords(name=("x", names)).sweep.plot_map(y="name", size="column")
    assert all(label.get_text() for label in figure.axes[0].get_yticklabels())
    assert not faults_in(figure)


def test_the_check_of_legibility_finds_faults():
    figure, ax = plt.subplots(figsize=(2, 2))
    ax.set_xticks([0, 0.1], ["one long label", "and another"], size=5)
    ax.plot([0, 1], label="a line")
    ax.legend()
    kinds = {fault.partition(":")[0] for fault in faults_in(figure)}
    assert kinds == {"small", "cut off", "overlap", "on a panel", "a legend covers a panel"}


@pytest.mark.parametrize("layout", [None, long("constrained"), long("tight"), long("later")])
def test_panels_of_your_own_say_what_they_show(ds, layout):
    figure, axes = plt.subplots(
        1, 3, figsize=(12, 4.8), layout=None if layout == "later" else layout
    )
    figure.suptitle("Mine")
    ds.sweep.plot_map("p_fix", over="x", ax=axes[0])
    ds.sel(x=0.1).sweep.plot_map("t_fix", ax=axes[1])
    ds.sweep.plot_curves("t_abs", x="tau", hue="Ns", marks="x", ax=axes[2])
    if layout == "later":
        figure.tight_layout()
    assert [" ".join(words.plain(ax.get_title()).split()) for ax in axes[:2]] == [
        "p_fix: diffusion against exact worst over x",
        "t_fix: diffusion against exact",
    ]
    assert not faults_in(figure)
    assert [text.get_text() for text in figure.texts] == ["Mine"]


@pytest.mark.parametrize(
    ("size", "inches"),
    [("page", [7]), ("86x60mm", [86 / 25.4, 60 / 25.4]), (("column", 3), [3.4, 3]), (5, [5])],
)
def test_sizes(size, inches):
    looks = Appearance.of(size=size)
    np.testing.assert_allclose([*filter(None, (looks.width, looks.height))], inches)


def test_titles_and_colours(one):
    assert not one.plot_map(title="").get_suptitle()
    figure = one.plot_map(title="Mine", clim=0.2, cmap="PuOr")
    mesh = figure.axes[0].collections[0]
    assert (figure.get_suptitle(), mesh.get_clim(), mesh.cmap.name) == ("Mine", (-0.2, 0.2), "PuOr")
    lopsided = one.plot_map(clim=(-0.1, 2)).axes[0].collections[0]
    np.testing.assert_allclose(lopsided.to_rgba(0.0), mpl.colormaps["RdBu_r"](0.5), atol=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": "poster"}, "size is column, page"),
        ({"size": 86}, "write as in 86mm"),
        ({"size": (3, 2, 1)}, "size is"),
        ({"size": (3, 1)}, "needs a height of"),
        ({"clim": -1}, "clim is"),
        ({"clim": "1,nan"}, "clim is"),
        ({"clim": 1, "kind": "curves"}, "clim has no use"),
        ({"cmap": "virdis"}, "Did you mean 'viridis'"),
        ({"style": "gplot"}, "Did you mean 'ggplot'"),
        ({"style": {"font.sise": 3}}, "font.sise"),
        ({"title": r"$\nothing$"}, "cannot read the mathematics"),
        ({"title": 3}, "title is text"),
        ({"ax": "left"}, "ax is a matplotlib Axes"),
        ({"kind": "pie"}, "unknown kind"),
    ],
)
def test_bad_options_get_a_message_and_leave_no_figure(one, options, message):
    with pytest.raises(sweeps.InputError, match=message):
        one.plot(**options)
    assert not plt.get_fignums()


MINE = {
    "axes.prop_cycle": mpl.cycler(color=["red", "lime", "blue"]),
    "font.family": "serif",
    "font.size": 12,
    "lines.linewidth": 3,
}


@pytest.mark.parametrize("is_global", [long(True), False])
def test_a_style_is_respected_and_the_settings_stay_as_they_were(one, is_global):
    with plt.style.context(["dark_background", MINE] if is_global else {}):
        before = dict(mpl.rcParams)
        style = None if is_global else ["dark_background", MINE]
        figure = one.plot_curves("p_fix", x="tau", hue="Ns", style=style)
        figure.savefig(io.BytesIO(), format="svg")
        texts = texts_in(figure)
        assert dict(mpl.rcParams) == before
    lines = figure.axes[0].lines[:3]
    assert same_color([line.get_color() for line in lines], ["red", "lime", "blue"])
    assert {line.get_linewidth() for line in lines} == {3}
    assert {(*text.get_fontfamily(), text.get_fontsize()) for text in texts} == {("serif", 12)}
    assert all(same_color(text.get_color(), "white") for text in texts)
    assert min(figure.legends[0].legend_handles[-1].get_color()) > 0.5


def font_types(figure, kind):
    figure.savefig(file := io.BytesIO(), format=kind, dpi=50)
    return set(re.findall(rb"/Type3|/CIDFontType2|/FontType \d+", file.getvalue()))


def test_fonts_are_truetype(one):
    assert font_types(one.plot_map(), "pdf") == {b"/CIDFontType2"}


@pytest.mark.long  # embedding a font takes a second
def test_fonts_in_eps_on_your_axes_and_of_your_choice(one):
    assert font_types(one.plot_map(), "eps") == {b"/FontType 42"}
    assert font_types(one.plot_map(ax=plt.subplots()[1]), "pdf") == {b"/CIDFontType2"}
    assert font_types(one.plot_map(style={"pdf.fonttype": 3}), "pdf") == {b"/Type3"}


@pytest.mark.long
def test_a_pdf_of_many_pages_keeps_its_own_type_of_font(one):
    figure = one.plot_curves("p_fix")
    files = io.BytesIO(), io.BytesIO()
    with PdfPages(files[0], metadata={"CreationDate": None}) as pages:
        pages.savefig(figure, dpi=72)
    with PdfPages(files[1], metadata={"CreationDate": None}) as pages:
        mpl.figure.Figure.savefig(figure, pages, format="pdf", dpi=72)
    assert len(files[0].getvalue()) == pytest.approx(len(files[1].getvalue()), abs=20)


def test_a_figure_belongs_to_pyplot_and_can_be_pickled(one):
    figure = one.plot_map(size="column")
    assert plt.gcf() is figure
    assert not faults_in(pickle.loads(pickle.dumps(figure)))


def test_the_command_sets_the_looks(command, example, tmp_path):
    (tmp_path / "mine.mplstyle").write_text("figure.facecolor: red")
    looks = "--size", "3x2.5", "--title", "", "--clim", "-0.1,0.5", "--cmap", "PuOr", "--dpi", 50
    command("plot", example, "-o", "a.png", "--over", "x", *looks, "--style", "mine.mplstyle")
    image = plt.imread(tmp_path / "a.png")
    assert (image.shape[:2], image[0, 0].tolist()) == ((125, 150), [1, 0, 0, 1])
    assert "--dpi must be" in command("plot", example, "-o", "a.png", "--dpi", 0, status=2).err


@pytest.mark.long  # it starts a kernel
def test_a_notebook_shows_each_figure_once(example, monkeypatch, tmp_path):
    monkeypatch.delenv("MPLBACKEND")
    start = f"import sweeps; s = sweeps.open({str(example)!r}).sel(x=0.1).load().sweep"
    cells = {
        f"{start}; figure = s.plot_map(style='ggplot')": 1,  # this also starts the backend
        "s.plot_map()": 1,
        "s.plot_map();": 1,
        "figure": 1,
        "s.plot_map()\ns.plot_curves('p_fix')": 2,
        "import matplotlib.pyplot as plt; s.plot_map(ax=plt.subplots()[1])": 1,
        "s.plot_map(); assert plt.gcf().axes; plt.show()": 1,
        "plt.plot([1, 2]);": 1,
    }
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [sum("image/png" in o.get("data", ()) for o in cell.outputs) for cell in notebook.cells]
    assert shown == list(cells.values())
