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


def quadrature():
    usual = [coulomb.CoulombIntegral(Q, mass) for mass in MASSES]
    forget_weights()
    with mock.patch.multiple(coulomb, _ray=finer_ray, _HYPERGEOMETRIC_NODES=48):
        finer = [coulomb.CoulombIntegral(Q, mass, most_distinct=len(Q)) for mass in MASSES]
    forget_weights()
    rows = []
    for radii, alphas in SOURCES:
        grid = itertools.product(
            np.geomspace(*radii, 12), np.linspace(*alphas, 7), zip(usual, finer, strict=True)
        )
        largest = max(np.abs(one(*source) - other(*source)).max() for *source, (one, other) in grid)
        rows.append(["{} to {}".format(*radii), "{} to {}".format(*alphas), f"{largest:.0e}"])
    report("The Coulomb integral above 1 MeV/c", ["radius (fm)", "alpha", "largest error"], rows)


def protons():
    kstar, rows = np.linspace(0.002, 0.3, 150), []
    for radius in (1.2, 2.05, 3, 5):
        source = {"norm": 1, "strength": 1, "radius": radius}
        full, s_wave = (
            pf.make_model("proton-proton", p_waves=each)(kstar, **source) for each in (True, False)
        )
        asymptotic = pf.make_model("lednicky", pair="p p")(kstar, f0=7.748, d0=2.729, **source)  # Reid's own
        rows.append([radius, *(f"{np.abs(each / s_wave - 1).max():.1%}" for each in (asymptotic, full))])
    header = ["radius (fm)", "lednicky", "with the p waves"]
    report("The largest difference of C from the s wave of Reid's potential", header, rows)


if __name__ == "__main__":
    quadrature()
    protons()
