"""Cases that fit data, and look at the results."""

import math
from pathlib import Path

import inputs as data
import numpy as np
from inputs import MIXED, MIXED_3D, PEAK, RESULTS, SAME, SAME_3D, TURN_ON, bell, counts, decay, pairs, peak
from outcomes import OF_ERROR, Cases, attempt, near, of_array, of_document, of_fit, of_html, with_error

import pyroot_fits as pf
from pyroot_fits import Channel, fit, fit_together, make_model

CASES = Cases()
DECAY = "[N]*exp(-x/[tau])+[C]"


def topic(name, cases):
    for each, function in cases.items():
        CASES.add(f"{name}/{each}", function)


def each_of(function, *choices):
    """Try several choices in one case, each with an outcome of its own."""
    return {str(choice): attempt(function, choice) for choice in choices}


def histograms(estimator):
    return {
        "peak": attempt(fit, peak(), "gaus+pol1", estimator=estimator),
        "sparse": attempt(fit, decay(6, 0.2), "expo", estimator=estimator),
        "paper": attempt(fit, counts(lambda x: 1.5), "constant", estimator=estimator, empty_bins="paper"),
        "weighted": attempt(fit, data.weighted(), "expo", estimator=estimator),
    }


def ratios(estimator):
    sparse = {"model": "constant", "estimator": estimator, **pairs(2, 1)}
    return {
        "peak": attempt(fit, model="gauss-cf", estimator=estimator, **pairs()),
        "sparse": attempt(fit, **sparse),
        "paper": attempt(fit, **sparse, empty_bins="paper"),
    }


def efficiencies(estimator):
    return {
        "full": attempt(fit, model=TURN_ON, estimator=estimator, **data.efficiency()),
        "sparse": attempt(fit, model="constant", estimator=estimator, **data.efficiency(2)),
    }


COMMON = ("likelihood", "neyman", "pearson", "yates", "yates-pearson", "shifted")
for name in (*COMMON, "mighell", "cnp"):
    CASES.add(f"histogram/{name}", histograms, name)
for name in (*COMMON, "cf-likelihood", "known-reference"):
    CASES.add(f"ratio/{name}", ratios, name)
for name in ("binomial", "neyman", "pearson"):
    CASES.add(f"efficiency/{name}", efficiencies, name)

topic(
    "histogram",
    {
        "list": lambda: fit([12, 15, 10, 17, 0], "constant", minos=True),
        "table": lambda: fit(PEAK, "gaus+pol1", minos=True),
        "th1": lambda: fit(data.th1(peak()), "gaus+pol1"),
        "numpy": lambda: fit(np.histogram(np.random.default_rng(1).normal(size=500), 30), "gaus"),
        "sum": lambda: fit([peak(1), peak(2)], "gaus+pol1"),
        "very-sparse": lambda: fit(counts(lambda x: 0.03, bins=1000), "constant", minos=True),
        "huge-counts": lambda: fit(peak(size=1e6), "gaus+pol1"),
        "many-bins": lambda: fit(counts(lambda x: 6 * bell(x, 5, 0.6) + 2, bins=30000), "gaus+pol0"),
        "shift": lambda: each_of(lambda c: fit(decay(6, 0.2), "expo", estimator="shifted", shift=c), 0, 2),
        "poor": lambda: fit(peak(), "pol1"),
        "too-good": lambda: fit([50] * 40, "constant"),
        "2d": lambda: fit(data.hill(), "xygaus+[5]", minos=["p1"]),
        "2d-bigaus": lambda: fit(counts(lambda x, y: 90 * bell(x) * bell(y, x / 2), -3, 3, 15, 2), "bigaus"),
        "2d-in-x-alone": lambda: fit(data.hill(), "gaus+pol0"),
        "3d": lambda: fit(data.hill(3), "xyzgaus+[7]"),
    },
)
topic(
    "ratio",
    {
        "formula": lambda: fit(model="[N]*(1+[a]*exp(-(x/[w])^2))", minos=True, **pairs()),
        "large-reference": lambda: fit(model="gauss-cf", estimator="known-reference", **pairs(2e4, 0.01)),
        "sparse-minos": lambda: fit(model="gauss-cf", minos=True, **pairs(4, 1, bins=400)),
        "integrate": lambda: fit(model="gauss-cf", integrate=True, rebin=4, **pairs()),
        "2d": lambda: fit(data.hill(), "xygaus+[5]", reference=counts(lambda x, y: 50, -3, 3, 12, 2, seed=5)),
        "bent-sum": lambda: fit(
            [counts(lambda x: 900 - 80 * x), counts(lambda x: 500 + 400 * x, seed=2)],
            "constant",
            reference=[counts(lambda x: 900 - 80 * x, seed=3), counts(lambda x: 100 + 80 * x, seed=4)],
        ),
    },
)
topic(
    "efficiency",
    {
        "plateau-at-one": lambda: fit(data.PASSED, TURN_ON, total=data.TOTAL, minos=True),
        "all-pass": lambda: fit([5, 7, 4], "constant", total=[5, 7, 4]),
        "tefficiency": lambda: fit(
            data.root().TEfficiency(*(data.th1(h, key) for key, h in data.efficiency().items())), TURN_ON
        ),
    },
)


