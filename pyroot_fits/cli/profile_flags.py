"""The flags, numbers and pictures of profiles and contours on the command line."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from .._support.tables import Table
from ..errors import InputError
from .outputs import plot_keywords

if TYPE_CHECKING:
    from ..api.result import FitResult

Scan = TypeVar("Scan")
_ONE_SIGMA = 0.6827


def add_scan_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("profiles and contours (in the JSON, and drawn beside --plot's file)")
    listed: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    group.add_argument(
        "--profile", metavar="NAME", help="scan each of these parameters, refitting the others", **listed
    )
    group.add_argument(
        "--interval", metavar="NAME", help="give the profile interval of each of these parameters", **listed
    )
    group.add_argument(
        "--contour",
        nargs=2,
        action="append",
        default=[],
        metavar="NAME",
        help="trace the contour of two parameters; may be repeated",
    )
    group.add_argument(
        "--confidence",
        type=float,
        metavar="LEVEL",
        help=f"the confidence levels of intervals and contours (default: {_ONE_SIGMA})",
        **listed,
    )


def check_scan_options(options: argparse.Namespace, inputs: Sequence[Path]) -> None:
    """Refuse what can be refused before the fit."""
    from .._support.files import check_output_file

    if options.confidence and not (options.contour or options.interval):
        raise InputError(
            "--confidence is that of a contour or an interval: add --contour NAME NAME, or --interval NAME"
        )
    if wrong := [level for level in options.confidence if not 0 < level < 1]:
        raise InputError(f"--confidence must lie between 0 and 1, such as 0.95, not {wrong[0]:g}")
    scans = dict.fromkeys([*((name,) for name in options.profile), *map(tuple, options.contour)])
    taken = {Path(options.json).resolve()} if options.json else set()
    for path in (_picture(options.plot, names) for names in scans if options.plot):
        check_output_file(path, inputs)
        if path.resolve() in taken:
            raise InputError(f"two outputs would be written to {path}")
        taken.add(path.resolve())


def _picture(plot: str, names: Sequence[str]) -> Path:
    """Return a path beside fit.png: fit.profile-radius.png, or fit.contour-radius-alpha.png."""
    words = ["profile" if len(names) == 1 else "contour", *(re.sub(r"[^\w.=]", "_", name) for name in names)]
    return Path(plot).with_suffix(f".{'-'.join(words)}{Path(plot).suffix}")


class Scans:
    """The profiles and contours that the flags ask for.

    One that fails is None, and has a warning.
    """

    def __init__(self, result: FitResult, options: argparse.Namespace) -> None:
        self.warnings: list[str] = []
        self._options = options
        for names in (
            [*([name] for name in options.profile + options.interval), *options.contour]
            if result.valid
            else ()
        ):
            if len({result.free_name(name) for name in names}) < len(names):
                raise InputError(f"--contour needs two different parameters, not {' and '.join(names)}")
        self._profiles = {
            name: self._attempt(f"profile of {name}", result.profile, name) for name in options.profile
        }
        self._intervals = {
            (name, level): self._attempt(f"interval of {name}", result.interval, name, confidence=level)
            for name in options.interval
            for level in options.confidence or [_ONE_SIGMA]
        }
        self._contours = {
            (first, second): {
                level: self._attempt(
                    f"{level:.2%} contour of {first} and {second}",
                    result.contour,
                    first,
                    second,
                    confidence=level,
                )
                for level in options.confidence or [_ONE_SIGMA]
            }
            for first, second in options.contour
        }

    def _attempt(self, what: str, scan: Callable[..., Scan], *names: str, **settings: float) -> Scan | None:
        try:
            return scan(*names, **settings)
        except InputError as error:
            self.warnings.append(f"no {what}: {error}")
            return None

    def to_dict(self) -> dict[str, Any]:
        profiles = [
            {
                "parameter": found.parameter if found else name,
                "values": found and found.values.tolist(),
                "delta_chi2": found and found.delta_chi2.tolist(),
            }
            for name, found in self._profiles.items()
        ]
        contours = [
            {
                "parameters": found.parameters if found else names,
                "confidence": level,
                "best": found and found.best,
                "points": found and found.points.tolist(),
            }
            for names, levels in self._contours.items()
            for level, found in levels.items()
        ]
        intervals = [
            {"parameter": name, "confidence": level, "ends": ends}
            for (name, level), ends in self._intervals.items()
        ]
        scans: dict[str, Any] = {"profiles": profiles, "intervals": intervals, "contours": contours}
        return {key: entries for key, entries in scans.items() if entries}

    def tables(self) -> list[Table]:
        """Return the intervals for the terminal, and the other numbers if they go nowhere else."""
        rows = [
            [name, f"{level:.2%}", *(f"{end:.6g}" for end in ends)]
            for (name, level), ends in self._intervals.items()
            if ends
        ]
        intervals = [Table(["interval of", "confidence", "from", "to"], rows, [""])] if rows else []
        if self._options.json or self._options.plot:
            return intervals
        profiles = [
            Table(
                [profile.parameter, "Δχ²"],
                [
                    [f"{x:.10g}", f"{rise:.3f}"]
                    for x, rise in zip(profile.values, profile.delta_chi2, strict=True)
                ],
                ["", "profile"],
            )
            for profile in filter(None, self._profiles.values())
        ]
        contours = [
            Table(
                contour.parameters,
                [[f"{x:.10g}" for x in point] for point in contour.points],
                ["", f"contour at {contour.confidence:.2%} confidence"],
            )
            for levels in self._contours.values()
            for contour in filter(None, levels.values())
        ]
        return intervals + profiles + contours

    def draw(self) -> None:
        """Draw each scan. The axes are not the data's, so only the label and the form carry over."""
        from ..plots.dispatch import plot

        asked = plot_keywords(self._options)
        keywords = {name: asked[name] for name in ("label", "tlatex", "compact") if name in asked}
        subjects: dict[tuple[str, ...], Any] = {(name,): found for name, found in self._profiles.items()}
        subjects |= {names: list(filter(None, levels.values())) for names, levels in self._contours.items()}
        for names, subject in subjects.items() if self._options.plot else ():
            if subject:
                plot(subject, _picture(self._options.plot, names), **keywords)
