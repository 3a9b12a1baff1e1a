"""What the fit relies on in every femtoscopic model: derivatives, smoothness, symmetry and pickling."""

import pickle

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyroot_fits as pf
from pyroot_fits.femtoscopy.catalogue import FEMTOSCOPIC_NAMES
from pyroot_fits.toys.example_files import resolution_matrix

EDGES = np.linspace(-0.06, 0.06, 13)
GRID = np.meshgrid(*[(EDGES[1:] + EDGES[:-1]) / 2] * 3, indexing="ij")
Q_INV = pf.Histogram(np.sqrt(0.4 * GRID[0] ** 2 + GRID[1] ** 2 + (GRID[2] + 0.001) ** 2), [EDGES] * 3)
MATRIX = resolution_matrix()
VALUES = {"norm": 0.3, "strength": 0.7, "radius": -2.5, "r_out": 5, "r_side": -4, "r_long": 6, "alpha": 1.3}
KSTAR = np.linspace(0, 0.3, 50)
MODELS = [
    *((name, {}) for name in ("gauss-cf", "exp-cf", "levy", "gauss-coulomb", "exp-coulomb", "levy-coulomb")),
    ("levy", {"coulomb": "gamow", "baseline": 2}),
    ("gauss-coulomb", {"mt": 0.4}),
    ("levy-coulomb", {"mt": 0.6, "mass": "kaon", "resolution": MATRIX}),
    ("gauss-3d", {}),
    ("gauss-3d", {"q_inv": Q_INV, "cross_terms": True}),
    ("gauss-3d", {"mt": 0.4, "baseline": 1}),
    ("levy-3d", {"cross_terms": "out-long"}),
    ("levy-3d", {"q_inv": Q_INV}),
    ("levy-3d", {"mt": 0.4}),
    ("levy-3d", {"mt": 0.4, "q_inv": Q_INV, "coulomb": "gamow"}),
    ("lednicky", {"pair": "K+ p"}),
    ("lednicky", {"pair": "Lambda Lambda", "baseline": 1}),
    ("lednicky", {"pair": "p Lambda", "spin_states": True}),
    ("lednicky", {"pair": "p pbar", "spin_states": True, "resolution": MATRIX}),
    ("proton-proton", {"resolution": MATRIX}),
    ("potential", {"pair": "p Lambda", "potential": lambda r: -30 * np.exp(-r * r)}),
    ("proton-proton", {"potential": "av18", "source": "levy", "resolution": MATRIX}),
    ("lednicky", {"pair": "K+ p", "source": "double-gauss"}),
    ("lednicky", {"pair": "Lambda Lambda", "source": "levy"}),
    ("potential", {"potential": "usmani", "source": "exp(-(r/[size])^2)/(1+[tail]*r)"}),
    ("potential", {"pair": "p Lambda", "potential": "-40*[depth]*exp(-r/[width])", "source": "levy"}),
    ("tabulated", {"table": {size: (KSTAR, 1 + np.exp(-50 * size * KSTAR) / size) for size in (1, 2, 3, 4)}}),
    ("tabulated", {"table": lambda kstar, height: 1 + height**2 * np.exp(-30 * kstar)}),
]


@pytest.fixture(params=MODELS, ids=lambda case: " ".join([case[0], *case[1]]))
def case(request):
    model = pf.make_model(request.param[0], **request.param[1])
    values = np.array([VALUES.get(name, 0.3 + 0.1 * index) for index, name in enumerate(model.parameters)])
    values = np.abs(values) if request.param[0] == "tabulated" else values
    points = (np.linspace(0, 0.2, 41),) if model.dimensions == 1 else tuple(axis.ravel() for axis in GRID)
    return model, points, values


def test_every_model_is_checked_here():
    assert {name for name, _ in MODELS} == set(FEMTOSCOPIC_NAMES)


def test_derivatives_equal_differences(case):
    model, points, values = case
    curve, (found, slopes) = model.bind(points), model.bind_derivatives(points)(values)
    assert_allclose(found, curve(values), rtol=1e-13)
    for step, slope in zip(1e-5 * np.eye(len(values)), slopes, strict=True):
        assert_allclose(slope, (curve(values + step) - curve(values - step)) / 2e-5, rtol=1e-7, atol=1e-8)


def test_smooth_enough_for_second_differences(case):
    model, points, values = case
    curve = model.bind(points)
    fine, coarse = ((curve(values + h) + curve(values - h) - 2 * curve(values)) / h**2 for h in (3e-5, 3e-4))
    assert_allclose(fine, coarse, rtol=1e-4, atol=2e-5)


def test_the_mirrored_axes_are_the_even_ones(case):
    model, points, values = case
    if getattr(model, "resolution", None):
        assert model.mirrored_axes == ()
        return
    for axis in range(model.dimensions):
        mirrored = tuple(-each if index == axis else each for index, each in enumerate(points))
        is_even = np.allclose(model.bind(mirrored)(values), model.bind(points)(values), rtol=1e-14, atol=0)
        assert is_even == (axis in model.mirrored_axes) or getattr(model, "q_inv", None)
    assert not (getattr(model, "q_inv", None) and model.mirrored_axes)


def test_a_pickled_model_is_the_same_and_has_symbols(case):
    model, points, values = case
    copy = pickle.loads(cloudpickle.dumps(model))
    assert_array_equal(copy.bind(points)(values), model.bind(points)(values))
    assert tuple(copy.symbols) == model.parameters
    assert all(copy.symbols[name][1] == "fm" for name in model.even_parameters)
