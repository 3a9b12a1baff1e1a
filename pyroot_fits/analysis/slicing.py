"""The table `[slices]` makes slices from edges along a histogram's axes, and from a pattern in its name."""

from __future__ import annotations

import functools
import glob
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from ..data.histogram import Histogram, centres
from ..errors import InputError, within
from ..fitting.expressions import compile_expression
from ..reading.columns import Wish
from ..reading.grid import Grid, HalfOpen, Selection
from ..reading.listing import list_data
from ..reading.sources import open_source
from . import validation
from .settings import Settings, located, sources_of, with_sources
from .symbols import Symbol, from_axis_title

_KEYS = ("edges", "values", "along", "x", "series")
_FIELD = re.compile(r"\{([A-Za-z]\w*)\}")
_NUMBER = r"\d+(?:[.p]\d+)?"


class _Step(NamedTuple):
    """One interval of an axis, or one value of a field in the name."""

    text: str
    place: float | None
    span: tuple[float, float] | None


@dataclass
class Generated:
    """Generated slices, whose `entries` are as `[[slice]]` would list them."""

    entries: list[dict[str, Any]] = field(default_factory=list)
    x_symbol: Symbol | None = None
    axis_symbols: dict[str, Symbol] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def generate_slices(given: Any, settings: Settings, folder: Path) -> Generated:
    given = validation.table(given, "[slices]", _KEYS)
    with within("[slices]"):
        pattern = next(iter(sources_of({"data": settings.get("data")})), "")
        fields = list(dict.fromkeys(_FIELD.findall(pattern)))
        edges = validation.table(given.get("edges", {}), "edges")
        edges = {key: validation.edges(value, f"the edges of {key}") for key, value in edges.items()}
        axes = [key for key in edges if key not in fields]
        if not fields and not axes:
            raise InputError(
                'give `edges` along an axis, or a field in the data\'s name, as in "f.root:same_{kt}"'
            )
        along = given.get("along", next(iter(edges or fields[::-1])))
        validation.check_known(along, [*fields, *axes], "axis or field")
        found = _matches(pattern, fields, folder, validation.table(given.get("values", {}), "values", fields))
        steps = {name: _field_steps(name, found, edges.get(name), given.get("values", {})) for name in fields}

        generated, cells = Generated(), []
        for match in found:
            own = with_sources(settings, functools.partial(filled, match)) if match else {}
            cuts, project = _cuts(settings | own, folder, {axis: edges[axis] for axis in axes}, generated)
            for cut in itertools.product(*map(enumerate, cuts)):
                cell = {name: steps[name][match[name]] for name in fields} | dict(zip(axes, cut, strict=True))
                intervals = {axis: _interval_of(cell[axis][0], cell[axis][1], edges[axis]) for axis in axes}
                select = {"select": intervals} if axes else {}
                cells.append((cell, project | own | select | {"fields": match}))
        if along in fields and "x" not in given and _overlap([step for _, step in steps[along].values()]):
            generated.warnings.append(
                f"the names give {along} overlapping intervals ({', '.join(steps[along])}): "
                "if they mean other numbers, list the places in `x`"
            )
        if "x" not in given:
            generated.x_symbol = generated.axis_symbols.get(along) or (
                Symbol(along) if along in fields else None
            )
        generated.entries = _entries(cells, along, given)
    return generated


# By axis or field: the number of a slice's step, and the step.
_Cell = dict[str, tuple[int, _Step]]


def _entries(cells: list[tuple[_Cell, Settings]], along: str, given: Settings) -> list[dict[str, Any]]:
    others = [name for name in cells[0][0] if name != along]

    def rank(cell: _Cell) -> tuple[int, ...]:
        return tuple(cell[name][0] for name in others)

    ranks = sorted({rank(cell) for cell, _ in cells})
    labels = validation.texts(given["series"], "series") if "series" in given else None
    if labels is not None and len(set(labels)) != len(ranks):
        raise InputError(
            f"there are {len(ranks)} series, but `series` has {len(set(labels))} different labels"
        )
    count = 1 + max(cell[along][0] for cell, _ in cells)
    entries = []
    for cell, own in sorted(
        cells, key=lambda place_and_slice: (rank(place_and_slice[0]), place_and_slice[0][along][0])
    ):
        series = ", ".join(f"{name} {cell[name][1].text}" for name in others)
        series = series if labels is None else labels[ranks.index(rank(cell))]
        name = "_".join(f"{name}_{cell[name][1].text}" for name in (*others, along))
        place = _place(given.get("x"), along, *cell[along], count)
        steps = {"steps": {label: step.text for label, (_, step) in cell.items()}}
        entries.append({"name": name, **place, **({"series": series} if series else {}), **own, **steps})
    return entries


