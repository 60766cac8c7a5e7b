"""The report in Chromium. What it shows must be what the archive and the queries say."""

import numpy as np
import pytest

import sweeps
from sweeps._output.report import page, written
from sweeps._query import selection, tables
from sweeps._query.asking import ask
from sweeps._query.compare import Question
from sweeps._query.expressions import names_in, values_of
from sweeps._spec.expressions import Expression
from tests.report.noise import noise
from tests.report.reader import Reader, assert_tiles, log_of, number

HOSTILE = ["</script><script>alert(1)</script>", "<b>bold</b>", "a &amp; $b$ %{x}", "<img src=x>"]


@pytest.fixture
def _bare(monkeypatch):
    """Still pictures and rules take longer than all the rest, so most tests go without."""
    monkeypatch.setattr(page, "stated_rules", lambda *_: [])
    monkeypatch.setattr(written, "_picture", lambda *_: None)


bare = pytest.mark.usefixtures("_bare")


def assert_summary(reader, ds, question):
    """The shares and the worst cells, against those of `sweeps query`."""
    assert reader.counts("#shares-text") == tables.shares(question.judge(ds))
    worst = tables.worst(ds, question, 15)
    shown = reader.table("#worst-table") if reader.shows("#worst") else []
    assert [row["verdict"] for row in shown] == list(worst["agreement"])
    deviations = [number(row["deviation"]) for row in shown]
    np.testing.assert_allclose(deviations, worst["deviation"], rtol=1e-3)


@bare
def test_each_control_of_a_grid(explore, example):
    ds, reader = sweeps.open(example).load(), explore(example)
    assert reader.text("#map-caption") == "worst over x"
    assert_tiles(reader, Question(over="x").judge(ds), "tau", "Ns")
    assert_summary(reader, ds, Question())
    assert not reader.shows("#reduction")

    reader.choose(result="t_fix")
    reader.set_tolerance(7)
    reader.press("#swap")
    question = Question("t_fix", "exact", "diffusion", 0.07)
    assert reader.text("#map-title") == "t_fix: exact against diffusion"
    assert_summary(reader, ds, question)
    reader.slide(x=2)
    judged = question.judge(ds.sel(x=0.9))
    assert_tiles(reader, judged, "tau", "Ns")
    assert reader.counts("#legend span") == tables.shares(judged)
    colours = np.array(reader.traces("map")[0]["z"]).T
    np.testing.assert_allclose(colours, np.arcsinh(judged["worst"].clip(-1, 1) / 0.07))

    reader.set_tolerance(-1)
    assert reader.frame.get_attribute("#tolerance", "aria-invalid") == "true"
    reader.frame.locator("#tolerance").blur()
    assert reader.chosen("tolerance") == "7"

    times = ds.t_fix.sel(tau=100, Ns=-5)
    exact, diffusion = (times.sel(solver=solver).values for solver in ("exact", "diffusion"))
    hover = reader.point_at(3, 0)
    assert [hover[name] for name in ("tau", "Ns", "x")] == ["100", "-5", "0.9"]
    assert number(hover["exact"]) == pytest.approx(exact[2], rel=1e-5)
    assert number(hover["deviation"]) == pytest.approx(exact[2] / diffusion[2] - 1, rel=1e-3)
    reader.click_at(3, 0)
    assert reader.terms("#cell-place") == {"tau": "100", "Ns": "-5", "x": "0.9"}
    curves = {trace["name"]: trace for trace in reader.traces("curves")}
    assert curves["exact"]["x"] == [0.1, 0.5, 0.9]
    assert (curves["exact"]["y"], curves["diffusion"]["y"]) == (list(exact), list(diffusion))
    listed = [number(row["diffusion"]) for row in reader.table("#curve-table")]
    np.testing.assert_allclose(listed, diffusion, rtol=1e-5)
    reader.choose(along="tau")
    assert reader.traces("curves")[0]["x"] == list(ds.tau)

    reader.choose(of="diffusion", x_axis="x", y_axis="tau")
    assert reader.chosen("against") == "exact"
    assert_tiles(reader, Question("t_fix", rtol=0.07, over="Ns").judge(ds), "x", "tau")
    reader.take_worst("Ns", False)
    assert_tiles(reader, Question("t_fix", rtol=0.07).judge(ds.sel(Ns=0)), "x", "tau")

    worst = ds.sweep.worst("t_fix", count=3)[["tau", "Ns", "x"]].to_dict("records")
    for button, cell in ("#jump", worst[0]), ("[aria-label='Show cell 3']", worst[2]):
        reader.press(button)
        assert {name: float(text) for name, text in reader.terms("#cell-place").items()} == cell
        assert reader.text("#map-caption") == f"at Ns = {cell['Ns']:g}"

    reader.choose(against="")
    values = ds.t_fix.sel(solver="diffusion", Ns=worst[2]["Ns"])
    np.testing.assert_array_equal(reader.traces("map")[0]["z"], values)
    with reader.page.expect_download() as download:
        reader.frame.hover("#map")
        reader.frame.click("#map .modebar-btn")
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    assert reader.frame.locator("#map .modebar-btn").count() == 2  # none that sends data away


