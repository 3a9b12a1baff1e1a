"""The manual's sample analyses, of pion pairs that are generated from known sources."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .._support.checks import DEFAULT_SEED
from .._support.files import PathLike, new_root_file, write_text
from .._support.random_stream import RandomStream
from .._support.types import Array
from ..data.histogram import Histogram, centres
from ..femtoscopy.coulomb import PION_MASS
from ..reading.models import make_model
from ..reading.root_histograms import to_root
from ..toys.example_files import write_missing

# By centrality, a and b of 1/R² = a·mT + b, in fm⁻² and GeV.
INVERSE_AREA = {"0-10": (0.035, 0.006), "30-50": (0.085, 0.012)}
SHAPE = {"norm": 0.1, "strength": 0.8, "alpha": 1.2}
_FINER = 6  # pairs lie all over a bin, and not at its centre
_Q_EDGES, _KT_EDGES = np.linspace(0, 0.24, 61), np.linspace(0.2, 0.7, 6)

# The Lévy sample has PHENIX's centralities, each with its Npart and its number of slices in mT.
CENTRALITIES = {
    "0-10": (325.2, 23),
    "10-20": (234.6, 23),
    "20-30": (166.6, 23),
    "30-40": (114.2, 21),
    "40-50": (74.4, 19),
    "50-60": (45.5, 17),
}
HOLE = {"H": 0.5, "sigma": 0.16}
_LEVY_Q_EDGES = np.linspace(0, 0.28, 71)


def write_sample_analysis(output: PathLike) -> list[str]:
    """Write the two analysis files and their pairs, unless they exist, and tell what was done."""
    writers: dict[str, Callable[[Path], None]] = {
        "kt_pairs.root": write_pairs,
        "analysis.toml": functools.partial(_copy, "sample.toml"),
        "levy_pairs.root": write_levy_pairs,
        "levy_analysis.toml": functools.partial(_copy, "levy_sample.toml"),
    }
    return write_missing(output, writers)


def _copy(name: str, path: Path) -> None:
    write_text(path, Path(__file__).with_name(name).read_text("utf-8"))


def _fine(edges: Array) -> Array:
    return centres(np.linspace(edges[0], edges[-1], _FINER * (len(edges) - 1) + 1))


def write_pairs(path: Path, seed: int = DEFAULT_SEED) -> None:
    generator, kt, q = RandomStream(seed, 2), centres(_KT_EDGES), _fine(_Q_EDGES)
    mixed = 2e9 * np.outer(q**2 * np.exp(-q / 0.2), np.exp(-(kt - kt[0]) / 0.35))
    with new_root_file(path) as file:
        for centrality, (a, b) in INVERSE_AREA.items():
            ratio = np.column_stack(
                [
                    make_model("levy-coulomb", mt=mt)(q, radius=(a * mt + b) ** -0.5, **SHAPE)
                    for mt in np.hypot(kt, PION_MASS)
                ]
            )
            for name, means in (("same", mixed * ratio), ("mixed", mixed)):
                histogram = Histogram(
                    generator.poisson(means.reshape(-1, _FINER, len(kt)).mean(axis=1)),
                    [_Q_EDGES, _KT_EDGES],
                    name=f"{name}_{centrality}",
                    axis_titles=["Q (GeV/c)", "k_{T} (GeV/c)"],
                )
                file.WriteTObject(to_root(histogram))


def levy_truth(participants: float, mt: float) -> dict[str, float]:
    """Return the source of the Lévy sample: R grows as the cube root of Npart, and λ has a hole at low mT."""
    size = (participants / 325.2) ** (1 / 3)
    hole = HOLE["H"] * math.exp(-(mt**2 - PION_MASS**2) / (2 * HOLE["sigma"] ** 2))
    radius = size / math.sqrt(0.03 * mt + 0.005)
    return {"norm": 0.1, "strength": 1.0 - hole, "radius": radius, "alpha": 1.65 - 0.45 * size}


def write_levy_pairs(path: Path, seed: int = DEFAULT_SEED) -> None:
    generator, q = RandomStream(seed, 3), _fine(_LEVY_Q_EDGES)
    with new_root_file(path) as file:
        for centrality, (participants, slices) in CENTRALITIES.items():
            for mt in np.round(
                0.2 + 0.02 * np.arange(slices) + 0.02 * np.maximum(np.arange(slices) - 12, 0), 2
            ):
                mixed = 3e9 * math.sqrt(participants / 325.2) * q**2 * np.exp(-q / 0.2 - mt / 0.35)
                ratio = make_model("levy-coulomb", mt=mt)(q, **levy_truth(participants, mt))
                for name, means in (("same", mixed * ratio), ("mixed", mixed)):
                    histogram = Histogram(
                        generator.poisson(means.reshape(-1, _FINER).mean(axis=1)),
                        _LEVY_Q_EDGES,
                        name=f"{name}_{centrality}_{mt:.2f}".replace(".", "p"),
                        axis_titles=["Q (GeV/c)"],
                    )
                    file.WriteTObject(to_root(histogram))