def _place(rule: Any, along: str, index: int, step: _Step, count: int) -> dict[str, Any]:
    """Return `x` and `x_range`: the step's own, or from a list, or through an expression."""
    if rule is not None and not isinstance(rule, str):
        places = validation.sequence(rule, "x")
        if len(places) != count:
            raise InputError(f"x lists {len(places)} places for {count} slices along {along}")
        x = validation.number(places[index], "each of x")
        return {"x": x} | ({"x_range": step.span} if step.span and step.span[0] <= x <= step.span[1] else {})
    if step.place is None:
        raise InputError(f"{along} = {step.text!r} is no number: give its `edges`, or list the places in `x`")
    places = [step.place, *(step.span or ())]
    if rule is not None:
        expression = compile_expression(rule)
        for name in expression.names:
            validation.check_known(name, [along], "name in x")
        places = [float(expression({along: place})) for place in places]
    has_range = len(set(places)) == 3 and math.isfinite(sum(places))
    return {"x": places[0]} | ({"x_range": sorted(places[1:])} if has_range else {})


def _overlap(steps: list[_Step]) -> bool:
    spans = sorted(step.span for step in steps if step.span)
    return any(low < high for (_, high), (low, _) in itertools.pairwise(spans))


def _interval_of(number: int, step: _Step, edges: list[float]) -> Any:
    """Return what a step selects. A centre on an edge belongs to the step that begins there."""
    assert step.span is not None
    return list(step.span) if number == len(edges) - 2 else HalfOpen(step.span)


def _interval_step(low: float, high: float) -> _Step:
    return _Step(f"{low:.10g}-{high:.10g}", float(f"{(low + high) / 2:.15g}"), (low, high))


def _cuts(
    settings: Settings, folder: Path, edges: dict[str, list[float]], generated: Generated
) -> tuple[list[list[_Step]], Settings]:
    """Return the steps on each axis that is cut, and the projection onto the others unless one is given."""
    grid = _grid(settings, folder) if edges else None
    if grid is None:
        return [[_interval_step(*span) for span in itertools.pairwise(own)] for own in edges.values()], {}
    selection, cuts = Selection(None, list(edges), grid.axis_names), []
    for (name, given), number in zip(edges.items(), selection.kept, strict=True):
        axis = grid.labelled_axis(number)[0]
        if axis.labels:  # uneven numbers, which have no edges to move to
            cuts.append([_interval_step(*span) for span in itertools.pairwise(given)])
        else:
            cuts.append(_aligned_steps(name, given, axis.edges, generated.warnings))
        if axis.title:
            generated.axis_symbols[name] = from_axis_title(axis.title, grid.titles_are_markup)
    return cuts, {} if "project" in settings else {"project": selection.dropped}


def _grid(settings: Settings, folder: Path) -> Grid | None:
    """Return the data's histogram, or the first of a sum. None if there is none: its slices will say why."""
    names = sources_of({"data": settings.get("data")})
    try:
        found = open_source(located(names[0], folder) if names else settings.get("data"), Wish(), select={})
    except InputError:
        return None
    found = Grid.of(found) if isinstance(found, Histogram) else getattr(found, "grid", found)
    return found if isinstance(found, Grid) else None


def _aligned_steps(name: str, edges: list[float], own: Array, warnings: list[str]) -> list[_Step]:
    """Return the steps with their edges moved onto those of bins, so that no bin is in two slices."""
    nearest = own[np.searchsorted(centres(own), edges)]
    moved = np.where(np.abs(nearest - edges) > 1e-4 * np.diff(own).min(), nearest, edges).tolist()
    for old, new in zip(edges, moved, strict=True):
        warning = f"the edge {name} = {old:g} is not one of the histogram's, so {new:g} stands for it"
        warnings += [warning] * (old != new and warning not in warnings)
    # An interval without bins stays as given, and its slice fails by itself.
    spans = zip(itertools.pairwise(edges), itertools.pairwise(moved), strict=True)
    return [_interval_step(*(new if new[0] < new[1] else old)) for old, new in spans]


