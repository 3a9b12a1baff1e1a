"""Run a case, and turn what it gives into the JSON that `differences.py` compares."""

import base64
import contextlib
import csv
import functools
import hashlib
import html
import io
import json
import math
import os
import re
import shlex
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from PIL import Image

import pyroot_fits as pf
from pyroot_fits.cli import main

OF_ERROR, ERROR, CHI2, P_VALUE = 0.01, 0.005, 1e-3, 1e-3
MOST_NUMBERS = 120
PACKAGE_PARENT = Path(pf.__file__).resolve().parents[1]
STORED = Path(__file__).resolve().parents[1] / "stored"
_SCRATCH = tempfile.TemporaryDirectory(prefix="release-")
_SAMPLES = Path(_SCRATCH.name) / "samples"


class Cases(dict):
    """Each case is a function without arguments, under the name `topic/name`."""

    def add(self, name, function, /, *arguments, **keywords):
        assert name not in self, name
        self[name] = functools.partial(function, *arguments, **keywords)

    def __call__(self, name):
        return functools.partial(self.add, name)


def outcome_of(case):
    """Run a case in an empty folder that has `samples`, and note also what it prints, warns of and raises."""
    before, folder = Path.cwd(), Path(tempfile.mkdtemp(dir=_SCRATCH.name))
    os.chdir(folder)
    try:
        if not _SAMPLES.exists():
            attempt(command, f"samples --output {shlex.quote(str(_SAMPLES))}")
        Path("samples").symlink_to(_SAMPLES)
        with warnings.catch_warnings(record=True) as caught, _captured() as (out, err):
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)  # these come whenever garbage is collected
            outcome = {"gives": attempt(case), "stdout": out.getvalue(), "stderr": err.getvalue()}
    finally:
        os.chdir(before)
    outcome["python warnings"] = sorted({f"{each.category.__name__}: {each.message}" for each in caught})
    text = json.dumps(outcome, ensure_ascii=False)
    for path in (folder, _SCRATCH.name, STORED, PACKAGE_PARENT):
        text = text.replace(f"{path}/", "")
    return json.loads(re.sub(r" at 0x[0-9a-f]+", "", text))


@contextlib.contextmanager
def _captured():
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        yield out, err


def attempt(function, /, *arguments, **keywords):
    try:
        return plain(function(*arguments, **keywords))
    except Exception as error:
        # A private class counts as the public one that it derives from.
        kind = next(each for each in type(error).__mro__ if _is_public(each))
        return {"raised": f"{kind.__name__}: {error}"}


def _is_public(kind):
    return kind.__name__ in pf.__all__ or not kind.__module__.startswith("pyroot_fits")


def plain(thing):
    if isinstance(thing, pf.FitResult):
        return of_fit(thing)
    if isinstance(thing, Mapping):
        return {str(key): plain(value) for key, value in thing.items()}
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist() if thing.size <= MOST_NUMBERS else of_array(thing)
    if isinstance(thing, list | tuple):
        return [plain(each) for each in thing]
    return thing if isinstance(thing, str | int | float | None) else str(thing)


def near(numbers, within):
    """Allow these absolute differences. Where a tolerance is NaN, as for a failed fit, any will do."""
    numbers, within = np.array(numbers, float), np.nan_to_num(np.abs(np.array(within, float)), nan=math.inf)
    return {"@near": numbers.tolist(), "within": within.tolist()}


def at_least(entries):
    return {"@at least": entries if isinstance(entries, dict) else dict.fromkeys(entries, True)}


def with_error(value, error):
    error = np.array(error, float)
    return {"value": near(value, OF_ERROR * error), "error": near(error, np.nan_to_num(ERROR * error))}


