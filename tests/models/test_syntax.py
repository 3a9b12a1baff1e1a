"""The syntax tree of a formula, against Python's own reading of the same arithmetic."""

import math
import operator

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyroot_fits.models.syntax import Syntax, addends, even_parameters, parse

OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul}

arithmetic = st.recursive(
    st.sampled_from(["2", "0.5", "1e-1", "3.E+0"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map("".join),
        st.tuples(st.sampled_from(["({})", "-{}", "cos({})", "({})**2"]), inner).map(
            lambda f: f[0].format(f[1])
        ),
    ),
)


def value_of(node):
    values = [value_of(child) for child in node.children]
    if node.kind in (Syntax.SUM, Syntax.PRODUCT):
        total = values[0]
        for sign, value in zip(node.operators, values[1:], strict=True):
            total = OPERATIONS[sign](total, value)
        return total
    return {
        Syntax.NUMBER: lambda: float(node.text),
        Syntax.BRACKETS: lambda: values[0],
        Syntax.SIGNED: lambda: values[0] * (-1) ** node.operators.count("-"),
        Syntax.CALL: lambda: math.cos(*values),
        Syntax.POWER: lambda: values[0] ** values[1],
    }[node.kind]()


@given(arithmetic)
def test_the_tree_and_its_terms_have_the_value_of_the_text(text):
    expected = pytest.approx(eval(text, {"cos": math.cos}))
    assert value_of(parse(text)) == expected
    assert sum(eval(term, {"cos": math.cos}) for term in addends(parse(text))) == expected


@given(st.text("px[]()01.e+-*/^,?:<a ", max_size=30))
def test_any_text_has_a_tree_that_gives_it_back(text):
    for node in parse(text).walk():
        assert node.rewritten(lambda child: child.text) == node.text


def test_what_is_read_from_it():
    assert even_parameters("p[0]*TMath::Exp(-TMath::Sq((x[0]-p[1])/p[2]))") == (2,)