def filled(match: Mapping[str, str], source: str) -> str:
    return _FIELD.sub(lambda found: match.get(found[1], found[0]), source)


def _matches(pattern: str, fields: list[str], folder: Path, values: Settings) -> list[dict[str, str]]:
    """Return the values of the fields, for each histogram whose name fits the pattern."""
    listed = {name: _listed(values[name], name) for name in values}
    if len(listed) == len(fields):  # a missing histogram is then a failed slice
        return [
            dict(zip(listed, combination, strict=True)) for combination in itertools.product(*listed.values())
        ]
    file, colon, _ = pattern.partition(":")
    wildcards = "*".join(map(glob.escape, _FIELD.split(file)[::2]))
    names = glob.glob(wildcards, root_dir=folder)  # noqa: PTH207
    if not names:
        raise InputError(f"no file matches {folder / file}")
    if colon:
        names = [f"{name}:{inside}" for name in names for inside, _ in list_data(folder / name)]
    seen: set[str] = set()
    expression = ""
    for index, piece in enumerate(_FIELD.split(pattern)):
        if index % 2 == 0:
            expression += re.escape(piece)
        else:
            choices = "|".join(map(re.escape, listed[piece])) if piece in listed else "[^/:]+?"
            expression += f"(?P={piece})" if piece in seen else f"(?P<{piece}>{choices})"
            seen.add(piece)
    found = [match.groupdict() for name in names if (match := re.fullmatch(expression, name))]
    if not found:
        raise InputError(f"no histogram matches {pattern!r}; there are, for instance: {', '.join(names[:4])}")
    return found


def _listed(values: Any, name: str) -> list[str]:
    listed = [str(value) for value in validation.sequence(values, f"the values of {name}")]
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"the values of {name} must be one or more, all different, not {values!r}")
    return listed


def _field_steps(
    name: str, found: list[dict[str, str]], edges: list[float] | None, values: Settings
) -> dict[str, tuple[int, _Step]]:
    texts = _listed(values[name], name) if name in values else sorted({m[name] for m in found}, key=_natural)
    if edges is None:
        return {text: (index, _read_step(text)) for index, text in enumerate(texts)}
    if name not in values and len(texts) > 1 and not all(re.search(r"\d", text) for text in texts):
        raise InputError(
            f"{name} takes words ({', '.join(texts)}), which have no order for the edges: "
            f"list them from low to high, as in values = {{ {name} = [...] }}"
        )
    if len(edges) != len(texts) + 1:
        raise InputError(
            f"{name} takes {len(texts)} values ({', '.join(texts)}), which need {len(texts) + 1} edges, "
            f"not {len(edges)}; `values` can list those that are meant"
        )
    spans = itertools.pairwise(edges)
    return {
        text: (index, _interval_step(*span)._replace(text=text))
        for index, (text, span) in enumerate(zip(texts, spans, strict=True))
    }


def _natural(text: str) -> list[Any]:
    """Return a key that sorts 2 before 10, 0.25 before 0.3, and -1 before -0.5."""
    pieces = re.split(f"((?:^-)?{_NUMBER})", text)
    return [_decimal(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _decimal(text: str) -> float:
    return float(text.replace("p", "."))


def _read_step(text: str) -> _Step:
    """Read a field of a name. Names write 0.25 also as 0p25, and an interval as 10-20, 10_20 or 10to20."""
    if re.fullmatch(f"-?{_NUMBER}", text):
        return _Step(text, _decimal(text), None)
    ends = re.fullmatch(f"({_NUMBER})(?:-|_|to)({_NUMBER})", text)
    if ends and _decimal(ends[1]) < _decimal(ends[2]):
        return _interval_step(_decimal(ends[1]), _decimal(ends[2]))._replace(text=text)
    return _Step(text, None, None)
