"""Whatever is read from a formula's code must agree with what TFormula computes from it."""

import itertools
import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyroot_fits.models.formula import Formula

LEAVES = st.sampled_from(["@", "@", "@*x", "@*x^2", "x", "2", "3", "1e-1", "[0]", "(@+@*x)", "(@-x*@)"])
JOINTS = [
    "{}+{}",
    "{}+{}",
    "{}-{}",
    "{}*{}",
    "({})*({})",
    "({})/(2+({})^2)",
    "(-({}))+{}",
    "(x>1000.5?({}):{})",
]
JOINTS += ["cos({})*{}", "atan({})-({})", "({})/2+1/2*({})", "TMath::Max(1.0*({}),1.0*({}))"]
FORMULAS = st.recursive(
    LEAVES, lambda parts: st.builds(str.format, st.sampled_from(JOINTS), parts, parts), max_leaves=6
)


@settings(max_examples=50)
@given(FORMULAS, FORMULAS, st.integers(0, 99))
def test_summands_signs_derivatives_and_stand_ins_agree_with_tformula(root, left, right, seed):
    numbers = itertools.count(1)
    text = re.sub("@", lambda _: f"[{next(numbers)}]", f"[0]+{left}+{right}")
    model, formula = Formula(text, 1), root.TFormula("oracle", text, False)
    random, x = np.random.default_rng(seed), np.linspace(1000, 1001, 6)
    values = random.normal(size=len(model.parameters)) * 1e-4
    named = dict(zip(model.parameters, values, strict=True))
    expected = np.array([formula.EvalPar(np.array([place]), values) for place in x])

    def check(curve):
        assert_allclose(curve, expected, rtol=1e-7, atol=1e-7)

    for name in model.even_parameters:
        check(model(x, **named | {name: -named[name]}))
    forms = [(model, named)]
    kept = [name for name in model.parameters if random.random() < 0.2]
    if centred := model.centred(((1000, 1001),), kept):
        forms.append((centred.model, centred.from_reported(named)))
        assert list(centred.model.summands()) == list(model.summands())
    for form, own in forms:
        check(form(x, **own))
        if parts := form.summands().values():
            check(sum(part(x, **{name: own[name] for name in part.parameters}) for part in parts))
        if derivatives := form.bind_derivatives((x,)):
            check(derivatives(form.ordered(own))[0])
