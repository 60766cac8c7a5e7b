"""What a page keeps of a sweep that is too large for it, against a search of every cell."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from sweeps._archive.chunks import regions
from sweeps._output.report import contents
from sweeps._output.report.extremes import extremes_of
from sweeps._output.report.names import Names
from sweeps._output.report.offer import Offer
from sweeps._output.report.peaks import Peaks, band_widths
from sweeps._output.report.reduction import reduced
from sweeps._query import selection, tables
from sweeps._query.asking import ask
from sweeps._query.compare import Question
from tests.report.noise import noise


@pytest.mark.parametrize("shape", [(1, 37), (9, 14), (3, 1, 21, 4), (2, 3, 4, 2, 3, 2, 11)])
@pytest.mark.parametrize("bands", [8, 2])
def test_peaks_are_the_first_highest_cells_of_each_tile(shape, bands):
    scores = np.random.default_rng(0).integers(0, 50, shape).astype(float)
    cells = np.arange(scores.size).reshape(shape)
    peaks = Peaks(shape, 8)
    for region in regions(shape, [max(size // 2, 1) for size in shape]):
        peaks.add(region, scores[region], cells[region])

    places = np.indices(shape).reshape(len(shape), -1).T // band_widths(shape, bands)
    varying, expected = [axis for axis, size in enumerate(shape) if size > 1], set()
    for plane in combinations(varying, min(2, len(varying))):
        tiles = {}
        for cell in np.argsort(-scores.ravel(), kind="stable"):
            tiles.setdefault(tuple(places[cell, plane]), cell)
        expected |= set(tiles.values())
    assert set(peaks.cells(bands)) == expected


@pytest.mark.parametrize(
    ("result", "of", "against"),
    [("p_fix", "rough", "mc"), ("p_fix", "exact", "branching"), ("t_fix", "mc", "diffusion")],
)
def test_the_extremes_are_those_of_a_query(awkward, monkeypatch, result, of, against):
    ds = awkward.sweep.filter("s * x < 0.08", solver="diffusion")
    question = ask(ds, result, of, against, 0.123)
    offer = Offer(ds, question, [result])
    offer.pairs = list(filter(offer.is_asked, offer.pairs))
    with monkeypatch.context() as patch:
        patch.setattr(selection, "PIECE", 120)
        (extremes,) = extremes_of(offer)

    def places(cells):
        positions = zip(offer.axes, np.unravel_index(cells, offer.shape), strict=True)
        return list(zip(*(ds[axis].values[at] for axis, at in positions), strict=True))

    def worst(question, count):
        return list(tables.worst(ds, question, count)[offer.axes].itertuples(index=False))

    assert places(extremes.worst) == worst(question, 15)
    deciding = extremes.deciding(128)
    is_held = np.isin(np.arange(np.prod(offer.shape)), deciding).reshape(offer.shape)
    assert not is_held.all()
    for rtol in 0, 0.123, 0.4, 3:
        asked = replace(question, rtol=rtol)
        judged, step = asked.judge(ds), list(extremes.tolerances).index(rtol)
        agree, disagree = extremes.agree[step], extremes.disagree[step]
        shares = {
            "agree": agree,
            "disagree": disagree,
            "unknown": extremes.total - agree - disagree,
        }
        assert shares == tables.shares(judged)
        assert set(worst(asked, 1)) <= set(places(np.union1d(deciding, extremes.worst)))
        # Ranked so that the least along some axes is the verdict over them.
        verdicts, sizes = (
            judged["agreement"].fillna(0.5).values,
            abs(judged["worst"]).fillna(-1).values,
        )
        for others in combinations(range(verdicts.ndim), verdicts.ndim - 2):
            assert (verdicts.min(others, where=is_held, initial=1) == verdicts.min(others)).all()
            assert (sizes.max(others, where=is_held, initial=-1) == sizes.max(others)).all()


@pytest.mark.parametrize(
    "sizes", [{"tau": 90_000}, {"tau": 300, "x": 300}, {"r": 200, "tau": 200, "x": 3}], ids=str
)
def test_long_axes_share_tiles_until_the_page_fits(sizes):
    ds = noise(**sizes)
    found = contents.contents_of(Offer(ds, Question("t_abs"), ["t_abs"]), Names.of(ds), 200_000)
    assert 100_000 < len(found.text) <= 200_000
    assert max(found.held.widths) > 1
    distances = abs(ds.sweep.deviation("t_abs", kind="log_ratio")).values.ravel()
    assert set(np.argsort(distances)[-15:]) <= set(found.held.points)


def test_curves_are_whole_and_so_is_the_slice_through_the_worst_cell():
    ds = noise(N=9, r=9, tau=25, s=13, x=5)
    ds.t_abs[0, 3, 5, 17, 2, 1] = 100
    offer = Offer(ds, Question("t_abs"), ["t_abs"])
    held = reduced(offer, Names.of(ds), extremes_of(offer), 40_000)
    assert 20_000 < len(held.points) <= 40_000
    is_held = np.isin(np.arange(ds.t_abs[0].size), held.points).reshape(offer.shape)
    assert is_held[3, 5].all()
    assert is_held[np.ix_(*held.grid)].all()
    assert (is_held.all(-1) == is_held.any(-1)).all()
    assert [(labels[0], labels[-1] + 1) for labels in held.grid] == [(0, n) for n in offer.shape]