def table_of_points(**options):
    rows = "0.25,8.1,0.3,0.5\n0.35,7.2,0.2,0.4\n0.5,6.4,0.2,0.4\n0.8,5.3,0.3,0.3\n"
    Path("radii.csv").write_text("mT,R,stat,sys\n" + rows)
    return fit("radii.csv", "1/sqrt([a]*x+[b])", points=True, **options)


topic(
    "points",
    {
        "line": lambda: fit(data.points(), "pol1", estimator="least-squares", minos=True),
        "power": lambda: fit(data.points(), "[a]*x^[b]", range=(2, 8)),
        "graph": lambda: fit(data.graph(), "pol1"),
        "asymmetric-graph": lambda: fit(data.graph(asymmetric=True), "pol2"),
        "profile": lambda: fit(data.profile(), "pol1"),
        "histogram": lambda: fit(decay(20, 0.2), "expo", points=True),
        "table": lambda: each_of(lambda errors: table_of_points(errors=errors), None, "sys", "total", "none"),
        "divided": lambda: [result := fit(data.divided(), "gauss-cf"), of_document(result.to_dict())],
        "same-pairs": lambda: fit(model="gauss-cf", minos=True, **data.own_pairs()),
        "same-pairs-undeclared": lambda: fit(model="gauss-cf", **data.own_pairs() | {"same_pairs": False}),
    },
)
topic(
    "weights",
    {
        "minos": lambda: fit(data.weighted(), "expo", minos=True),
        "sparse": lambda: fit(data.weighted(80), "expo"),
        "scaled": lambda: fit(data.scaled(peak(), 0.01), "gaus+pol1"),
        "scaled-by-bin": lambda: fit(data.scaled(peak(), np.linspace(1, 1.3, 50)), "gaus+pol1"),
        "data-of-a-ratio": lambda: fit(data.weighted(), "pol1", reference=decay(400, 30)),
        "both-of-a-ratio": lambda: fit(
            data.weighted(), "constant", reference=data.weighted(9000, 4), minos=True
        ),
        "scaled-reference": lambda: fit(
            pairs()["data"], "gauss-cf", reference=data.scaled(pairs()["reference"], 0.5)
        ),
        "efficiency": lambda: fit(
            data.weighted(), "constant", total=data.weighted() + data.weighted(2000, 4)
        ),
    },
)

