"""Run an ensemble of toys."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from .._support.checks import DEFAULT_SEED, checked_seed, whole_number
from .._support.executors import Scheduler, check_executor, distribute
from .._support.files import PathLike, locked_folder, write_text
from .._support.progress import progress_bar
from .._support.types import Array
from ..api.result import FitResult
from ..estimators.catalogue import Estimator
from .checkpoints import Checkpoints
from .ensemble import Ensemble
from .experiment import Experiment, problems_for, settings_of
from .truth import Truth, as_truth

MAX_TOYS = 10_000_000
_LARGEST_CHUNK = 250


def run_toys(
    truth: Truth | FitResult | PathLike,
    *,
    toys: int = 1000,
    estimators: Sequence[str | Estimator] | None = None,
    shift: float | None = None,
    empty_bins: str | None = None,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    output: PathLike | None = None,
    progress: bool = False,
) -> Ensemble:
    """Draw toys from a truth, and fit each with every estimator.

    truth: a `Truth`, a valid `FitResult`, or the path of a saved one.
    toys, seed: the number of toys, and their seed. The result does not depend on where the toys run.
    estimators: fit with only these.
    shift, empty_bins: as in `fit`; by default those of the truth's own fit.
    jobs, scheduler: the number of local processes (by default one for each core), or a Dask cluster:
        its address, or a `Client`.
    output: a folder for the tables and the JSON, from which a killed run resumes.
    progress: show a bar on a terminal.

    Returns an `Ensemble`.

    >>> truth = Truth.from_model("constant", {"constant": 20}, bins=1000)
    >>> ensemble = run_toys(truth, toys=20, estimators=["neyman"], jobs=1)
    >>> round(ensemble.estimators["neyman"]["parameters"]["constant"]["bias"])
    -1
    """
    toys, seed = checked_toys(toys), checked_seed(seed)
    check_executor(jobs, scheduler)
    truth = as_truth(truth)
    experiment = Experiment(truth, problems_for(truth, estimators, shift, empty_bins), seed)
    settings = settings_of(truth, experiment.problems) | {"toys": toys, "seed": seed}
    if output is None:
        return Ensemble(truth, settings, fit_toys(experiment, toys, jobs, scheduler, None, progress))
    with locked_folder(output) as folder:
        rows = fit_toys(experiment, toys, jobs, scheduler, Checkpoints(output, settings), progress)
        ensemble = Ensemble(truth, settings, rows)
        ensemble.save(folder / "toys.json")
        write_text(folder / "toys.md", "\n".join(table.markdown() for table in ensemble.tables()))
        write_text(folder / "toys.csv", ensemble.numeric_table().csv())
    return ensemble


def checked_toys(toys: int) -> int:
    return whole_number(toys, "the number of toys", 1, MAX_TOYS)


def fit_toys(
    experiment: Experiment,
    toys: int,
    jobs: int | None,
    scheduler: Scheduler,
    checkpoints: Checkpoints | None,
    progress: bool,
) -> Array:
    # The chunks depend on the number of toys alone, so a run can resume with other workers.
    size = min(max(toys // 100, 1), _LARGEST_CHUNK)
    rows, missing = np.empty(experiment.shape(toys)), []
    with progress_bar("toys", toys, progress) as advance:
        for chunk in (range(first, min(first + size, toys)) for first in range(0, toys, size)):
            stored = checkpoints.load(chunk, experiment.shape(len(chunk))) if checkpoints else None
            if stored is None:
                missing.append(chunk)
            else:
                rows[chunk.start : chunk.stop] = stored
                advance(len(chunk))
        finished = distribute(
            experiment, missing, jobs, scheduler, warm_up=lambda: experiment(missing[0][:1])
        )
        with contextlib.closing(finished):
            for chunk, fitted in finished:
                if checkpoints:
                    checkpoints.save(chunk, fitted)
                rows[chunk.start : chunk.stop] = fitted
                advance(len(chunk))
    if checkpoints:
        checkpoints.chunks.tidy()
    return rows
