import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femrel import InputError
from femrel.study.formula import Formula

VALUES = {
    "a": np.array([[2.0], [-3.0]]),
    "M": np.array([[1.0, -5.0, 4.0], [2.0, 0.0, -1.0]]),
    "z": np.array([[0.0, -1.0, -2.0]]),
}


def value_of(text):
    return np.broadcast_to(Formula(text, "g")(VALUES), (2, 1))[:, 0].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + a * 2 ** 2", [9, -11]),
        ("1 + a^2", [5, 10]),
        ("10 − a - 1", [7, 12]),
        ("max(abs(M))", [5, 2]),
        ("min(a * M)", [-10, -6]),
        ("max(a, 0, -1)", [2, 0]),
        ("sum(max(M, 0))", [5, 2]),
        ("M[-1] + M[0]", [5, 1]),
        ("max(M[1:])", [4, 0]),
        ("interp(-0.5, z, M)", [-2, 1]),
        ("interp(-0.5, [0, -1, -1, -2], [1, 1, 9, 9])", [1, 1]),
        ("interp(-1.5, [0, -1, -1, -2], [1, 1, 9, 9])", [9, 9]),
        ("interp(-1.5, [-2, -1, -1, 0], [9, 9, 1, 1])", [9, 9]),
        ("interp(a, [0, 4], [10, 20])", [15, 10]),
        ("max(where(z < -0.5, M, -99))", [4, 0]),
        ("1 if 0 < a < 3 and not a == 1 else -1", [1, -1]),
        ("a +\n  1  # a remark", [3, -2]),
        (" + ".join(["a"] * 500), [1000, -1500]),
    ],
)
def test_formula_on_samples_and_along_the_wall(text, expected):
    assert value_of(text) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["sqrt(a)", "where(sqrt(a) > 1, 1, -1)", "max(log(a), 0)"])
def test_what_is_undefined_stays_undefined(text):
    first, second = value_of(text)
    assert math.isfinite(first)
    assert math.isnan(second)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("__import__('os')", "unknown function"),
        ("a.real", "not arithmetic"),
        ("(lambda: 1)()", "not arithmetic"),
        ("[x for x in M]", "not arithmetic"),
        ("'text'", "not arithmetic"),
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("abs(a, a)", "takes 1 argument"),
        ("2 a", "write \\* between factors"),
        ("1,5 * a", "decimals with a point"),
        ("a ** 99999", "power above"),
        ("9" * 400, "too large"),
        ("-" * 300 + "a", "nested"),
        ("a+" * 20_000 + "a", "characters long"),
        ("M[7]", "out of range"),
        ("sum(M[7:9])", "out of range"),
        ("M + [1, 2]", "differ in length"),
        ("M[a]", "whole number"),
    ],
)
def test_refusal_names_the_place_and_the_mend(text, said):
    with pytest.raises(InputError, match=f"^g: .*{said}"):
        value_of(text)


_EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.5", "3.0"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join),
        st.tuples(inner, inner).map(lambda pair: f"max({pair[0]}, {pair[1]})"),
        inner.map("-({})".format),
        inner.map("abs({}) / 3.0".format),
    ),
)


@settings(derandomize=True, deadline=None, database=None)
@given(_EXPRESSIONS)
def test_arithmetic_agrees_with_python(text):
    found = Formula(text, "g")({"x": np.array([[1.25]]), "y": np.array([[-0.75]])})
    assert found[0, 0] == pytest.approx(eval(text, {"x": 1.25, "y": -0.75}))


_PIECES = [*"aMz019.e+-*/^()[]:,<= \\'\0é", "max(", "interp(", "where(", "tube_area(", " if ", "**"]


@settings(derandomize=True, deadline=None, database=None, max_examples=600)
@given(st.lists(st.sampled_from(_PIECES), max_size=10).map("".join))
def test_any_text_gives_an_array_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        formula = Formula(text, "g")
        if formula.names <= VALUES.keys():
            assert formula(VALUES).ndim == 2