SHAPES = {
    "gaus": lambda x: 90 * bell(x, 4, 1.2),
    "gausn+pol0": lambda x: 90 * bell(x, 4, 0.5) + 5,
    "expo": lambda x: 90 * np.exp(-x / 3),
    "pol3": lambda x: 50 + x**2 - 0.1 * x**3,
    "cheb2": lambda x: 50 + x**2,
    "landau": lambda x: 300 * np.exp(-((x - 3) / 0.6 + np.exp(-(x - 3) / 0.6)) / 2) + 1,
    "breitwigner+pol0": lambda x: 90 / (1 + ((x - 5) / 0.5) ** 2) + 4,
    "crystalball": lambda x: 900 * np.where(x > 5, bell(x, 6), 0.6065 * (3 / (3 + abs(5 - x))) ** 3),
    "gaus+gaus+pol0": lambda x: 90 * bell(x, 3, 0.4) + 50 * bell(x, 7, 0.6) + 8,
    "gaus+expo": lambda x: 60 * bell(x, 6, 0.4) + 200 * np.exp(-x / 3),
    "expo*(1+gaus)": lambda x: (1 + bell(x, 6, 0.4)) * 400 * np.exp(-x / 4),
    "[0]+gaus": lambda x: 100 - 60 * bell(x, 5, 0.7),
    "gaus+[3]*TMath::Gaus(x,[1],[4])": lambda x: 400 * bell(x, 5, 0.4) + 100 * bell(x, 5, 1.8),
    DECAY: lambda x: 300 * np.exp(-x / 2) + 5,
    "[a]*x^[b]": lambda x: 20 * x**1.3,
    "[N_{0}]*(1+[τ]*sin([w]*x))": lambda x: 100 * (1 + 0.4 * np.sin(2.2 * x)),
    "[a]+[b]*x+[c]*x*x": lambda x: 50 + x**2,
}
for formula, shape in SHAPES.items():
    CASES.add(f"formula/{formula}", lambda formula=formula, shape=shape: fit(counts(shape), formula))
topic(
    "formula",
    {
        "remote-polynomial": lambda: fit(counts(lambda x: 90 + x**2, origin=1.7e9), "pol2", minos=True),
        "remote-written-out": lambda: fit(counts(lambda x: 90 + x**2, origin=5e3), "[a]+[b]*x+[c]*x*x"),
        "remote-expo": lambda: fit(decay(origin=3e3), "expo+pol0"),
        "remote-fixed": lambda: fit(peak(origin=5e3), "gaus+pol2", fix={"p5": 0}),
        "overlap": lambda: fit(peak(), "gaus(0)+pol0(0)"),
        "evaluated": lambda: each_of(evaluated, *SHAPES, "constant", "pol0/gaus", "pol1(3)+gaus"),
    },
)


def evaluated(formula):
    model = make_model(formula)
    values = {name: 1 + index / 4 for index, name in enumerate(model.parameters)}
    return [repr(model), model.parameters, model(np.linspace(0.5, 3, 5), **values)]


def named(x, height, mean=5, width=0.5, level=20):
    return height * bell(x, mean, width) + level


def of_numbers(x, n=100, tau=1, level=1):
    return n * math.exp(-x / tau) + level if x > 0 else 0


def falling(x, p):
    return p[0] * math.exp(-x[0] / p[1])


def from_callable():
    function = data.root().TF1("callable", falling, 0, 10, 2)
    function.SetParameters(150, 3)
    return fit(decay(level=0), function)


topic(
    "tf1",
    {
        "formula": lambda: fit(peak(), data.tf1("gaus(0)+pol1(3)", 50, 5, 1, 20, 0)),
        "without-values": lambda: fit(decay(), data.tf1("expo(0)+pol0(2)")),
        "fixed-and-limited": lambda: fit(
            peak(), data.tf1("gaus(0)+pol1(3)", 50, 5, 0.4, 20, -1, fixed=4, limited=(2, 0.1, 0.5))
        ),
        "normalised": lambda: fit(
            data.scaled(decay(level=0), 0.005), data.tf1("exp(-x/[0])", 3, normalised=True)
        ),
        "callable": from_callable,
        "tf2": lambda: fit(data.hill(), data.root().TF2("plane", "[0]+[1]*exp(-(x*x+y*y)/2)", -3, 3, -3, 3)),
    },
)
topic(
    "function",
    {
        "named": lambda: fit(peak(), named, minos=True),
        "no-defaults": lambda: fit(decay(), lambda x, n, tau, c: n * np.exp(-x / tau) + c),
        "starred": lambda: fit(decay(), lambda x, *v: v[0] * np.exp(-x / v[1]), start={"n": 100, "tau": 1}),
        "array": lambda: fit(decay(), lambda x, p: p[0] * np.exp(-x / p[1]) + p[2]),
        "as-for-a-tf1": lambda: fit(decay(level=0), falling),
        "polyval": lambda: fit(data.points(), lambda x, p: np.polyval(p, x), start={"p0": 1, "p1": 1}),
        "numbers": lambda: fit(decay(), of_numbers),
        "template": lambda: fit(
            [12, 38, 95, 41, 60], lambda x, a: a * np.array([1, 4, 9, 4, 1]), range=(0, 4)
        ),
        "normalised": lambda: fit(decay(), lambda x, n, t=2: n * np.exp(-x / t) / np.exp(-x / t).sum()),
        "2d": lambda: fit(data.hill(), lambda x, y, a, w=1, c=1: a * bell(x, 0, w) * bell(y, 0, w) + c),
        "density": lambda: fit(peak(), named, density=True),
    },
)

