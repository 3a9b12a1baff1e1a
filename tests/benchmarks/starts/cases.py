"""A family of models on one axis at one height: its data, its models, and the exact errors."""

import ast
import functools
import re
import zlib
from dataclasses import dataclass

import numpy as np

import pyroot_fits as pf
from tests.benchmarks.starts import jets
from tests.benchmarks.starts.families import Family

# The origin and the span.
AXES = {
    "plain": (0.0, 10.0),
    "tiny": (0.0, 2e-9),
    "huge": (0.0, 5e7),
    "offset": (5180.0, 200.0),
    "remote": (1.7e9, 3600.0),
}
HEIGHTS = {"low": 20.0, "high": 2e4}


def _ball(z, alpha, power):
    edge = abs(alpha)
    z = jets.where(alpha < 0, -z, z)
    tail = jets.exp(-edge * edge / 2) * (1 - edge * (edge + z) / power) ** -power
    return jets.where(z > -edge, jets.exp(-z * z / 2), tail)


_NAMES = vars(jets) | {
    "pi": np.pi,
    "ball": _ball,
    "gauss": lambda x, m, w: jets.exp(-0.5 * ((x - m) / w) ** 2),
}
_IN_ROOT = {
    "gauss": "exp(-0.5*pow(({0}-{1})/{2},2))",
    "ball": "ROOT::Math::crystalball_function({0},{1},{2},1,0)",
    "where": "({0}?{1}:{2})",
    "erfc": "TMath::Erfc({0})",
    "landau": "TMath::Landau({0},0,1)",
    "voigt": "TMath::Voigt({0},{1},{2},5)",
}
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Lt: "<", ast.Gt: ">"}


def _as_formula(node, parameters):
    text = functools.partial(_as_formula, parameters=parameters)
    match node:
        case ast.Name(id=name):
            return f"[{parameters.index(name)}]" if name in parameters else name
        case ast.Constant(value=value):
            return repr(float(value))
        case ast.UnaryOp(operand=operand):
            return f"(-{text(operand)})"
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return f"pow({text(left)},{text(right)})"
        case (
            ast.BinOp(left=left, op=sign, right=right)
            | ast.Compare(left=left, ops=[sign], comparators=[right])
        ):
            return f"({text(left)}{_SIGNS[type(sign)]}{text(right)})"
    arguments = [text(each) for each in node.args]
    return _IN_ROOT.get(node.func.id, node.func.id + "({0})").format(*arguments)


@dataclass
class Case:
    name: str
    family: Family
    axis: str
    height: str
    form: str  # "formula" or "function"
    seed: int = 0

    def __post_init__(self):
        origin, span = AXES[self.axis]
        height, kind = HEIGHTS[self.height], self.family.kind
        named = eval(f"dict({self.family.truth})", _NAMES | {"o": origin, "s": span, "n": height})
        self.truth, names = [float(value) for value in named.values()], list(named)
        text = re.sub(r"\bt\b", f"(x-{origin})" if origin else "x", self.family.expression)
        text = re.sub(r"\bspan\b", repr(span), text)
        axes = "xy" if re.search(r"\by\b", text) else "x"
        self.function = eval(f"lambda {', '.join([*axes, *names])}: {text}", _NAMES)
        self.formula = self.family.formula or _as_formula(ast.parse(text, mode="eval").body, names)
        self.model = self.formula if self.form == "formula" else self.function
        self.names = [f"p{i}" for i in range(len(names))]

        edges = [origin + span * np.linspace(0, 1, 101 if axes == "x" else 25)] * len(axes)
        grids = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
        self.points = [grid.ravel() for grid in grids]
        random = np.random.default_rng(
            [self.seed, zlib.crc32(f"{self.name} {self.axis} {self.height}".encode())]
        )
        with np.errstate(all="ignore"):
            curve = self.function(*self.points, *self.truth)
        self.options = {}
        if kind == "points":
            self.spread = (np.abs(curve) + np.abs(curve).mean()) / (2 * np.sqrt(height))
            self.observed = random.normal(curve, self.spread)
            self.data = pf.Points(self.points[0], self.observed, self.spread)
            return
        if kind == "efficiency":
            self.total = random.poisson(height, len(curve))
            self.options = {"total": (self.total, *edges)}
        self.observed = random.binomial(self.total, curve) if self.options else random.poisson(curve)
        self.data = (self.observed.reshape(grids[0].shape), *edges)

    def __str__(self):
        return f"{self.name} ({self.form}, {self.axis} axis, {self.height} counts, seed {self.seed})"

    def fit(self, from_truth=False):
        start = dict(zip(self.names, self.truth, strict=True)) if from_truth else {}
        return pf.fit(self.data, self.model, start=start, **self.options)

    def chi2_terms(self, *values):
        """Up to a constant."""
        curve, seen = self.function(*self.points, *values), self.observed
        if self.family.kind == "points":
            return ((curve - seen) / self.spread) ** 2
        found = seen * jets.log(jets.where(seen > 0, curve, 1.0))
        if self.family.kind == "histogram":
            return 2 * (curve - found)
        failed = self.total - seen
        return -2 * (found + failed * jets.log(jets.where(failed > 0, 1 - curve, 1.0)))

    def exact_errors(self, values):
        with np.errstate(all="ignore"):
            return jets.exact_errors(self.chi2_terms, values)


def all_cases(families, seed=0):
    """The arguments of each `Case`."""
    return [
        (name, family, axis, height, form, seed)
        for name, family in families.items()
        for axis in AXES
        for height in HEIGHTS
        for form in ("formula", "function")
        if axis != "remote" or (family.fits_remote_axes and not (family.formula and form == "function"))
    ]