@bare
def test_the_panel_says_when_the_ringed_tile_shows_another_cell(explore):
    ds = noise(tau=4, s=3, x=2)
    ds.t_abs[:, 1, 1] = [[1.01, 3], [1, 1]]
    reader = explore(ds)
    reader.slide(x=0)
    reader.click_at(1, 1)
    assert not reader.shows("#cell-mark")
    reader.take_worst("x")
    assert reader.text("#cell-verdict") == "agree"
    assert reader.text("#cell-mark-text") == (
        "The ringed tile shows another cell, the worst behind it: +200%. "
        """The tile's verdict, "disagree", is for all of its cells."""
    )
    reader.press("#choose-worse")
    assert reader.terms("#cell-place") == {"tau": "2", "s": "2", "x": "2"}
    assert reader.text("#cell-verdict") == "disagree"
    assert not reader.shows("#cell-mark")


@bare
def test_awkward_cells_are_judged_as_a_query_judges_them(explore, awkward):
    ds, reader = awkward.sortby("tau"), explore(awkward, result="p_fix")
    over = ["N", "switching", "x"]
    assert reader.text("#map-caption").startswith("at N = ")  # the worst over all is mostly unknown
    for result, of, against, percent in [
        ("p_fix", "diffusion", "mc", 30),
        ("p_fix", "rough", "exact", 150),
        ("p_fix", "exact", "branching", 0),
        ("t_fix", "mc", "exact", 20),
        ("t_fix", "rough", "diffusion", 5),
        ("t_abs", "exact", "mc", 10),
    ]:
        reader.choose(result=result, of=of, against=against)
        reader.set_tolerance(percent)
        question = Question(result, of, against, percent / 100)
        assert_summary(reader, ds, question)
        reader.frame.check("#worst-over-all")
        reader.wait()
        assert_tiles(
            reader, Question(result, of, against, percent / 100, over).judge(ds), "tau", "s"
        )
        reader.slide(N=0, switching=0, x=len(result + of) % 3)
        part = ds.isel(N=0, switching=0, x=len(result + of) % 3)
        assert_tiles(reader, question.judge(part), "tau", "s")
    assert "rough" not in reader.options("of")  # it gives no t_abs

    reader.slide(x=2)
    cell = ds.sel(N=40, tau=1, s=0, switching="stochastic", x=0.5, solver="mc")
    mean, error = map(float, reader.point_at(2, 2)["mc"].split(" ± "))
    assert mean == pytest.approx(cell.t_abs.item(), rel=1e-5)
    assert error == pytest.approx(cell.t_abs_se.item(), rel=0.05)
    assert reader.point_at(0, 2)["exact"] == "invalid"

    reader.choose(result="p_fix", of="diffusion", against="exact")
    reader.slide(N=1, x=1)
    logs = ds.log_p_fix.sel(N=30_000, tau=1, s=-0.6, switching="stochastic", x=0.1)
    hover = reader.point_at(2, 0)
    for solver in "diffusion", "exact":
        assert logs.sel(solver=solver) < -750
        assert log_of(hover[solver]) == pytest.approx(logs.sel(solver=solver).item(), abs=1e-5)


