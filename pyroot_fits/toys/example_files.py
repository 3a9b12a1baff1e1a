"""Generate the manual's sample data, from known truths."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from .._support.checks import DEFAULT_SEED
from .._support.files import PathLike, new_root_file, prepare_folder, write_text
from .._support.random_stream import RandomStream
from .._support.types import Array
from ..data.histogram import Histogram, centres
from ..reading.models import make_model
from ..reading.root_histograms import to_root

PEAK = {"p0": 25.0, "p1": 3.1, "p2": 0.04, "p3": 13.0, "p4": -3.0}
PAIRS = {"norm": 0.1, "strength": 0.8, "radius": 5.3, "alpha": 1.2}
PAIRS_3D = {"norm": 0.1, "strength": 0.6, "r_out": 5.5, "r_side": 4.5, "r_long": 6.5}
PROTONS = {"norm": 0.05, "strength": 0.7, "radius": 1.25}
WITH_FEED_DOWN = {"norm": 0.05, "strength": 0.61, "lambda_strength": 0.22, "radius": 1.25}
_SMEARING = 4.0  # MeV/c, in each component of k*
_PAIR_VELOCITY = 0.8  # along "out", in units of c


def write_samples(output: PathLike) -> list[str]:
    """Write the sample files, and tell what was done. Existing files are left as they are."""
    writers = {"peak.csv": _write_peak, "pairs.root": _write_pairs, "protons.root": _write_protons}
    return write_missing(output, writers | {"proton_pairs.root": _write_proton_pairs})


def write_missing(output: PathLike, writers: Mapping[str, Callable[[Path], None]]) -> list[str]:
    """Call the writer of each file that the folder lacks. Returns a line about each file."""
    folder, report = prepare_folder(output), []
    for name, write in writers.items():
        path = folder / name
        report.append(f"{path} exists, and was kept" if path.exists() else f"wrote {path}")
        if not path.exists():
            write(path)
    return report


def _write_peak(path: Path) -> None:
    mass = centres(np.linspace(2.7, 3.5, 81))
    counts = RandomStream(DEFAULT_SEED, 0).poisson(make_model("gaus+pol1")(mass, **PEAK))
    rows = [f"{centre:.3f},{count:.0f}\n" for centre, count in zip(mass, counts, strict=True)]
    write_text(path, "mass (GeV),counts\n" + "".join(rows))


def _write_pairs(path: Path) -> None:
    generator = RandomStream(DEFAULT_SEED, 1)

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


def resolution_matrix(unit: str = "GeV") -> Histogram:
    """Return mixed pairs by true and reconstructed k*, in bins of 2 MeV/c, after a Gaussian smearing."""
    edges = np.linspace(0, 500, 251)
    true, measured = np.meshgrid(centres(edges), centres(edges), indexing="ij")
    near, mirrored = (np.exp(-0.5 * ((measured + sign * true) / _SMEARING) ** 2) for sign in (-1, 1))
    pairs = np.rint(20 * true * measured * np.exp(-true / 300) * (near - mirrored))
    titles = [f"{kind} k* ({unit}/c)" for kind in ("true", "reconstructed")]
    return Histogram(
        pairs, [edges / (1 if unit == "MeV" else 1000)] * 2, name="resolution", axis_titles=titles
    )


def _write_protons(path: Path) -> None:
    edges, matrix = np.linspace(0, 0.3, 76), resolution_matrix("MeV")
    kstar = centres(edges)
    mixed = 3e5 * kstar**2 * np.exp(-kstar / 0.3)
    ratio = make_model("proton-proton", resolution=matrix, resolution_unit="MeV")(kstar, **PROTONS)
    _write_folded(path, RandomStream(DEFAULT_SEED, 3), mixed * ratio, mixed, edges, "GeV")


def _write_proton_pairs(path: Path) -> None:
    """Write pairs with feed-down. Each bin is the sum of two rows of the resolution matrix."""
    matrix, parents = resolution_matrix("MeV"), {"lambda": {"potential": "usmani"}}
    model = make_model("proton-proton", potential="av18", unit="MeV", resolution=matrix, feed_down=parents)
    edges, mixed = matrix.edges[1][:151], matrix.counts.sum(axis=0)[:150]
    mixed = mixed * (1e6 / mixed.max())
    means = (
        own.reshape(-1, 2).sum(axis=1) for own in (mixed * model(centres(edges), **WITH_FEED_DOWN), mixed)
    )
    _write_folded(path, RandomStream(DEFAULT_SEED, 4), next(means), next(means), edges[::2], "MeV")


def _write_folded(
    path: Path, generator: RandomStream, same: Array, mixed: Array, edges: Array, unit: str
) -> None:
    with new_root_file(path) as file:
        for name, means in (("same", same), ("mixed", mixed)):
            counts = Histogram(generator.poisson(means), edges, name=name, axis_titles=[f"k* ({unit}/c)"])
            file.WriteTObject(to_root(counts))
        file.WriteTObject(to_root(resolution_matrix("MeV")))
