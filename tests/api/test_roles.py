"""Parameters are matched by what they do, and not by the numbers that ROOT gives them."""

import json

import hist
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyroot_fits as pf
from pyroot_fits.models.formula import Formula
from pyroot_fits.models.model import counterparts

EDGES = np.linspace(0, 10, 101)
X = (EDGES[1:] + EDGES[:-1]) / 2


def gauss(height, mean=5, width=0.5):
    return height * np.exp(-0.5 * ((X - mean) / width) ** 2)


def drawn(curve, seed=0):
    return pf.Histogram(np.random.default_rng(seed).poisson(curve), EDGES)


def codes(result):
    return [each.code for each in result.diagnostics]


@pytest.fixture
def channels():
    weak = drawn(gauss(8) + 40 * np.exp(-X / 8), 1)
    return {"a": pf.Channel(drawn(gauss(200)), "gaus"), "b": pf.Channel(weak, "expo+gaus")}


@pytest.mark.parametrize(
    "choice",
    [
        {"shared": ["p3", "p4"]},
        {"shared": ["Mean", "Sigma"]},
        {"shared": ["mean", "sigma"]},
        {"separate": ["Constant"]},
    ],
)
def test_a_peak_is_shared_under_any_of_its_names(channels, choice, tmp_path):
    written_out = {
        name: pf.Channel(each.data, "[h]*TMath::Gaus(x,[m],[s])" + "+exp([c]+[k]*x)" * (name == "b"))
        for name, each in channels.items()
    }
    oracle, result = pf.fit_together(written_out, shared=["m", "s"]), pf.fit_together(channels, **choice)
    assert result.ndf == oracle.ndf and result.chi2 == pytest.approx(oracle.chi2, abs=1e-3)
    assert result.channels["b"].errors["p2"] == pytest.approx(oracle.errors["b.h"], rel=0.01)
    assert result.channels["a"].values["Mean"] == result.channels["b"].values["p3"] and not result.warnings
    result.save(tmp_path / "fit.json")
    assert repr(pf.load_result(tmp_path / "fit.json")) == repr(result) and pf.plot(
        result, tmp_path / "fit.png"
    )


@pytest.mark.parametrize("name", ["Mean", "p3"])
def test_a_bare_name_fixes_it_in_every_channel(channels, name):
    assert pf.fit_together(channels, fix={name: 5}).fixed == ("a.Mean", "b.p3")


def test_doubtful_sharing_is_warned_of(channels):
    assert "unshared" in codes(pf.fit_together(channels, shared=["p1"]))
    channels["a"] = pf.Channel(channels["b"].data, "gaus+expo")
    assert "joins the mean of a to the slope of b" in " ".join(
        pf.fit_together(channels, shared=["p1"]).warnings
    )


@given(st.permutations(["gaus", "expo", "pol2", "landau", "[{0}]*x^[{1}]"]))
def test_terms_are_matched_in_any_order(terms):
    def model(order):
        sizes, texts, first = {"gaus": 3, "expo": 2, "pol2": 3, "landau": 3}, [], 0
        for term in order:
            texts.append(f"{term}({first})" if term in sizes else term.format(first, first + 1))
            first += sizes.get(term, 2)
        return pf.make_model("+".join(texts))

    one, other = model(sorted(terms)), model(terms)
    values = dict(zip(one.parameters, np.linspace(0.3, 1.5, 13), strict=True))
    renamed = {new: values[old] for old, new in counterparts(one, other).items()}
    assert other(X, **renamed) == pytest.approx(one(X, **values))


def test_the_table_says_what_each_parameter_is(peak):
    rows = repr(pf.fit(peak, "gaus+pol1")).splitlines()[3:8]
    assert [row.split(None, 4)[4] for row in rows] == [
        "height",
        "mean",
        "σ",
        "constant term",
        "coefficient of x",
    ]
    roles = pf.make_model("expo*(1+gausn+crystalball)").roles
    assert [str(roles[f"p{n}"]) for n in (1, 2, 3, 5, 6)] == ["slope", "area", "mean", "height", "mean (2)"]


def analysed(model, variations, data, **keys):
    slices = [{"name": f"s{number}", "data": each} for number, each in enumerate(data)]
    return pf.analyse({"model": model, "slice": slices, "variations": {"v": variations}, **keys}, jobs=1)


