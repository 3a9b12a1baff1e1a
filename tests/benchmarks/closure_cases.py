"""The rows of bench_closure.py: what users fit, at the statistics and bin widths of real analyses."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import pyroot_fits as pf
from pyroot_fits.fitting.strategy import minimum_from

FINER = {1: 100, 3: 16}  # by the number of axes: the bins of the draw in each of the fit's


class Outcome(NamedTuple):
    pulls: list | None
    is_miss: bool
    has_rival: bool
    covered: list  # by the MINOS intervals, or else by the errors


@dataclass(frozen=True)
class Case:
    """`entries` is the density of a reference or a total, in entries for each of the fit's bins.

    Without it the model is a histogram's. A row takes `cost` times fewer toys than the others.
    """

    title: str
    model_name: str
    truth: dict
    axes: list
    entries: object = None
    options: dict = field(default_factory=dict)
    fixed: tuple = ()
    role: str = "reference"
    cost: int = 1
    minos: bool = False

    @functools.cached_property
    def model(self):
        return pf.make_model(self.model_name, **self.options)

    @functools.cached_property
    def means(self):
        """The expected data and entries. Sums of Poisson counts on the fine axis are Poisson with these."""
        finer, shape = FINER[len(self.axes)], [bins for bins, _, _ in self.axes]
        lines = [np.linspace(low, high, 2 * finer * bins + 1)[1::2] for bins, low, high in self.axes]
        grid = np.meshgrid(*lines, indexing="ij")
        density = self.entries(*grid) if self.entries else np.ones(grid[0].shape)
        split = [size for bins in shape for size in (bins, finer)]
        return [
            fine.reshape(split).mean(axis=tuple(range(1, len(split), 2)))
            for fine in (density * self.model(*grid, **self.truth), density)
        ]

    def arguments(self, seed):
        random, edges = np.random.default_rng(seed), [np.linspace(a, b, n + 1) for n, a, b in self.axes]
        data = random.poisson(self.means[0])
        given = {"data": pf.Histogram(data, edges), "model": self.model, "integrate": True}
        if self.role == "total":
            given["total"] = pf.Histogram(data + random.poisson(self.means[1] - self.means[0]), edges)
        elif self.entries:
            given["reference"] = pf.Histogram(random.poisson(self.means[1]), edges)
        return given | {"fix": {name: self.truth[name] for name in self.fixed}}

    @np.errstate(all="ignore")
    def outcome(self, seed):
        free = {name: value for name, value in self.truth.items() if name not in self.fixed}
        fit = pf.fit(
            **self.arguments(seed), start={"f0_imag": 0.1} if "f0_imag" in free else {}, minos=self.minos
        )
        # `fit` would search on from given starts, so the minimiser alone goes down from the truth.
        problem = fit.problem
        start = problem.working_array({**fit.values, **self.truth})[problem.parameters.free]
        aided = minimum_from(pf.FCN.of(problem), start)
        is_miss = not aided.failure and (not fit.valid or fit.chi2 > aided.chi2 + 1)
        pulls = [(fit.values[name] - value) / fit.errors[name] for name, value in free.items()]
        has_rival = any(found.code == "second-solution" for found in fit.diagnostics)
        ends = (fit.minos.get(name, (-fit.errors[name], fit.errors[name])) for name in free)
        # An end that was not found bounds nothing.
        covered = [
            not (value - fit.values[name] < low or value - fit.values[name] > high)
            for (name, value), (low, high) in zip(free.items(), ends, strict=True)
        ]
        return Outcome(pulls if fit.valid else None, is_miss, has_rival, covered)


def pairs(level):
    """Mixed pairs that rise from zero as q², and level off."""
    return lambda q: level * (q / 0.1) ** 2 / (1 + (q / 0.15) ** 2)


def rising(last, highest):
    return lambda k: last * (k / highest) ** 2


def cloud(level):
    return lambda out, side, long: level * np.exp(-(out**2 + side**2 + long**2) / 0.03)


def bosons(title, name, width, level, fixed=(), **changes):
    """Pions up to 200 MeV/c, in bins of so many MeV/c."""
    options = changes.pop("options", {})
    truth = (
        {"norm": 0.2, "strength": 0.8, "radius": 6.0} | ({"alpha": 1.2} if "levy" in name else {}) | changes
    )
    title = f"{name}{title}, {width} MeV/c"
    return Case(title, name, truth, [(200 // width, 0, 0.2)], pairs(level * width / 2), options, fixed)


BASELINE = {"options": {"baseline": 1}, "baseline_1": 0.0}
RADII = {"norm": 0.2, "strength": 0.6, "r_out": 5.0, "r_side": 4.0, "r_long": 6.0}
PROTONS, K_STAR = {"norm": 0.2, "strength": 0.65, "radius": 1.3}, [(60, 0.004, 0.244)]
P_LAMBDA = {"f0_singlet": 2.88, "d0_singlet": 2.92, "f0_triplet": 1.66, "d0_triplet": 3.78}
PARENT = {"lambda_strength": 0.2} | {f"lambda_{name}": value for name, value in P_LAMBDA.items()}
WITH_PARENT = {"feed_down": {"lambda": {"pair": ("p", "Lambda"), "spin_states": True, "own_radius": True}}}
BREIT_WIGNER = "[0]+[1]*x+[2]*x*x+0.5*[3]*[4]/pi/((x-[5])^2+0.25*[4]^2)"


def numbered(*values):
    return {f"p{index}": value for index, value in enumerate(values)}


def lednicky(title, pair, truth, fixed, last=3e6):
    truth, options = {"norm": 0.2, "strength": 0.6} | truth, {"pair": pair}
    return Case(
        f"lednicky, {title}", "lednicky", truth, [(30, 0, 0.3)], rising(last, 0.3), options, fixed, cost=2
    )


def with_minos(title, name, truth, options, last=3e5, fixed=(), cost=1):
    """Baryons up to 300 MeV/c, of which a known share are genuine pairs."""
    truth, axes = {"norm": 0.2, "strength": 0.65} | truth, [(50, 0, 0.3)]
    title = f"MINOS: {title}"
    return Case(
        title, name, truth, axes, rising(last, 0.3), options, ("strength", *fixed), cost=cost, minos=True
    )


def curve(radius):
    kstar = np.linspace(0, 0.4, 201)
    return kstar, pf.make_model("potential", potential="usmani")(kstar, norm=1, strength=1, radius=radius)


AV18, USMANI, LEVY = {"potential": "av18"}, {"potential": "usmani"}, {"radius": 1.5, "alpha": 1.6}
DISTANCES = np.histogram(np.random.default_rng(1).gamma(4, 0.9, 10**6), np.linspace(0, 30, 121))
CASCADE = {"feed_down": {"lambda": USMANI | {"feed_down": {"xi": {"pair": "p Xi-"}}}}}
SHARES = {"lambda_strength": 0.2, "lambda_xi_strength": 0.05, "lambda_xi_f0": 0.0, "lambda_xi_d0": 0.0}
SOURCES_AND_INTERACTIONS = [
    with_minos("av18", "proton-proton", {"radius": 1.3}, AV18),
    with_minos("av18, Lévy", "proton-proton", LEVY, AV18 | {"source": "levy"}),
    with_minos(
        "av18, Lévy, parents of parents",
        "proton-proton",
        LEVY | SHARES,
        AV18 | CASCADE | {"source": "levy"},
        fixed=SHARES,
    ),
    with_minos(
        "av18, two Gaussians",
        "proton-proton",
        {"radius": 1.1, "radius_2": 3.5, "share_2": 0.4},
        AV18 | {"source": "double-gauss"},
        3e7,
    ),
    with_minos("av18, a histogram of distances", "proton-proton", {}, AV18 | {"source": DISTANCES}),
    with_minos(
        "usmani, a formula's source", "potential", {"size": 1.2}, USMANI | {"source": "exp(-r/[size])"}
    ),
    with_minos(
        "lednicky, pions, Lévy",
        "lednicky",
        {"radius": 3.0, "alpha": 1.3, "f0": -0.06, "d0": 0.0},
        {"pair": "pi+ pi+", "source": "levy"},
        3e7,
        ("f0", "d0"),
    ),
    with_minos(
        "tabulated, five radii",
        "tabulated",
        {"radius": 1.3},
        {"table": {radius: curve(radius) for radius in (0.9, 1.1, 1.4, 1.8, 2.4)}},
    ),
    with_minos(
        "a well that nearly binds, and the radius",
        "proton-proton",
        {"radius": 1.3, "depth": 31.0},
        {"potential": "-[depth]*exp(-(r/1.8)^2)"},
        3e4,
        cost=6,
    ),
    with_minos(
        "a well's depth and width",
        "potential",
        {"radius": 1.2, "depth": 30.0, "width": 1.3},
        {"pair": "p Lambda", "potential": "-[depth]*exp(-(r/[width])^2)"},
        3e6,
        ("radius",),
        8,
    ),
]

CASES = [
    *(bosons("", name, 10, 2e5) for name in ("gauss-cf", "exp-cf", "levy", "gauss-coulomb", "exp-coulomb")),
    bosons(" with a baseline", "levy-coulomb", 2, 2e5, **BASELINE),
    bosons(" with a baseline, 8.3 fm", "levy-coulomb", 2, 2e5, radius=8.3, **BASELINE),
    bosons(" with a baseline, 10⁹ pairs", "levy-coulomb", 20, 2e7, **BASELINE),
    bosons(", kaons in the LCMS", "levy-coulomb", 5, 1e5, radius=4.0, options={"mass": "kaon", "mt": 0.8}),
    bosons(", sparse", "gauss-coulomb", 5, 1e3, radius=4.0),
    bosons(", sparse", "levy-coulomb", 5, 5e3, radius=4.0),
    Case("gauss-3d, 20 MeV/c", "gauss-3d", RADII, [(8, 0, 0.16)] * 3, cloud(1e6), cost=2),
    Case(
        "levy-3d, sparse, 10 MeV/c",
        "levy-3d",
        RADII | {"alpha": 1.4},
        [(12, 0, 0.12)] * 3,
        cloud(1e3),
        cost=5,
    ),
    Case("proton-proton, sparse", "proton-proton", PROTONS, K_STAR, rising(300, 0.244), fixed=("strength",)),
    Case("proton-proton, 20 MeV/c", "proton-proton", PROTONS, [(12, 0, 0.24)], rising(3e6, 0.24)),
    Case(
        "proton-proton, a parent's own radius",
        "proton-proton",
        PROTONS | PARENT | {"lambda_radius": 1.6},
        K_STAR,
        rising(2e4, 0.244),
        WITH_PARENT,
        ("strength", *PARENT),
        cost=3,
    ),
    Case(
        "potential, p–Λ in a well",
        "potential",
        PROTONS,
        [(30, 0, 0.3)],
        rising(3e5, 0.3),
        {"pair": "p Lambda", "potential": lambda r: -30 * np.exp(-((r / 1.3) ** 2))},
        ("strength",),
    ),
    lednicky("Λ–Λ", "Lambda Lambda", {"radius": 1.3, "f0": 0.9, "d0": 4.0}, ("strength",)),
    lednicky("K⁻–p", "K- p", {"radius": 2.5, "f0": -0.7, "f0_imag": 0.7, "d0": 0.0}, ("strength", "d0")),
    *SOURCES_AND_INTERACTIONS,
    Case(
        "levy-coulomb on mini-jets",
        "levy-coulomb",
        {"norm": 0.1, "strength": 0.7, "radius": 2.0, "alpha": 1.3, "a": 0.15, "w": 0.6},
        [(75, 0, 1.5)],
        rising(1e8, 1.5),
        {"background": "1+[a]*exp(-(x/[w])^2)"},
        cost=20,
    ),
    Case("a peak on a line, bins of 1 σ", "gaus+pol1", numbered(5e4, 3.1, 0.03, 3e4, -5e3), [(20, 2.8, 3.4)]),
    Case("a peak of 10 σ on an exponential", "gaus+expo", numbered(18, 4.0, 0.3, 3.0, -0.25), [(100, 0, 10)]),
    Case("a sparse peak", "gaus+pol0", numbered(5, 5.0, 0.5, 0.4), [(100, 0, 10)]),
    Case(
        "a Breit–Wigner on a parabola",
        BREIT_WIGNER,
        numbered(2, 43, -12.5, 13, 0.17, 1),
        [(60, 0, 3)],
        cost=3,
    ),
    Case(
        "a Crystal Ball on an exponential",
        "crystalball+expo",
        numbered(3e3, 3.09, 0.03, 1.2, 4, 8, -1),
        [(70, 2.7, 3.4)],
        cost=5,
    ),
    Case(
        "a lifetime on a background", "[n]*exp(-x/[tau])+[b]", {"n": 300, "tau": 2.2, "b": 2}, [(40, 0, 20)]
    ),
    Case("two lifetimes", "expo+expo", numbered(9, -2, 7, -0.3), [(60, 0, 20)], cost=2),
    Case("a power law", "[a]*(1+x/[t])^(-[n])", {"a": 1e6, "t": 1.2, "n": 7}, [(24, 0, 12)], cost=2),
    Case(
        "a turn-on, on a falling spectrum",
        "[e]/(1+exp(-(x-[v])/[w]))",
        {"e": 0.95, "v": 6, "w": 1},
        [(10, 0, 20)],
        lambda x: 1e6 * np.exp(-x / 3),
        role="total",
        cost=2,
    ),
]