OPTIONS = {
    "range": {"range": (2, 8)},
    "exclude": {"exclude": [(1, 2), (8, 9)]},
    "rebin": {"rebin": 3},
    "density": {"density": True},
    "integrate": {"integrate": True, "rebin": 5},
    "start": {"start": {"p0": 10, "p1": 4.5, "p2": -1}},
    "fix": {"fix": {"p1": 5, "p4": -1}, "minos": True},
    "all-fixed": {"fix": {"p0": 60, "p1": 5, "p2": 0.6, "p3": 25, "p4": -1}},
    "wide-limits": {"limits": {"p0": (0, None), "p2": (0.1, 3), "p4": (None, 5)}, "minos": True},
    "at-lower-limit": {"limits": {"p4": (0, None)}, "minos": True},
    "at-upper-limit": {"limits": {"p2": (0.1, 0.5)}, "minos": True},
    "near-a-limit": {"limits": {"p1": (4.97, 6)}, "minos": ["p1"]},
    "constraints": {"constraints": {"p2": (0.55, 0.02), "p4": (-1, 0.1)}, "minos": True},
}
for name, options in OPTIONS.items():
    CASES.add(f"options/{name}", lambda options=options: fit(peak(), "gaus+pol1", **options))
topic(
    "options",
    {
        "no-signal": lambda: fit(
            counts(lambda x: 20 - 4 * bell(x, 5)),
            named,
            fix={"mean": 5, "width": 1},
            limits={"height": (0, 99)},
        ),
        "uneven-bins": lambda: fit(
            pf.Histogram([85, 70, 90, 60, 20], [0, 0.5, 1, 2, 4, 9]), "expo", density=True
        ),
        "project": lambda: fit(data.hill(3), "xygaus+[5]", project="zx"),
        "select": lambda: each_of(
            lambda y: fit(data.hill(), "gaus+pol0", project="x", select={"y": y}), (-1, 1), (-0.8, None), 0.2
        ),
        "2d-regions": lambda: fit(
            data.hill(),
            "xygaus+[5]",
            range=[(-2.5, 2.5), (-3, 2)],
            exclude=[[(0, 1), (0, 1)]],
            integrate=True,
        ),
    },
)

X = np.arange(9.0)
topic(
    "failure",
    {
        "undetermined": lambda: fit(peak(), "[a]+[b]"),
        "without-effect": lambda: fit(peak(), lambda x, a=20, b=1: a + 0 * b * x, minos=True),
        "runs-off": lambda: fit(
            counts(lambda x: 400 * np.exp(-0.5 * x**2 - 0.02 * x**4), -4, 4, 40),
            lambda x, height, n=5: height * (1 + x**2 / n) ** (-(n + 1) / 2),
            limits={"n": (0, None)},
        ),
        "reaches-zero": lambda: fit([30, 20, 11, 3, 0, 0, 0, 0], "pol1"),
        "zero-with-entries": lambda: fit([3, 5, 4, 6], lambda x, a=4: a * (x > 1)),
        "not-finite": lambda: fit(peak(), "[a]*sqrt(x-5)"),
        "efficiency-beyond-one": lambda: fit(data.PASSED, "pol1", total=data.TOTAL),
        "points-at-an-edge": lambda: fit(pf.Points(X, -1 + 0 * X, 0.1), lambda x, a=1: np.sqrt(a) + 0 * x),
        "rounding-far-from-zero": lambda: fit(
            counts(lambda x: 200 + 0.01 * (x - 100) ** 2, 0, 300, 150, origin=6e8),
            lambda x, a, b, c: a + b * x + c * x * x,
        ),
        "single-precision": lambda: fit(
            decay(2e6, 0), lambda x, n=2e6, t=2: (n * np.exp(-x / t)).astype(np.float32).astype(float)
        ),
        "too-large": lambda: fit(decay(origin=800), DECAY),
        "huge-chi2": lambda: fit(pf.Points(X, X**2, 1e-9), "pol1"),
        "kink": lambda: fit(
            pf.Points(X, np.abs(X - 4) - 0.5 * (X == 4), 0.1),
            lambda x, a=0, corner=3.7: a + np.abs(x - corner),
        ),
        "rough": lambda: fit(pf.Points(X, 0 * X, 1), lambda x, a=1: a**2 + 0 * x),
        "no-convergence": lambda: fit(model="gauss-coulomb", **pairs(2e4)),
        "no-scans": lambda: fit(peak(), "[a]+[b]").profile("a"),
    },
)