@pytest.mark.parametrize("fix", [{}, {"p4": 0.5}])
def test_a_variation_of_the_model_shifts_each_parameter_by_its_role(fix):
    data = drawn(gauss(250) + 50 - 2 * X)
    found = analysed("pol1+gaus", [{"model": "pol2+gaus"}], [data], derived={"twice": "2*p3"}, fix=fix)
    nominal, varied = (
        pf.fit(data, "pol1+gaus", fix=fix),
        pf.fit(data, "pol2+gaus", fix={"p5": 0.5} if fix else {}),
    )
    parameters, shift = found.slices[0].parameters, varied.values["p4"] - nominal.values["p3"]
    assert sum(parameters["p3"].systematic) == pytest.approx(shift, abs=1e-6)
    assert sum(parameters["twice"].systematic) == pytest.approx(2 * shift, abs=1e-6)
    assert sum(parameters["p2"].systematic) == pytest.approx(
        varied.values["p3"] - nominal.values["p2"], abs=1e-3
    )


def test_alike_terms_keep_their_places():
    data = [drawn(3000 * np.exp(-X / 0.5) + 300 * np.exp(-X / 3), seed) for seed in range(4)]
    variations = [{"range": [0, 8]}, {"start": {"a": 300, "t1": 3, "b": 3000, "t2": 0.5}}]
    variations += [{"start": {"b": 300, "t2": 3, "a": 3000, "t1": 0.5}}]
    found = analysed("[a]*exp(-x/[t1])+[b]*exp(-x/[t2])", variations, data)
    assert np.ptp([each.parameters["t1"].value for each in found.slices]) < 0.3
    assert all(np.abs(each.parameters["t1"].systematic).max() < 0.1 for each in found.slices)


def test_what_changes_the_meaning_of_a_name_is_warned_of():
    data = drawn(gauss(250) + 50)
    assert "changes what a height means" in analysed("gaus+pol0", [{"rebin": 2}], [data]).warnings[-1]
    assert not analysed("gaus+pol0", [{"rebin": 2}], [data], density=True).warnings
    slices = [{"name": model, "data": data, "model": model} for model in ("gaus+pol0", "pol0+gaus")]
    assert "p1 is the mean in gaus+pol0 and the height in" in " ".join(
        pf.analyse({"slice": slices}, jobs=1).warnings
    )


def test_each_slice_of_a_joint_fit_has_its_own_warnings():
    slices = [{"name": name, "data": [9, first, 12]} for name, first in (("a", 0), ("b", 0), ("c", 7))]
    found = pf.analyse(
        {"model": "constant", "estimator": "neyman", "shared": ["constant"], "slice": slices}, jobs=1
    )
    assert [len(each.fits[0].warnings) for each in found.slices] == [1, 1, 0]


def test_typed_text_divides_as_people_do_and_other_formulas_as_root_does(root, tmp_path):
    x = np.arange(1.0, 6)
    points = pf.Points(x, 3 / np.sqrt(x), 0.1)
    typed = pf.fit(points, "[a]*x^(-1/2)")
    assert typed.values["a"] == pytest.approx(3) and repr(typed).startswith("[a]*x^(-1/2.0)")
    for model in (root.TF1("whole", "[a]*x^(-1/2)", 0, 9), Formula("[a]*x^(-1/2)", 1)):
        result = pf.fit(points, model)
        assert result.values["a"] == pytest.approx(points.values.mean()) and "integer-division" in codes(
            result
        )
    stored = result.to_dict() | {"diagnostics": []}
    (tmp_path / "old.json").write_text(json.dumps(stored))
    loaded = pf.load_result(tmp_path / "old.json")
    assert codes(loaded) == ["integer-division"] and np.ptp(loaded.expected()) == 0


@pytest.mark.parametrize(
    "axis",
    [hist.axis.Integer(0, 20), hist.axis.Regular(20, -0.5, 19.5), hist.axis.IntCategory([0, 4, 5, 8, 19])],
)
def test_every_bin_enters_one_channel_and_one_slice(axis):
    data = hist.Hist(hist.axis.Regular(3, 0, 1), axis)
    data[...] = np.random.default_rng(0).poisson(50, data.shape)
    result = pf.fit_together(pf.Channel(data, "constant", project="x").split("y", [0, 4, 8, 20]))
    assert 3 * sum(result.values.values()) == pytest.approx(data.values().sum())
    found = pf.analyse({"data": data, "model": "constant", "slices": {"edges": {"y": [0, 4, 8, 20]}}}, jobs=1)
    assert [each.parameters["constant"].value for each in found.slices] == pytest.approx(
        [*result.values.values()]
    )
