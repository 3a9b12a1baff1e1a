"""Inputs of whole analyses: slices of pion pairs, and ΛK in three pair types and three centralities."""

import functools

import numpy as np

import pyroot_fits as pf
from pyroot_fits._support.files import new_root_file
from pyroot_fits.reading.root_histograms import to_root

LEVY = {"model": "levy-coulomb", "options": {"baseline": 1}, "range": [0.01, 0.2]}
Q_EDGES, K_EDGES = np.linspace(0, 0.3, 151), np.linspace(0, 0.3, 31)
SIZES = {"0-10": 6.2, "10-30": 4.4, "30-50": 3.5}
SCATTERING = {
    "Kplus": {"f0": -0.6, "f0_imag": 0.5, "d0": 0.8},
    "Kminus": {"f0": 0.3, "f0_imag": 0.4, "d0": -5},
    "Kzero": {"f0": 0.1, "f0_imag": 0.6, "d0": -2},
}
GLOBAL_FILE = """\
data = "lambda_kaon.root:same_{pair}_{centrality}"
reference = "lambda_kaon.root:mixed_{pair}_{centrality}"
model = "lednicky"
options = { pair = ["Lambda", "K+"], baseline = 1 }
fix = { strength = 0.5 }
shared = { radius = "centrality", f0 = "pair", f0_imag = "pair", d0 = "pair" }

[slices]

[groups]
Kminus = { options = { pair = ["Lambda", "K-"] } }
Kzero = { options = { pair = ["Lambda", "K0S"] } }
"""


@functools.cache
def _levy_means():
    q = (Q_EDGES[1:] + Q_EDGES[:-1]) / 2
    mixed = 2e5 * (q / 0.1) ** 2 / (1 + (q / 0.15) ** 2)
    return np.array(
        [mixed * pf.make_model("levy-coulomb")(q, norm=0.2, strength=0.8, radius=6, alpha=1.2), mixed]
    )


def levy_slices(seed, count=30, statistics=1):
    """Slices from x = 0.2 to 0.8, all with the same source."""
    generator, slices = np.random.default_rng(seed), []
    for number, x in enumerate(np.linspace(0.2, 0.8, count)):
        same, mixed = (pf.Histogram(generator.poisson(statistics * own), Q_EDGES) for own in _levy_means())
        slices.append({"name": f"s{number}", "x": x, "data": same, "reference": mixed})
    return slices


def write_lambda_kaon(folder, seed):
    generator, k = np.random.default_rng(seed), (K_EDGES[1:] + K_EDGES[:-1]) / 2
    model = pf.make_model("lednicky", pair=("Lambda", "K+"))
    (folder / "global.toml").write_text(GLOBAL_FILE)
    with new_root_file(folder / "lambda_kaon.root") as file:
        for pair, scattering in SCATTERING.items():
            for centrality, radius in SIZES.items():
                mixed = 3e7 * (k / 0.3) ** 2 * (radius / 6.2) ** 3
                same = mixed * model(k, norm=0.2, strength=0.5, radius=radius, **scattering)
                for name, means in (("same", same), ("mixed", mixed)):
                    histogram = pf.Histogram(
                        generator.poisson(means), K_EDGES, name=f"{name}_{pair}_{centrality}"
                    )
                    file.WriteTObject(to_root(histogram))
