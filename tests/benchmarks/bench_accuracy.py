"""The Coulomb integral against a finer quadrature, and the models of two protons against each other."""

import itertools
from unittest import mock

import numpy as np
from timing import report

import pyroot_fits as pf
from pyroot_fits.femtoscopy import coulomb

Q = np.geomspace(1e-3, 10, 600)  # so many that the usual integral interpolates
MASSES = (coulomb.PION_MASS, coulomb.KAON_MASS, 1.0)
SOURCES = [((1, 12), (0.8, 2)), ((0.3, 30), (0.5, 2)), ((0.3, 30), (2, 3)), ((0.3, 30), (3, 3.5))]


def finer_ray():
    even = np.arange(-20.0, 12.0, 0.04)
    stretch = np.exp(-17.0 - even)
    return even - stretch, 0.04 * (1 + stretch)


def forget_weights():
    for cached in vars(coulomb).values():
        getattr(cached, "cache_clear", lambda: None)()


def integrals(**options):
    """Return the integral for each row of the table, mass and source."""
    forget_weights()
    by_mass = [coulomb.CoulombIntegral(Q, mass, **options) for mass in MASSES]
    grids = (
        itertools.product(np.geomspace(*radii, 12), np.linspace(*alphas, 7), by_mass)
        for radii, alphas in SOURCES
    )
    return np.array([[integral(*source) for *source, integral in grid] for grid in grids])


def quadrature():
    with mock.patch.multiple(coulomb, _ray=finer_ray, _HYPERGEOMETRIC_NODES=48):
        finer = integrals(most_distinct=len(Q))
    errors = np.abs(integrals() - finer).max(axis=(1, 2))
    rows = [
        ["{} to {}".format(*radii), "{} to {}".format(*alphas), f"{largest:.0e}"]
        for (radii, alphas), largest in zip(SOURCES, errors, strict=True)
    ]
    report("The Coulomb integral above 1 MeV/c", ["radius (fm)", "alpha", "largest error"], rows)


def protons():
    kstar, rows = np.linspace(0.002, 0.3, 150), []
    for radius in (1.2, 2.05, 3, 5):
        source = {"norm": 1, "strength": 1, "radius": radius}
        full, s_wave = (
            pf.make_model("proton-proton", p_waves=each)(kstar, **source) for each in (True, False)
        )
        asymptotic = pf.make_model("lednicky", pair="p p")(kstar, f0=7.748, d0=2.729, **source)  # Reid's own
        argonne = pf.make_model("proton-proton", potential="av18")(kstar, **source)
        ratios = asymptotic / s_wave, full / s_wave, full / argonne
        rows.append([radius, *(f"{np.abs(ratio - 1).max():.1%}" for ratio in ratios)])
    header = ["radius (fm)", "lednicky", "with the p waves", "all of Reid's, from av18"]
    report("The largest difference of C from the s wave of Reid's potential", header, rows)


if __name__ == "__main__":
    quadrature()
    protons()