def test_the_rule_shows_only_beside_its_own_comparison(explore, sweep):
    parameters = {"N": range(100, 2001, 100), "r": 0.5, "tau": [1, 2, 5, 10, 20, 50], "x": 0.5}
    ds = sweep({"parameters": parameters, "solvers": "diffusion"})
    sides = {"of": "x * (1 + 2 * tau / N)", "against": "diffusion"}
    reader, rule = explore(ds, **sides), ds.sweep.explain(**sides)
    assert (
        reader.text(".rule h2") == f"The rule for p_fix: {sides['of']} against diffusion, within 5%"
    )
    assert reader.text(".rule .where") == rule.where == reader.text(".rule li")
    for turn_away, difference in (
        (lambda: reader.set_tolerance(6), "of 5%, but the explorer now shows a tolerance of 6%."),
        (lambda: reader.press("#swap"), f"now shows diffusion against {sides['of']}."),
        (lambda: reader.choose(result="t_fix"), "This rule is for p_fix"),
    ):
        assert reader.shows(".rule li")
        assert not reader.shows("#rule-warning")
        turn_away()
        assert not reader.shows(".rule li")
        assert difference in reader.text("#rule-warning")
        reader.press("#rule-return")
    assert reader.text("#map-title") == f"p_fix: {sides['of']} against diffusion"


@pytest.mark.parametrize(
    "sides",
    [
        {"of": {"tau": 1}, "against": {"tau": 1000}, "result": "t_fix"},
        {"of": "2 * x", "against": "x + Ns / 10"},
    ],
    ids=["labels", "expression"],
)
@bare
def test_other_sides_of_a_filtered_dataset(explore, example, sides):
    ds = sweeps.open(example).load().sweep.filter("Ns * (x - 0.5) < 1")
    reader = explore(ds, rtol=0.3, **sides)
    question = ask(ds, sides.get("result", "p_fix"), sides["of"], sides["against"], 0.3)
    assert_summary(reader, ds, question)
    reader.choose(of="diffusion", against="exact")
    assert_summary(reader, ds, Question(question.results, rtol=0.3))


def test_a_sample_is_a_scatter_also_against_its_rule(explore, sweep):
    random = np.random.default_rng(1)
    cases = [
        {"r": r, "tau": 10 ** (4 * t - 1), "s": (s - 0.5) / 5}
        for r, t, s in random.uniform(0.1, 0.9, (60, 3)).tolist()
    ]
    ds = sweep({"cases": cases, "parameters": {"N": [50, 100], "x": [0.1, 0.5]}})
    reader = explore(ds, over="x", result="p_fix")
    reader.slide(N=0)
    reader.choose(y_axis="s")
    part = ds.sel(N=50)
    judged = Question(over="x").judge(part)
    assert reader.counts("#legend span") == tables.shares(judged)
    dots = [dot for t in reader.traces("map") for dot in zip(t["x"], t["y"], strict=True)]
    assert sorted(x for x, _ in dots) == sorted(ds.tau.values)

    case = part.tau.values.argmax()
    hover = reader.point_at(*max(dots))
    assert number(hover["s"]) == pytest.approx(part.s[case].item(), rel=1e-3)
    assert number(hover["deviation"]) == pytest.approx(judged["worst"][case].item(), rel=1e-3)
    reader.click_at(*max(dots))
    assert float(reader.terms("#cell-place")["r"]) == part.r[case]
    exact = next(trace for trace in reader.traces("curves") if trace["name"] == "exact")
    np.testing.assert_allclose(exact["y"], part.p_fix.sel(solver="exact")[case], rtol=1e-12)
    reader.choose(x_axis="s_eff", y_axis="")
    assert reader.counts("#legend span") == tables.shares(Question(over="x").judge(ds))
    leading = ds.sweep.explain(over="x").ranking.expression[0]
    reader.choose(x_axis=leading)
    drawn = {x for trace in reader.traces("map") for x in trace["x"]}
    assert drawn <= set(values_of(Expression(leading), names_in(ds)).values.ravel())
    assert len(drawn) >= len(cases)
    assert reader.frame.locator("#findings img").count() == 1  # for readers without scripts
    assert reader.text("#map .ytitle") == "deviation"


