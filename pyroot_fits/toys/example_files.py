"""The sample data of the manual, generated from known truths."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._support.aliases import Array
from .._support.checks import DEFAULT_SEED
from .._support.files import PathLike, prepare_folder, write_text
from ..data.histogram import Histogram, centres
from ..data.readers.root_files import new_root_file
from ..data.readers.root_objects import to_root
from ..models.catalogue import make_model
from .generation import Generator

PEAK = {"p0": 25.0, "p1": 3.1, "p2": 0.04, "p3": 13.0, "p4": -3.0}
PAIRS = {"norm": 0.1, "strength": 0.8, "radius": 5.3, "alpha": 1.2}
PAIRS_3D = {"norm": 0.1, "strength": 0.6, "r_out": 5.5, "r_side": 4.5, "r_long": 6.5}
_PAIR_VELOCITY = 0.8  # along "out", in units of c


def write_samples(output: PathLike) -> list[str]:
    """Write `peak.csv` and `pairs.root`, and tell what was done. Existing files are left as they are."""
    folder, report = prepare_folder(output), []
    for path, write in ((folder / "peak.csv", _write_peak), (folder / "pairs.root", _write_pairs)):
        report.append(f"{path} exists, and was kept" if path.exists() else f"wrote {path}")
        if not path.exists():
            write(path)
    return report


def _write_peak(path: Path) -> None:
    mass = centres(np.linspace(2.7, 3.5, 81))
    counts = Generator(DEFAULT_SEED, 0).poisson(make_model("gaus+pol1")(mass, **PEAK))
    rows = [f"{centre:.3f},{count:.0f}\n" for centre, count in zip(mass, counts, strict=True)]
    write_text(path, "mass (GeV),counts\n" + "".join(rows))


def _write_pairs(path: Path) -> None:
    generator = Generator(DEFAULT_SEED, 1)

    def pair(
        suffix: str, edges: list[Array], titles: list[str], mixed: Array, ratio: Array
    ) -> list[Histogram]:
        titles = [f"q_{{{title}}} (GeV/c)" for title in titles]
        return [
            Histogram(generator.poisson(means), edges, name=name + suffix, axis_titles=titles)
            for name, means in (("same", mixed * ratio), ("mixed", mixed))
        ]

    edges = np.linspace(0, 0.4, 101)
    q = centres(edges)
    phase_space = 3e7 * q**2 * np.exp(-q / 0.2)
    histograms = pair("", [edges], ["inv"], phase_space, make_model("levy-coulomb")(q, **PAIRS))

    edges = np.linspace(-0.1, 0.1, 41)
    out, side, long = np.meshgrid(*[centres(edges)] * 3, indexing="ij")
    q_inv = Histogram(
        np.sqrt(out**2 * (1 - _PAIR_VELOCITY**2) + side**2 + long**2), [edges] * 3, name="q_inv_3d"
    )
    ratio = make_model("gauss-3d", q_inv=q_inv)(out, side, long, **PAIRS_3D)
    histograms += pair("_3d", [edges] * 3, ["out", "side", "long"], np.full(out.shape, 300.0), ratio)
    with new_root_file(path) as file:
        for histogram in (*histograms, q_inv):
            file.WriteTObject(to_root(histogram))
