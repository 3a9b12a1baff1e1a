"""The manual's sample analysis: pion pairs in kT and centrality, generated from a known R(mT)."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._support.checks import DEFAULT_SEED
from .._support.files import PathLike, new_root_file, write_text
from .._support.random_stream import RandomStream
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


def write_sample_analysis(output: PathLike) -> list[str]:
    """Write `analysis.toml` and `kt_pairs.root`, unless they exist, and tell what was done."""
    return write_missing(output, {"kt_pairs.root": write_pairs, "analysis.toml": _write_settings})


def _write_settings(path: Path) -> None:
    write_text(path, Path(__file__).with_name("sample.toml").read_text("utf-8"))


def write_pairs(path: Path, seed: int = DEFAULT_SEED) -> None:
    generator, kt = RandomStream(seed, 2), centres(_KT_EDGES)
    q = centres(np.linspace(_Q_EDGES[0], _Q_EDGES[-1], _FINER * (len(_Q_EDGES) - 1) + 1))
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
