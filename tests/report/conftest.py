"""A real browser, and the sweeps that the reports are about."""

import pytest

import sweeps
from tests.report.chromium import PROGRAM, chromium
from tests.report.reader import Reader

# It has all that makes a verdict hard: noise, chances that underflow or are negative, infinite
# times, starts without a mutant, and cells that are invalid, unsupported or skipped.
AWKWARD = {
    "edition": 2,
    "parameters": {
        "N": [40, 30_000],
        "r": 0.25,
        "tau": [1e-4, 0.3, 3, 1, 30],
        "s": [-0.6, -0.02, 0, 0.02, 0.1],
        "switching": ["stochastic", "periodic"],
        "x": [0, 0.1, 0.5, 0.9, 1],
    },
    "solvers": {
        "diffusion": {},
        "exact": {"where": "N < 100 or (tau == 1 and switching == 'stochastic')"},
        "branching": {},
        "mc": {"replicates": 400, "seed": 1, "where": "N < 100"},
        "rough": {"p_fix": "x + 20 * s * x * (1 - x)", "t_fix": "1 / s**2"},
    },
}


@pytest.fixture(scope="session")
def awkward(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("awkward") / "awkward.zarr"
    with pytest.warns(UserWarning, match="invalid|support|range|impossible"):
        return sweeps.run(AWKWARD, path, client=client, progress=False).load()


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running in this thread, so it ends with each module."""
    if not PROGRAM:
        pytest.skip("chromium is not on the PATH, and CHROMIUM is not set")
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Opens a file. Any message on the console, and any request, then fails the test."""
    faults, contexts = [], []

    def visit(path, width=1400, **options):
        viewport = {"width": width, "height": 1000}
        contexts.append(browser.new_context(viewport=viewport, offline=True, **options))
        page, own = contexts[-1].new_page(), (path.as_uri(), "data:", "blob:")
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.goto(path.as_uri())
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture
def explore(visit, tmp_path):
    """Writes a report, and gives a reader of it."""

    def explore(archive, width=1400, **options):
        return Reader(visit(sweeps.report(archive, tmp_path / "report.html", **options), width))

    return explore
