import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweeps import InputError
from sweeps._spec.expressions import Expression

VALUES = {
    "N": np.array([100.0, 200.0]),
    "tau": np.float64(0.3),
    "start": np.array(["rich", "poor"]),
}


def lookup(name):
    if name not in VALUES:
        raise InputError(name)
    return VALUES[name]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("-2**2 + N / 100", [-3, -2]),
        ("floor(0.29 * N)", [29, 58]),
        ("tau // 0.1 + tau % 0.1 + N % 0.7", [3.6, 3.5]),
        ("round(N / 40)", [3, 5]),
        ("max(N, 150, 1) % 7 + N // 150", [3, 5]),
        ("1 if start == 'Rich' else −τ", [1, -0.3]),
        ("(N > 150) * log10(sqrt(1e4))", [0, 2]),
    ],
)
def test_values(source, expected):
    assert Expression(source).value(lookup).tolist() == expected


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("tau == 0.1 * 3 and N < 150", [True, False]),
        ("100 < N <= 200", [False, True]),
        ("not N in [100, 300] or start != 'rich'", [False, True]),
        ("start not in ('poor',)\n and N ≥ 1", [True, False]),
    ],
)
def test_conditions(source, expected):
    assert Expression(source).condition(lookup).tolist() == expected


@pytest.mark.parametrize(
    "source",
    [
        "__import__('os')",
        "N.real",
        "N[0]",
        "[N for N in N]",
        "lambda: 1",
        "(a := 1)",
        "f'{N}'",
        "abs(x=1)",
        "start + 1",
        "start < 'rich'",
        "1,000",
        "1 / 0",
        "-" * 1500 + "1",
        "(" * 500 + "1" + ")" * 500,
        "1+" * 5000 + "1",
    ],
    ids=lambda source: source[:20],
)
def test_refused(source):
    with pytest.raises(InputError):
        Expression(source).value(lookup)


atoms = st.sampled_from(
    ["N", "tau", "start", "'rich'", "''", "0", "9", "1e999", "True", "None", "1j", "[]", "abs"]
)
operators = st.sampled_from([*"+-*/%^@<,", "//", "**", "==", "in", "is", "and", "or", "if"])
trees = st.recursive(
    atoms,
    lambda inner: (
        st.builds("({} {} {})".format, inner, operators, inner)
        | st.builds(
            "{}({})".format, st.sampled_from(["-", "not ", "log", "min", "round", "N"]), inner
        )
        | st.builds("({} if {} else {})".format, inner, inner, inner)
        | st.builds("({} in [{}])".format, inner, inner)
    ),
    max_leaves=8,
)


@settings(max_examples=1000)
@given(trees | st.text(max_size=12), st.sampled_from([Expression.value, Expression.condition]))
def test_any_text_gives_a_result_or_a_clear_error(source, evaluate):
    try:
        outcome = np.asarray(evaluate(Expression(source), lookup))
    except InputError as error:
        outcome = np.asarray(str(error))
    assert outcome.dtype.kind in "fbU"