BAD_OPTIONS = {
    "names": [{"fix": {"p9": 1}}, {"start": {"sigma": 1}}, {"minos": ["q"]}, {"rang": (0, 1)}],
    "regions": [{"range": (8, 2)}, {"range": (20, 30)}, {"range": (1, 1.5)}, {"exclude": [(0, 10)]}],
    "slices": [{"rebin": 0}, {"rebin": 99}, {"project": "y"}, {"select": {"w": 1}}],
    "estimators": [{"estimator": "nyman"}, {"estimator": "binomial"}, {"shift": 1}, {"empty_bins": "drop"}],
    "limits": [
        {"limits": {"p0": (2, 1)}},
        {"limits": {"p0": (0, 1)}, "start": {"p0": 5}},
        {"limits": {"p0": (0, 1)}, "fix": {"p0": 5}},
        {"constraints": {"p0": (1, 0)}},
        {"start": {"p0": math.nan}},
    ],
    "partners": [
        {"reference": [1, 2, 3]},
        {"total": PEAK, "reference": PEAK},
        {"same_pairs": True},
        {"errors": "stat"},
    ],
}
for name, choices in BAD_OPTIONS.items():
    CASES.add(f"input/{name}", each_of, lambda options: fit(peak(), "gaus+pol1", **options), *choices)
topic(
    "input",
    {
        "contents": lambda: each_of(
            lambda each: fit(each, "constant"), [], [0, 0], [1, -2], [1.5, 2.5], [1, math.nan], None, {"a": 1}
        ),
        "files": lambda: each_of(
            lambda each: fit(each, "constant"),
            "none.csv",
            "samples/pairs.root",
            SAME + "e",
            PEAK + ":z",
            "samples",
        ),
        "models": lambda: each_of(
            lambda each: fit(peak(), each), "gaussian", "[a]*(x", "x*x", "xygaus", "[a];[b]", "levy-3d", 3, ""
        ),
        "model-options": lambda: each_of(
            lambda each: make_model(each[0], **each[1]),
            ("gaus", {"mt": 1}),
            ("levy", {"unit": "eV"}),
            ("levy-coulomb", {"mt": 0.01}),
            ("levy", {"radius": 1}),
            ("lednicky", {}),
            ("lednicky", {"pair": ("p", "quux")}),
        ),
        "raising-function": lambda: fit(peak(), lambda x, a: {}["missing"]),
        "more-passed-than-all": lambda: fit([5, 9], "constant", total=[6, 8]),
        "ratio-as-density": lambda: fit(model="constant", density=True, **pairs()),
        "containers": lambda: [
            attempt(pf.Histogram, [1, 2], [0, 1]),
            attempt(pf.Histogram, [1, 2], [0, 2, 1]),
            attempt(pf.Points, [1, 2], [1], 0.1),
            attempt(fit, pf.Points([1, 2, 3], [1, 2, 3], [1, 0, 1]), "constant"),
            attempt(lambda: peak() + pf.Histogram([1, 2])),
        ],
        "scans": lambda: [
            attempt(RESULTS["peak"]().profile, "p9"),
            attempt(RESULTS["peak"]().contour, "p0", "p0"),
            attempt(RESULTS["peak"]().band, [1], term="expo"),
            attempt(RESULTS["peak"]().band, [1], [2]),
            attempt(RESULTS["peak"]().derive, "p1*q"),
            attempt(RESULTS["together"]().to_tf1),
            attempt(RESULTS["together"]().profile, "norm"),
            attempt(RESULTS["together"]().profile, "c0.radius"),
        ],
    },
)