def of_array(array, relative=1e-9, floor=0.0):
    """Describe a large array by its shape, its sum and an even sample."""
    array = np.array(array, float)
    finite = array[np.isfinite(array)]
    some = array.ravel()[:: array.size // MOST_NUMBERS + 1 | 1]
    size = float(np.abs(finite).mean()) if finite.size else 0.0
    return {
        "shape": list(array.shape),
        "finite": finite.size,
        "sum": near(finite.sum(), relative * size * finite.size),
        "some": near(some, relative * np.nan_to_num(np.abs(some)) + floor * size),
    }


def of_expected(array):
    return of_array(array, 5e-3, 1e-3)


def of_fit(result):
    """Describe a result by its members. The numbers of one that is not valid count only for `--exact`."""
    errors, scale = dict(result.errors), 1 if result.valid else math.nan
    sigmas = np.array(list(errors.values()))
    members = ("valid", "estimator", "ndf", "bins_used", "bins_left_out", "fixed", "tied", "at_limit")
    return {
        **{name: plain(getattr(result, name)) for name in members},
        "warnings": [each if result.valid else {"@words": each} for each in result.warnings],
        "parameters": {name: with_error(value, errors[name]) for name, value in result.values.items()},
        "minos": {name: near(ends, OF_ERROR * errors[name]) for name, ends in result.minos.items()},
        "chi2": near(result.chi2, CHI2 * scale),
        **{
            name: None if getattr(result, name) is None else near(getattr(result, name), P_VALUE * scale)
            for name in ("p_value", "p_value_asymptotic")
        },
        "p_value_note": result.p_value_note,
        "covariance": near(result.covariance, 2 * ERROR * np.outer(sigmas, sigmas)),
        "channels": {name: _of_channel(each, result.valid) for name, each in result.channels.items()},
        "text": str(result) if result.valid else {"@words": str(result)},
    }


def _of_channel(channel, valid):
    described = {"names": list(channel.values), "bins_used": channel.bins_used}
    return described | (
        {
            "chi2": near(channel.chi2, 0.05),  # a share is not stationary at the minimum
            "terms": plain(channel.terms),
            "yields": {label: with_error(*each) for label, each in channel.yields.items()},
            "expected": attempt(lambda: of_expected(channel.expected())),
        }
        if valid
        else {}
    )


def of_document(node, key="", sigma=math.nan):
    """Give each number of a JSON document the tolerance that suits its key. `sigma` is the nearest error."""
    if isinstance(node, dict):
        return _of_entry(node, key, sigma)
    if key == "package_version":
        return "any"
    if key == "digest":  # it follows every digit of a fitted truth, and so counts only for `--exact`
        return near(zlib.crc32(str(node).encode()) % 10**8, math.nan)
    if key == "trends" and isinstance(node, list):
        return [_as_trend(of_document(each)) for each in node]
    if isinstance(node, str) and len(node) > 200 and re.fullmatch(r"[A-Za-z0-9+/=]+", node):
        numbers = np.frombuffer(zlib.decompress(base64.b64decode(node)), "<f8")
        return of_expected(numbers) if key == "expected" else of_array(numbers)
    if (numbers := _as_numbers(node)) is None:
        return [of_document(each, key, sigma) for each in node] if isinstance(node, list | tuple) else node
    if key == "expected":
        return of_expected(numbers)
    if key == "covariance":
        return near(numbers, 2 * ERROR * np.sqrt(np.outer(numbers.diagonal(), numbers.diagonal())))
    if key == "points" and numbers.ndim == 2:
        return near(numbers, OF_ERROR * np.ptp(numbers, axis=0))
    tolerances = {
        **dict.fromkeys(("value", "minos", "values"), OF_ERROR * sigma),
        **dict.fromkeys(("systematic", "budget"), 2 * OF_ERROR * sigma),
        **dict.fromkeys(("p_value", "p_value_asymptotic"), P_VALUE),
        **dict.fromkeys(("shifts", "pull_mean", "pull_width"), 2 * OF_ERROR),
        **dict.fromkeys(("share", "delta_chi2"), 0.05),
        **dict.fromkeys(("biases", "least_squares_bias", "best"), 0.01 * np.abs(numbers) + 5e-4),
        "error": ERROR * np.nan_to_num(numbers),
        "chi2": CHI2,
        "bias": 0.05 * sigma,
        "bias_error": 0.01 * np.nan_to_num(numbers),
        **dict.fromkeys(("true", "truth"), 1e-3 * np.abs(numbers)),
    }
    if key in tolerances:
        return near(numbers, tolerances[key])
    return of_array(numbers) if numbers.size > MOST_NUMBERS else plain(node)


def _as_trend(described):
    """A trend's data are fitted values, whose own tolerance moves its χ² in the first order."""
    for fit in (described, *described["fits"]):
        for key, within in (("chi2", 0.05), ("p_value", 0.01)):
            if fit[key] is not None:
                fit[key]["within"] = within
    return described


def _of_entry(entry, key, sigma):
    errors = {}
    if isinstance(entry.get("parameters"), dict):
        errors = {n: p.get("error") for n, p in entry["parameters"].items() if isinstance(p, dict)}
    if isinstance(own := entry.get("error", entry.get("bias_error")), float):
        sigma = own
    elif errors:
        sigma = errors
    described = {}
    by_name = key in ("expected", "shifts", "biases", "least_squares_bias", "budget", "values", "true")
    for name, value in entry.items():
        is_shape = name == "shape" and "zlib_base64" in entry
        inner = sigma.get(name) if isinstance(sigma, dict) and key == "values" else sigma
        if inner is None or (isinstance(inner, dict) and name not in ("fits", "values")):
            inner = math.nan
        if isinstance(inner, dict) and _as_numbers(value) is not None:
            inner = math.nan
        if name == "chi2" and "ndf" not in entry and isinstance(value, float):
            described[name] = near(value, 0.05)
        else:
            described[name] = of_document(value, key if by_name and not is_shape else name, inner)
    return described


def _as_numbers(node):
    if isinstance(node, list | tuple | float):
        with contextlib.suppress(ValueError):
            flat = np.array(node, object).ravel()
            if flat.size and all(isinstance(each, float | int | None) for each in flat):
                return np.array(node, float)
    return None


def of_picture(path):
    with Image.open(path) as image:
        digest = hashlib.sha256(image.convert("RGB").tobytes()).hexdigest()[:12]
        return {"@pixels": f"{image.width}x{image.height} {digest}"}


def of_html(text):
    text = re.sub(r"<(style|script)\b.*?</\1>", "", text, flags=re.DOTALL)
    lines = html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</(tr|p|li|h\d)>", "\n", text))).splitlines()
    links = re.findall(r'(?:href|src)="(?!data:)([^"]*)"', text)
    return {"text": "\n".join(" ".join(line.split()) for line in lines if line.strip()), "links": links}


def _of_csv(text):
    """Hold a row's numbers to its error, since they have every digit."""
    rows = []
    for row in csv.DictReader(io.StringIO(text)):
        numbers = {}
        for name, cell in row.items():
            with contextlib.suppress(ValueError, TypeError):
                if not cell.lstrip("-").isdigit():
                    numbers[name] = float(cell)
        sigma = next((numbers[name] for name in ("error", "stat", "bias_error") if name in numbers), 0)
        for name, number in numbers.items():
            scale = 1 if "pull" in name or "chi2" in name else 0.05 if "p_value" in name else sigma
            row[name] = near(number, max(2 * OF_ERROR * scale, 1e-3 * abs(number)))
        rows.append(row)
    return rows


def of_file(path):
    path = Path(path)
    if path.suffix == ".png":
        return of_picture(path)
    if path.suffix == ".json":
        return of_document(json.loads(path.read_text("utf-8")))
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            return sorted(archive.namelist())
    if path.suffix == ".root":
        return command(f"list {shlex.quote(str(path))}", with_files=False)["stdout"]
    if path.suffix in (".csv", ".html", ".md", ".tex", ".yaml", ".toml"):
        text = path.read_text("utf-8")
        return {".csv": _of_csv, ".html": of_html}.get(path.suffix, str)(text)
    return "not empty" if path.stat().st_size else "empty"


def of_folder(folder="."):
    """Describe each file, except those that are kept for resuming, whose names follow the code."""
    found = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name not in (".resume", "chunks")]
        found |= {str(Path(parent, name)): attempt(of_file, Path(parent, name)) for name in names}
    return dict(sorted(found.items()))


def command(line, with_files=True):
    """Run a command in this process, and describe its status, its output and the folder afterwards."""
    with _captured() as (out, err):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
    printed = out.getvalue()
    if printed.startswith("{"):
        printed = of_document(json.loads(printed))
    elif status == 1:
        printed = {"@words": printed}
    described = {"status": status, "stdout": printed, "stderr": err.getvalue()}
    return described | ({"files": of_folder()} if with_files else {})
