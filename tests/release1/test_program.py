"""A program written for release 1 gives the answers that it gave then."""

import pytest

from tests.release1 import program
from tests.release1.answers import assert_holds, differences, recorded, simulated

# The answers that differ on purpose, for each part. `exact` no longer refuses binomial decline.
SUPPORTED_SINCE = {"results_and_errors": {"unsupported": False}}


@pytest.mark.parametrize("part", program.PARTS)
def test_the_program_gives_its_recorded_answers(part, command, client):
    expected = recorded(f"program-{part.__name__}") | SUPPORTED_SINCE.get(part.__name__, {})
    assert_holds(expected, program.answers_of(part, command, client))


@pytest.mark.parametrize("kind", ["python", "flags", "spec", "attributes"])
def test_the_program_uses_all_that_release_1_has(kind):
    """What each part used is among its answers, so the test above shows that it still does."""
    used = {name for p in program.PARTS for name in recorded(f"program-{p.__name__}")["used"]}
    assert set(recorded("surface")[kind]) - used == set()


@pytest.mark.parametrize(
    ("old", "new", "holds"),
    [
        ({"a": [1.0]}, {"a": [1 + 1e-10], "b": 2}, True),
        ({"a": [1.0]}, {"a": [1 + 1e-6]}, False),
        ({"a": [1.0]}, {"a": [1.0, 2.0]}, False),
        ({"a": None}, {}, False),
        ("nan", 0.0, False),
        (simulated("t_abs", 0.3).item(), simulated("t_abs", 0.1 * 3).item(), False),
    ],
)
def test_an_answer_may_only_gain_keys_or_be_rounded(old, new, holds):
    assert (not list(differences(old, new))) == holds