def of_profile(result, name, *values):
    scan = result.profile(name, *values)
    return {
        "values": near(scan.values, 3 * OF_ERROR * result.errors[name]),
        "delta_chi2": near(scan.delta_chi2, 0.02 + 0.01 * np.nan_to_num(scan.delta_chi2)),
    }


def of_contour(result, *names, **options):
    contour, sigmas = result.contour(*names, **options), np.array([result.errors[name] for name in names])
    return {
        "about": [contour.parameters, contour.confidence],
        "best": near(contour.best, OF_ERROR * sigmas),
        "points": near(contour.points, 3 * OF_ERROR * sigmas),
    }


def of_tf1(result, places):
    function, (_, errors) = result.to_tf1(), result.band(*places)
    indices = range(function.GetNpar())
    return {
        "about": [function.ClassName(), function.GetNDF(), function.GetXmin(), function.GetXmax()],
        "names": [function.GetParName(index) for index in indices],
        "parameters": with_error(
            *([get(i) for i in indices] for get in (function.GetParameter, function.GetParError))
        ),
        "curve": near([function.Eval(*place) for place in zip(*places, strict=True)], OF_ERROR * errors),
    }


def members(name):
    result = RESULTS[name]()
    free = [each for each in result.values if each not in (*result.fixed, *result.tied)]
    channel, (first, *_, last) = next(iter(result.channels.values())), free
    x = np.array([0.01, 0.04, 0.1] if "norm" in channel.values else [0.5, 2, 5]) + 5e4 * (name == "remote")
    places = [x] * (2 if name == "2d" else 1)
    return {
        "fit": of_fit(result),
        "profile": attempt(of_profile, result, last),
        "contour": attempt(of_contour, result, first, last, points=12),
        "band": attempt(lambda: with_error(*channel.band(*places))),
        "terms": each_of(lambda term: with_error(*channel.band(*places, term=term)), *channel.terms),
        "derived": attempt(lambda: with_error(*result.derive(lambda v: [v[first] * v[last], v[last] ** 2]))),
        "from text": attempt(lambda: with_error(*result.derive(f"2*[{first}]-[{last}]/pi"))),
        "tf1": attempt(of_tf1, result, places),
        "html": of_html(result._repr_html_()),
    }


for name in RESULTS:
    CASES.add(f"result/{name}", members, name)
topic(
    "result",
    {
        "given-scan": lambda: of_profile(RESULTS["peak"](), "p2", [0.3, 0.6, 1.0]),
        "wide-contour": lambda: of_contour(RESULTS["ratio"](), "strength", "radius", confidence=0.95),
        "scans-at-a-limit": lambda: [
            of_profile(result := fit(peak(), "gaus+pol1", limits={"p2": (0.1, 0.58)}), "p2"),
            of_contour(result, "p0", "p2", points=12),
        ],
        "tf1-of-a-function": lambda: of_tf1(fit(peak(), named), [np.array([1.0, 5.0])]),
    },
)


def mixture():
    return {
        "counts": Channel(counts(lambda x: 10 + 0.5 * x), "[a]+[b]*x"),
        "points": Channel(data.points(), "[c]+[b]*x"),
        "ratio": Channel(model="gauss-cf", estimator="pearson", **pairs()),
        "efficiency": Channel(model=TURN_ON, **data.efficiency()),
        "weighted": Channel(data.weighted(), "expo"),
    }


def with_empty(**options):
    empty = Channel(counts(lambda q: 0, 0, 0.2, 40), "gauss-cf", reference=pairs()["reference"])
    return fit_together(data.channels(2) | {"empty": empty}, **options)


