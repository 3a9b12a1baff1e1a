"""Correlation functions whose pair counts rise as q², so that their first bins are nearly empty."""

import numpy as np

import pyroot_fits as pf

EDGES = np.linspace(0, 0.2, 101)
PIONS = ("levy-coulomb", {}, {"norm": 0.1, "strength": 0.8, "radius": 6, "alpha": 1.3})
KAONS = ("levy-coulomb", {"mass": "kaon"}, {"norm": 0.1, "strength": 0.9, "radius": 6, "alpha": 1.5})
GAUSSIAN = ("gauss-coulomb", {}, {"norm": 0.1, "strength": 0.95, "radius": 5})
PROTONS = ("proton-proton", {}, {"norm": 0.1, "strength": 0.9, "radius": 3})


def fits(case, last_bin, toys, **options):
    """Each fit is unaided, and takes the whole range."""
    name, model_options, true = case
    model, q = pf.make_model(name, **model_options), (EDGES[1:] + EDGES[:-1]) / 2
    mixed, results = last_bin * (q / 0.2) ** 2, []
    for random in map(np.random.default_rng, range(toys)):
        same, reference = (
            pf.Histogram(random.poisson(each), EDGES) for each in (mixed * model(q, **true), mixed)
        )
        results.append(pf.fit(same, model, reference=reference, **options))
    return results
