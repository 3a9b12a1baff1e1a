"""Generate the data of the cases, each from a seed of its own."""

import functools

import numpy as np

import pyroot_fits as pf

PEAK = "samples/peak.csv"
SAME, MIXED = "samples/pairs.root:same", "samples/pairs.root:mixed"
SAME_3D, MIXED_3D = "samples/pairs.root:same_3d", "samples/pairs.root:mixed_3d"
TURN_ON = "[plateau]/2*(1+TMath::Erf((x-[threshold])/[width]))"
PASSED, TOTAL = [0, 1, 9, 31, 38, 40, 41], [39, 42, 37, 44, 40, 40, 41]
SOURCE = {"norm": 0.1, "strength": 0.7, "radius": 5.0}
SOURCE_3D = {"norm": 0.1, "strength": 0.6, "r_out": 5.5, "r_side": 4.5, "r_long": 6.5}


def root():
    import ROOT

    ROOT.gROOT.SetBatch(True)
    return ROOT


def bell(x, mean=0.0, width=1.0):
    return np.exp(-0.5 * ((x - mean) / width) ** 2)


def grid(low, high, bins, dimensions=1):
    edges = np.linspace(low, high, bins + 1)
    return [edges] * dimensions, np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * dimensions, indexing="ij")


def counts(mean, low=0, high=10, bins=50, dimensions=1, seed=1, origin=0):
    edges, centres = grid(low, high, bins, dimensions)
    drawn = np.random.default_rng(seed).poisson(mean(*centres) + 0 * centres[0])
    return pf.Histogram(drawn, [each + origin for each in edges])


def peak(seed=1, size=1, origin=0):
    return counts(lambda x: size * (60 * bell(x, 5, 0.6) + 25 - x), seed=seed, origin=origin)


def decay(size=200, level=5, origin=0):
    return counts(lambda x: size * np.exp(-x / 2) + level, seed=2, origin=origin)


def hill(dimensions=2):
    return counts(lambda *axes: 3 + 80 * bell(np.sqrt(sum(a**2 for a in axes))), -3, 3, 12, dimensions)


def weighted(entries=3000, seed=3):
    random = np.random.default_rng(seed)
    x, w = random.exponential(3, entries), random.exponential(size=entries)
    (sums, edges), (squares, _) = (np.histogram(x, 50, (0, 10), weights=each) for each in (w, w**2))
    return pf.Histogram(sums, edges, variances=squares)


def scaled(histogram, factor):
    return pf.Histogram(histogram.counts * factor, histogram.edges, variances=histogram.counts * factor**2)


def pairs(mixed=400, norm=0.5, radius=5.0, seed=4, bins=40):
    """Give the data and the reference of a Gaussian correlation function, as keywords."""

    def same(q):
        return mixed * norm * (1 + 0.7 * np.exp(-((q * radius / 0.19733) ** 2)))

    return {
        "data": counts(same, 0, 0.2, bins, seed=seed),
        "reference": counts(lambda q: mixed, 0, 0.2, bins, seed=seed + 1000),
    }


def pairs_of(model, true, low=0, high=0.2, bins=50, dimensions=1, mixed=1e5):
    """Give the data and the reference of any model, as keywords."""
    return {
        "data": counts(lambda *q: mixed * model(*q, **true), low, high, bins, dimensions, 5),
        "reference": counts(lambda *q: mixed, low, high, bins, dimensions, 6),
    }


def own_pairs():
    random = np.random.default_rng(7)
    q = random.uniform(0, 0.2, 8000)
    w = 1 + 0.7 * np.exp(-((q * 5 / 0.19733) ** 2)) + random.normal(0, 0.3, len(q))
    (n, edges), (sums, _), (squares, _) = (np.histogram(q, 40, (0, 0.2), weights=w**k) for k in range(3))
    data = pf.Histogram(sums, edges, variances=squares)
    return {"data": data, "reference": pf.Histogram(n, edges), "same_pairs": True}


def efficiency(entries=60, plateau=0.9):
    total = counts(lambda x: entries, bins=30, seed=8)
    chance = plateau / (1 + np.exp(-(grid(0, 10, 30)[1][0] - 4) / 0.7))
    passed = np.random.default_rng(9).binomial(total.counts.astype(int), chance)
    return {"data": pf.Histogram(passed, total.edges), "total": total}


def line():
    x = np.linspace(1, 8, 12)
    errors = 0.1 + 0.02 * x
    return x, np.random.default_rng(10).normal(1 + 0.5 * x, errors), errors


def points():
    return pf.Points(*line())


def divided():
    both = pairs(150)
    a, b = both["data"].counts, both["reference"].counts
    return pf.Points(grid(0, 0.2, 40)[1][0], a / b, a / b * np.sqrt(1 / a + 1 / b))


def th1(histogram, name="h"):
    edges = np.array(histogram.edges[0])
    made = root().TH1D(name, "a title;x (cm);entries", len(edges) - 1, edges)
    made.SetDirectory(root().nullptr)
    for index, content in enumerate(histogram.counts, 1):
        made.SetBinContent(index, content)
    return made


def graph(asymmetric=False):
    x, y, errors = line()
    if asymmetric:
        return root().TGraphAsymmErrors(len(x), x, y, 0 * x + 0.1, 0 * x + 0.1, errors, 1.5 * errors)
    return root().TGraphErrors(len(x), x, y, 0 * x, errors)


def profile():
    made, random = root().TProfile("profile", "", 20, 0, 10), np.random.default_rng(11)
    made.SetDirectory(root().nullptr)
    for x in random.uniform(0, 9.5, 400):
        made.Fill(x, random.normal(1 + 0.5 * x))
    return made


def tf1(formula, *values, fixed=None, limited=None, normalised=False):
    function = root().TF1("function", formula, 0, 10)
    for index, value in enumerate(values):
        function.SetParameter(index, value)
    if fixed is not None:
        function.FixParameter(fixed, values[fixed])
    if limited:
        function.SetParLimits(*limited)
    if normalised:
        function.SetNormalized(True)
    return function


def channels(number=3, mixed=3000, bins=40, **options):
    masses = np.linspace(0.3, 0.8, number).tolist()
    return {
        f"c{index}": pf.Channel(
            model="gauss-cf",
            constants={"mt": mt},
            **pairs(mixed, radius=(0.035 * mt + 0.02) ** -0.5, seed=20 + index, bins=bins),
            **options,
        )
        for index, mt in enumerate(masses)
    }


# Several cases look at each of these results.
RESULTS = {
    name: functools.cache(make)
    for name, make in {
        "peak": lambda: pf.fit(peak(), "gaus+pol1", range=(1, 9), exclude=[(7, 7.6)], minos=True),
        "ratio": lambda: pf.fit(model="gauss-cf", **pairs()),
        "efficiency": lambda: pf.fit(model=TURN_ON, **efficiency()),
        "points": lambda: pf.fit(points(), "pol1"),
        "weighted": lambda: pf.fit(weighted(), "expo"),
        "same-pairs": lambda: pf.fit(model="gauss-cf", **own_pairs()),
        "constrained": lambda: pf.fit(decay(), "expo+pol0", constraints={"p2": (5, 0.3)}, density=True),
        "2d": lambda: pf.fit(hill(), "xygaus+[5]"),
        "remote": lambda: pf.fit(peak(origin=5e4), "gaus+pol2"),
        "together": lambda: pf.fit_together(channels(), shared=["strength"], tie={"radius": "a+b*mt"}),
    }.items()
}