TOGETHER = {
    "independent": {},
    "shared": {"shared": ["strength"], "minos": ["strength", "c1.radius"]},
    "separate": {"separate": ["radius"]},
    "tie": {"shared": ["strength"], "tie": {"radius": "1/sqrt(A*mt + B)"}, "minos": ["A"]},
    "tie-function": {"tie": {"radius": lambda A, B, mt: A + B * mt}},
    "tie-to-a-channel": {"tie": {"c1.strength": "c0.strength"}},
    "tie-constrained": {"tie": {"radius": "A+B*mt"}, "constraints": {"c0.radius": (5.5, 0.1)}},
    "settings": {
        "shared": ["strength"],
        "fix": {"c0.norm": 0.5},
        "limits": {"radius": (1, 5.2)},
        "start": {"radius": 4},
        "constraints": {"strength": (0.7, 0.02)},
    },
}
for name, options in TOGETHER.items():
    CASES.add(f"together/{name}", lambda options=options: fit_together(data.channels(), **options))
topic(
    "together",
    {
        "kinds": lambda: fit_together(mixture(), shared=["b"]),
        "peaks": lambda: fit_together(
            {f"p{seed}": Channel(peak(seed), "gaus+pol1") for seed in (1, 2)}, shared=["p1", "p2"], minos=True
        ),
        "remote": lambda: fit_together(
            {f"p{seed}": Channel(peak(seed, origin=5e4), "gaus+pol2") for seed in (1, 2)}, separate=["p0"]
        ),
        "split": lambda: fit_together(
            Channel(SAME_3D, "gauss-cf", reference=MIXED_3D, project="z", select={"x": (0.01, 0.02)}).split(
                "y", [-0.01, -0.005, 0, 0.005, 0.01]
            ),
            separate=["norm"],
        ),
        "many": lambda: fit_together(data.channels(16), shared=["strength"]),
        "sparse": lambda: fit_together(data.channels(40, 0.8, 20), separate=["norm"], fix={"radius": 5}),
        "empty": lambda: with_empty(separate=["norm"]),
        "empty-refused": lambda: with_empty(shared=["norm"]),
        "refused": lambda: each_of(
            lambda options: fit_together(data.channels(2), **options),
            {"shared": ["radios"]},
            {"shared": ["norm"], "separate": ["radius"]},
            {"tie": {"radius": "a*mt"}, "fix": {"radius": 5}},
            {"tie": {"radius": "a*"}},
            {"fix": {"c7.norm": 1}},
        ),
    },
)


def femtoscopic(name, true, bins=None, options=None, **model_options):
    model = make_model(name, **model_options)
    both = data.pairs_of(model, true, **bins or {})
    q = np.array([0.003, 0.02, 0.05, 0.15]) * (1000 if model_options.get("unit") == "MeV" else 1)
    return {
        "model": [repr(model), of_array(model(*[q] * (3 if "3d" in name else 1), **true), 1e-6)],
        "fit": fit(model=model, **both, **options or {}),
    }


def well(r):
    return -31 * np.exp(-((r / 1.8) ** 2))


GAUSS, GAUSS_3D = data.SOURCE, data.SOURCE_3D
LEVY, LEVY_3D, SMALL = GAUSS | {"alpha": 1.3}, GAUSS_3D | {"alpha": 1.4}, GAUSS | {"radius": 2.5}
CUBE = {"low": 0, "high": 0.1, "bins": 12, "dimensions": 3, "mixed": 1e4}
MIRRORED = {"low": -0.1, "high": 0.1, "bins": 30, "dimensions": 3, "mixed": 500}
SPINS = {"f0_singlet": 2.88, "d0_singlet": 2.92, "f0_triplet": 1.66, "d0_triplet": 3.78}
CROSS = {"r2_out_side": 2, "r2_out_long": -3, "r2_side_long": 0}
PROTONS = "samples/protons.root"
for name in ("gauss-cf", "exp-cf", "gauss-coulomb", "exp-coulomb"):
    CASES.add(f"femtoscopy/{name}", femtoscopic, name, GAUSS)
