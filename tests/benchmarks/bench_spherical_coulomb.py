"""How far is the 3D models' spherical Coulomb factor from a direct integration over the true source?

The source is elliptical, with the LCMS radii, and so stretched by mT/m along "out" in the pair's rest frame.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from scipy.special import erfc
from timing import report

import pyroot_fits as pf

HBAR_C, MASS, STRENGTH = 0.197327, 0.13957, 0.8
SOURCES = [  # mT in GeV, alpha, and R_out, R_side, R_long in fm; the first is the control
    (MASS, 1.3, (5.0, 5.0, 5.0)),
    (0.34, 2.0, (5.5, 4.5, 6.5)),
    (0.34, 1.3, (7.5, 6.5, 8.5)),
    (0.67, 2.0, (4.0, 3.5, 4.0)),
    (0.67, 1.3, (5.0, 4.5, 5.0)),
    (0.50, 1.3, (1.5, 1.3, 2.0)),
]
BINS = 6  # on each axis of one octant, which reaches to q = 2.4 ħc/R


def panels(edges, order=6):
    roots, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (roots + 1)).ravel(), (half * weights).ravel()


def unit_source(alpha):
    """The density whose Fourier transform is exp(−p^alpha), as a function of r²."""
    if alpha == 2:
        return lambda square: np.exp(-square / 4) / (4 * np.pi) ** 1.5
    r, p = np.geomspace(1e-4, 1e4, 500), np.exp(np.arange(-25, 5, 0.05) + 0.3j)
    transform = (p * p * np.expm1(-(p**alpha)) * np.exp(1j * r[:, None] * p)).imag.sum(axis=1)
    near = (p * p * np.exp(1j * r[:, None] * p - p**alpha)).imag.sum(axis=1)
    spline = CubicSpline(np.log(r * r), np.log(0.05 * np.where(r < 2, near, transform) / (2 * np.pi**2 * r)))
    grid = np.linspace(-18, 18, 20_000)
    table = spline(grid)
    return lambda square: np.exp(np.interp(np.log(square), grid, table, right=-np.inf))


def kummer(eta, x):
    """₁F₁(−iη; 1; ix), from its differential equation."""

    def equation(x, y):
        return y[1], (eta * y[0] - (1 - 1j * x) * y[1]) / x

    return solve_ivp(equation, (1e-9, x[-1]), [1 + 0j, eta], "DOP853", x, rtol=1e-8, atol=1e-10).y[0]


def integrate(q, radii, density):
    """∫ D |ψ|² d³r in the rest frame, in parabolic coordinates about q and with lengths in units of 1/k."""
    size = np.linalg.norm(q)
    eta, radii = MASS / 137.036 / size, radii * size / (2 * HBAR_C)
    along, *across = np.linalg.svd(q[None])[2] / radii

    def around_the_axis(z, distance, angles):
        total = 0
        for angle in (np.arange(angles) + 0.5) * 2 * np.pi / angles:
            side = np.cos(angle) * across[0] + np.sin(angle) * across[1]
            total += density(
                z * z * (along @ along) + distance * (2 * z * (along @ side) + distance * (side @ side))
            )
        return total / angles / radii.prod()

    def inner_share(r):
        return erfc((r - 20) / 3.5) / 2

    edges = [0.0]
    while edges[-1] < 66:
        edges.append(edges[-1] + min(4, (radii.min() + edges[-1]) / 1.5))
    x, dx = panels(np.array(edges))
    r, z = (x + x[:, None]) / 2, (x - x[:, None]) / 2
    psi = np.exp(1j * z) * kummer(eta, x)[:, None]
    squared = np.abs(psi + psi.T) ** 2 * np.pi * eta / np.expm1(2 * np.pi * eta)
    source = around_the_axis(z, np.sqrt(x * x[:, None]), 32)
    inner = np.sum(np.pi * r * dx * dx[:, None] * source * squared * inner_share(r))

    # Far out, |ψ|² is on average the classical density.
    r, dr = panels(np.geomspace(5, 1e4 * radii.min(), 40))
    cosine, d_cosine = panels(np.linspace(-1, 1, 9))
    source = around_the_axis(np.outer(r, cosine), np.outer(r, np.sqrt(1 - cosine**2)), 32) @ d_cosine
    return inner + np.sum(2 * np.pi * r**2 * dr * source * np.sqrt(1 - 2 * eta / r) * (1 - inner_share(r)))


def compare(mt, alpha, radii):
    edges = [np.linspace(0, 2.4 * HBAR_C / radius, BINS + 1) for radius in radii]
    q = np.array(np.meshgrid(*((axis[1:] + axis[:-1]) / 2 for axis in edges), indexing="ij"))
    boost, density = np.array([mt / MASS, 1, 1]), unit_source(alpha)
    at_rest = np.moveaxis(q, 0, -1) / boost
    exact = 1 - STRENGTH + STRENGTH * np.apply_along_axis(integrate, -1, at_rest, boost * radii, density)
    q_inv = pf.Histogram(np.linalg.norm(at_rest, axis=-1), edges)
    for label, options in (("mt", {"mt": mt}), ("q_inv alone", {"q_inv": q_inv})):
        model = pf.make_model("gauss-3d" if alpha == 2 else "levy-3d", **options)
        true = np.array([1, STRENGTH, *radii, alpha][: len(model.parameters)])

        def residuals(values, model=model):
            return (model(*q, **dict(zip(model.parameters, values, strict=True))) - exact).ravel()

        shifts = [f"{100 * shift:+.1f}" for shift in (least_squares(residuals, true).x / true - 1)[1:]]
        source = [f"{mt:.2f}", f"{alpha:g}", ", ".join(map(str, radii)), label]
        yield [
            *source,
            f"{np.abs(residuals(true)).max():.4f}",
            shifts[0],
            ", ".join(shifts[1:4]),
            "".join(shifts[4:]),
        ]


if __name__ == "__main__":
    header = [
        "mT",
        "alpha",
        "radii (fm)",
        "with",
        "largest error of C",
        "strength (%)",
        "radii (%)",
        "alpha (%)",
    ]
    report("The spherical Coulomb factor", header, [row for source in SOURCES for row in compare(*source)])
