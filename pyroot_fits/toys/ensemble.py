"""The fits of many toys, and their statistics."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .._support.files import PathLike, document, write_json
from .._support.tables import Table, count_of, with_error
from .._support.types import Array
from ..errors import unknown_name
from .experiment import CHI2, FIRST_VALUE, P_VALUE, P_VALUE_ASYMPTOTIC
from .truth import Truth

_P_VALUE_BINS = 20


class ToyFits(NamedTuple):
    """One estimator's fits, one entry for each toy: NaN where it failed, or has no such number."""

    values: dict[str, Array]
    errors: dict[str, Array]
    chi2: Array
    p_value: Array
    p_value_asymptotic: Array


class Ensemble:
    """What `run_toys` returns. It prints as tables, and `plot` draws it.

    truth, settings, warnings: what was drawn, how, and what went wrong.
    """

    def __init__(self, truth: Truth, settings: dict[str, Any], rows: Array) -> None:
        self.truth, self.settings, self._rows = truth, settings, rows
        self._free = truth.problem.parameters.free_names

    def fits(self, estimator: str) -> ToyFits:
        """Return every toy's `values`, `errors`, `chi2`, `p_value` and `p_value_asymptotic`, as arrays."""
        if estimator not in self.settings["estimators"]:
            raise unknown_name("estimator of this ensemble", estimator, self.settings["estimators"])
        columns = self._rows[:, self.settings["estimators"].index(estimator)].T
        values, errors = (
            dict(zip(self._free, part, strict=True)) for part in np.split(columns[FIRST_VALUE:], 2)
        )
        return ToyFits(values, errors, columns[CHI2], columns[P_VALUE], columns[P_VALUE_ASYMPTOTIC])

    @functools.cached_property
    def estimators(self) -> dict[str, dict[str, Any]]:
        """The statistics of each estimator, by its name. Each has these keys:

        toys, failed: the number of fits, and of those that were not valid. The rest leaves those out.
        parameters: by name, the `truth`, the `bias` and its `bias_error`, `pull_mean`, `pull_width` and
            `coverage`. A pull is (fit − truth)/error, and the coverage is the share of pulls within ±1.
        rejected_at_5_percent, p_value_kind: the share of p-values below 0.05, and whether these are
            "calibrated" or "asymptotic".
        rejected_at_5_percent_asymptotic: the same share by TMath::Prob.
        without_p_value: the number of valid fits that had no p-value.
        p_value_histograms: 20 bins from 0 to 1, for each kind of p-value.
        """
        return {name: self._statistics(self.fits(name)) for name in self.settings["estimators"]}

    def _statistics(self, fits: ToyFits) -> dict[str, Any]:
        valid = np.isfinite(fits.chi2)
        p_values = {"calibrated": _finite(fits.p_value), "asymptotic": _finite(fits.p_value_asymptotic)}
        kind = "calibrated" if len(p_values["calibrated"]) else "asymptotic"
        parameters = {}
        for name in self._free:
            truth = self.truth.values[name]
            fitted = np.isfinite(fits.values[name])  # a toy may have left out the parameter's channel
            deviation = fits.values[name][fitted] - truth
            pull = deviation / fits.errors[name][fitted]
            parameters[name] = {
                "truth": truth,
                "bias": _mean(deviation),
                "bias_error": _spread(deviation) / math.sqrt(max(len(deviation), 1)),
                "pull_mean": _mean(pull),
                "pull_width": _spread(pull),
                "coverage": _mean(np.abs(pull) <= 1),
            }
        return {
            "toys": len(valid),
            "failed": int((~valid).sum()),
            "p_value_kind": kind,
            "without_p_value": int(valid.sum()) - len(p_values[kind]),
            "rejected_at_5_percent": _mean(p_values[kind] < 0.05),
            "rejected_at_5_percent_asymptotic": _mean(p_values["asymptotic"] < 0.05),
            "p_value_histograms": {
                label: np.histogram(found, _P_VALUE_BINS, (0, 1))[0].tolist() if len(found) else None
                for label, found in p_values.items()
            },
            "parameters": parameters,
        }

    @property
    def warnings(self) -> list[str]:
        notes = []
        for name, entry in self.estimators.items():
            if entry["failed"]:
                notes.append(
                    f"{name}: {entry['failed']} of {entry['toys']} fits failed; "
                    "its statistics are those of the others, which may be a biased selection"
                )
            if entry["without_p_value"]:
                notes.append(f"{name}: {count_of(entry['without_p_value'], 'valid fit')} had no p-value")
        return notes

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON document, with the settings, `estimators` and `warnings`."""
        return document("toy ensemble", self.settings, estimators=self.estimators, warnings=self.warnings)

    def save(self, path: PathLike) -> None:
        """Write the JSON document."""
        write_json(path, self.to_dict(), self.truth.problem.input_files)

    def tables(self) -> list[Table]:
        entries = self.estimators.items()
        biases = [
            [
                *(name, parameter, with_error(p["bias"], p["bias_error"])),
                *(
                    _fixed(p["pull_mean"], "+.2f"),
                    _fixed(p["pull_width"], ".2f"),
                    _fixed(p["coverage"], ".1%"),
                ),
            ]
            for parameter in self._free
            for name, entry in entries
            for p in [entry["parameters"][parameter]]
        ]
        tests = [
            [
                *(name, str(entry["failed"])),
                _fixed(
                    entry["rejected_at_5_percent"] if entry["p_value_kind"] == "calibrated" else math.nan,
                    ".1%",
                ),
                _fixed(entry["rejected_at_5_percent_asymptotic"], ".1%"),
            ]
            for name, entry in entries
        ]
        return [
            Table(
                ["estimator", "parameter", "bias", "pull mean", "pull width", "coverage"],
                biases,
                [f"{count_of(len(self._rows), 'toy')} of {self.truth!r}"],
                ["Coverage is that of value ± error, and should be 68.3%."],
            ),
            Table(
                ["estimator", "failed fits", "calibrated p < 0.05", "asymptotic p < 0.05"],
                tests,
                below=["An honest p-value rejects the true model in 5% of the toys."],
            ),
        ]

    def numeric_table(self) -> Table:
        shared = (
            "toys",
            "failed",
            "p_value_kind",
            "rejected_at_5_percent",
            "rejected_at_5_percent_asymptotic",
        )
        records = [
            {"estimator": name, "parameter": parameter, **numbers, **{key: entry[key] for key in shared}}
            for name, entry in self.estimators.items()
            for parameter, numbers in entry["parameters"].items()
        ]
        return Table(list(records[0]), [[str(value) for value in record.values()] for record in records])

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self.tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self.tables())


def _finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def _mean(values: Any) -> float:
    return float(values.mean()) if len(values) else math.nan


def _spread(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _fixed(number: float, style: str) -> str:
    return format(number, style) if math.isfinite(number) else "n/a"