topic(
    "femtoscopy",
    {
        "levy": lambda: femtoscopic("levy", LEVY, options={"minos": True}),
        "levy-coulomb": lambda: fit(SAME, "levy-coulomb", reference=MIXED, range=(0.005, 0.3), minos=True),
        "integrated": lambda: fit(SAME, "levy-coulomb", reference=MIXED, range=(0.005, 0.2), integrate=True),
        "mt": lambda: femtoscopic("levy-coulomb", LEVY, mt=0.5),
        "gamow": lambda: femtoscopic("gauss-coulomb", GAUSS, coulomb="gamow"),
        "kaons": lambda: femtoscopic("levy-coulomb", LEVY | {"baseline_1": 0.1}, mass="kaon", baseline=1),
        "mev-kstar": lambda: femtoscopic("gauss-coulomb", GAUSS, {"high": 100}, unit="MeV", axis="kstar"),
        "wrong-unit": lambda: fit(
            model="gauss-cf", **data.pairs_of(make_model("gauss-cf", unit="MeV"), GAUSS, high=200)
        ),
        "no-coulomb-dip": lambda: fit(model="gauss-coulomb", range=(0.005, 0.2), **pairs(2e4)),
        "alpha-above-two": lambda: femtoscopic("levy", LEVY | {"alpha": 2.6}),
        "large-1d": lambda: femtoscopic("levy", LEVY, {"bins": 24000, "mixed": 200}),
        "large-1d-coulomb": lambda: femtoscopic("gauss-coulomb", GAUSS, {"bins": 21000, "mixed": 200}),
        "gauss-3d": lambda: femtoscopic("gauss-3d", GAUSS_3D, CUBE),
        "levy-3d": lambda: femtoscopic("levy-3d", LEVY_3D, CUBE),
        "cross-terms": lambda: femtoscopic(
            "gauss-3d", GAUSS_3D | CROSS, MIRRORED | {"bins": 14}, cross_terms=True
        ),
        "mirrored-3d": lambda: femtoscopic("levy-3d", LEVY_3D, MIRRORED, {"minos": ["r_out"]}, mt=0.4),
        "q-inv-3d": lambda: fit(
            SAME_3D, make_model("gauss-3d", q_inv="samples/pairs.root:q_inv_3d"), reference=MIXED_3D
        ),
        "proton-proton": lambda: femtoscopic("proton-proton", SMALL),
        "s-wave": lambda: femtoscopic("proton-proton", SMALL, p_waves=False),
        "resolution": lambda: fit(
            f"{PROTONS}:same",
            make_model("proton-proton", resolution=f"{PROTONS}:resolution", resolution_unit="MeV"),
            reference=f"{PROTONS}:mixed",
            fix={"strength": 0.7},
            minos=True,
        ),
        "lednicky-spins": lambda: femtoscopic(
            "lednicky", SMALL | SPINS, options={"fix": SPINS}, pair=("p", "Lambda"), spin_states=True
        ),
        "lednicky-charged": lambda: femtoscopic(
            "lednicky",
            SMALL | {"f0": -0.6, "f0_imag": 0.8, "d0": 0},
            {"mixed": 1e7},
            {"fix": {"d0": 0, "strength": 0.7}, "start": {"f0_imag": 0.1}},
            pair=("K-", "p"),
        ),
        "potential": lambda: femtoscopic("potential", SMALL, pair=("p", "p"), potential={"1S0": well}),
    },
)


def compared(**arguments):
    comparison = pf.compare(**arguments)
    comparison.save("comparison.json")
    return {
        "fits": comparison.fits,
        "refused": comparison.refused,
        "verdict": comparison.verdict,
        "document": of_document(comparison.to_dict()),
        "text": str(comparison),
    }


topic(
    "compare",
    {
        "histogram": lambda: compared(data=peak(), model="gaus+pol1"),
        "ratio": lambda: compared(model="gauss-cf", **pairs(40)),
        "efficiency": lambda: compared(model=TURN_ON, **data.efficiency()),
        "chosen": lambda: compared(data=decay(), model=DECAY, estimators=["shifted"], shift=1, minos=True),
        "refusing": lambda: compared(data=[0, 0, 3, 0], model="[a]*exp([b]*x)"),
        "points": lambda: compared(data=data.points(), model="pol1"),
    },
)