@bare
def test_one_solver_along_one_axis(explore, sweep):
    parameters = {"N": 50, "r": 0.5, "tau": [0.1, 1, 10], "s": 0.01, "mutants": 1}
    ds = sweep({"parameters": parameters, "solvers": {"exact": {}}}).sel(solver="exact")
    reader = explore(ds, result="t_abs")
    assert reader.text("#map-title") == "t_abs by exact"
    assert [y for trace in reader.traces("map") for y in trace["y"]] == list(ds.t_abs)
    assert reader.frame.is_disabled("#jump")
    assert not reader.shows("#shares")


@bare
def test_users_text_stays_text_on_a_phone(explore, sweep):
    cases = [{"case": label, "tau": 1 + i} for i, label in enumerate(HOSTILE)]
    parameters = {"N": 50, "r": 0.5, "s": 0.01, "x": [0.1, 0.5]}
    ds = sweep({"description": HOSTILE[0], "cases": cases, "parameters": parameters})
    reader = explore(ds, width=390, of=(2 * ds.x).rename(HOSTILE[1]))
    assert reader.text(".description") == HOSTILE[0]
    reader.choose(x_axis="case", y_axis="x", along="case")
    for plot in "map", "curves":
        ticks = reader.frame.locator(f"#{plot} :is(.xtick, .x2tick) text").all_text_contents()
        assert ticks == ["</script><script>…", *HOSTILE[1:]]
    assert HOSTILE[1] in reader.frame.locator("#curves .legendtext").all_text_contents()
    assert reader.point_at(0, 0)["case"] == HOSTILE[0]
    reader.frame.evaluate("Plotly.Fx.hover('curves', [{curveNumber: 2, pointNumber: 3}])")
    assert reader.text("#curves .hovertext").startswith(f"case = {HOSTILE[3]}, {HOSTILE[1]}: ")
    assert reader.frame.locator("body b, body img[src=x], body a").count() == 0
    for width in 390, 900, 360:
        reader.page.set_viewport_size({"width": width, "height": 800})
        reader.frame.wait_for_function(
            "() => byId('map')._fullLayout?.width === byId('map').clientWidth"
        )
        assert reader.frame.evaluate("document.documentElement.scrollWidth") == width
        reader.frame.wait_for_function("() => byId('map')._fullLayout?._size.h > 150")


@bare
def test_a_reduced_page_hides_no_worst_cell(explore, monkeypatch, tmp_path):
    sizes = {"N": 6, "tau": 40, "s": 9, "r": 7, "s_g": 5, "x": 3}
    ds = noise(["diffusion", "quenched", "exact"], ["t_abs", "t_fix"], **sizes)
    ds.t_abs[0, 1, 7, 2, 3, 1, 1] = np.nan
    monkeypatch.setattr(page, "MOST_BYTES", 5_000_000)
    monkeypatch.setattr(selection, "PIECE", 50_000)
    monkeypatch.setattr(written, "sections", lambda *_: [])
    reader = explore(ds, rtol=0.125)
    assert (tmp_path / "report.html").stat().st_size < 5_200_000
    assert "of the 226,800 points" in reader.text("#reduction")

    for result, of, against, rtol, x, y in [
        ("t_abs", "diffusion", "exact", 0.125, "tau", "s"),
        ("t_fix", "exact", "quenched", 0.11, "r", "tau"),
    ]:
        reader.choose(result=result, of=of, against=against, x_axis=x, y_axis=y)
        reader.set_tolerance(round(100 * rtol, 1))
        over = [name for name in sizes if name not in (x, y)]
        assert_tiles(reader, Question(result, of, against, rtol, over).judge(ds), x, y)
        question = Question(result, of, against, rtol)
        assert_summary(reader, ds, question)

    def jump(question):
        reader.press("#jump")
        worst = tables.worst(ds, question, 1)[list(sizes)].to_dict("records")[0]
        assert {name: float(text) for name, text in reader.terms("#cell-place").items()} == worst
        assert len(reader.table("#curve-table")) == 3
        return worst

    jump(question)
    reader.choose(result="t_abs", of="diffusion", against="exact", x_axis="tau", y_axis="s")
    asked = Question("t_abs", rtol=rtol)
    through = {name: value for name, value in jump(asked).items() if name not in ("tau", "s")}
    assert_tiles(reader, asked.judge(ds.sel(through)), "tau", "s")

    reader.choose(result=result, of=of, against=against, x_axis=x, y_axis=y)
    reader.slide(N=0, s=0, s_g=0, x=0)
    deviations, _ = reader.tiles()
    corners = question.judge(ds.isel(N=0, s=0, s_g=0, x=0, r=[0, -1], tau=[0, -1]))["worst"]
    np.testing.assert_array_equal(deviations[np.ix_([0, -1], [0, -1])], corners.transpose(x, y))
    reader.take_worst("s")
    assert "agree" not in reader.tiles()[1]  # the cells that the page lacks might not
    assert "lacks some of the cells" in reader.text("#map-notes")


@pytest.mark.parametrize("most_bytes", [page.MOST_BYTES, 2_600_000], ids=["whole", "reduced"])
@bare
def test_negative_ratios_are_ranked_by_their_deviation(explore, monkeypatch, most_bytes):
    ds = noise(r=100, tau=512)
    ds.t_abs[0, 40:44] *= -np.random.default_rng(3).lognormal(0, 3, (4, 512))
    monkeypatch.setattr(page, "MOST_BYTES", most_bytes)
    reader = explore(ds)
    deviations = ds.sweep.deviation("t_abs")
    shown = [number(row["deviation"]) for row in reader.table("#worst-table")]
    np.testing.assert_allclose(shown, np.sort(deviations, axis=None)[:15], rtol=1e-3)
    reader.press("#jump")
    chosen = {name: float(text) for name, text in reader.terms("#cell-place").items()}
    assert deviations.sel(chosen) == deviations.min()


@bare
def test_the_labels_of_long_axes_share_tiles(explore, monkeypatch):
    ds = noise(r=100, tau=512)
    monkeypatch.setattr(page, "MOST_BYTES", 2_600_000)
    reader = explore(ds)
    assert reader.text("#map-notes") == "Each tile is the worst of 4 values of tau."
    banded = ds.coarsen(tau=4).construct(tau=("band", "within")).drop_vars("tau")
    banded = banded.assign_coords(within=range(4))
    assert_tiles(reader, Question("t_abs", over="within").judge(banded), "r", "band")
    reader.point_at(50, 2)
    assert "over tau from 9 to 12" in reader.text("#hover")


@bare
def test_two_reports_in_a_notebook_leave_each_other_alone(visit, example, tmp_path):
    ds = sweeps.open(example).load()
    paths = (sweeps.report(ds, tmp_path / "a.html", result=name) for name in ("p_fix", "t_abs"))
    notebook = tmp_path / "notebook.html"
    notebook.write_text("<meta charset=utf-8>" + "".join(s._repr_html_() for s in paths), "utf-8")
    shown = visit(notebook)
    first, second = (Reader(each.content_frame()) for each in shown.query_selector_all("iframe"))
    first.choose(result="t_fix")
    assert_summary(first, ds, Question("t_fix"))
    assert_summary(second, ds, Question("t_abs"))
    assert shown.evaluate("typeof Plotly") == "undefined"


def test_the_page_without_scripts(visit, example, tmp_path):
    path = sweeps.report(example, tmp_path / "a.html", result="p_fix")
    shown, ds = visit(path, java_script_enabled=False), sweeps.open(example).load()
    assert not shown.is_visible("#explorer")
    assert shown.is_visible("#findings img")
    agreeing = int(ds.sweep.agreement().sum())
    assert f"Agree {agreeing / 45:.1%} ({agreeing})" in shown.inner_text("#findings")
    assert f"{ds.sweep.worst().deviation[0]:.6g}" in shown.inner_text("#findings")
    assert "The rule for p_fix: diffusion against exact, within 5%" in shown.inner_text("#rules")
