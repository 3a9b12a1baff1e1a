"""Lay out the package's plain docstrings for Sphinx, and check the reference for gaps.

A docstring lists arguments as "name: what it is", with further lines indented. It uses no other markup than
backticks and examples, so that it reads well in `help()`.
"""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections.abc import Collection, Iterator
from typing import Any

from sphinx.util import logging

import pyroot_fits as pf
from pyroot_fits.api.channel import FIT_OPTIONS
from pyroot_fits.cli.flags import flag_of
from pyroot_fits.plots.plot_options import PLOT_OPTIONS
from pyroot_fits.reading.models import MODEL_OPTIONS

# The package's own layers use these members of public classes. Users may not rely on them.
_INTERNAL = {
    "Analysis": "plan tables lines study_tables",
    "Ensemble": "tables numeric_table",
    "FCN": "of is_weighted value predictions expand left_its_domain soften_edges rooms bin_of_edge "
    "expand_rooms thinned",
    "FitResult": "estimate shares known problem free_name table",
    "Histogram": "value_title title axis_names is_signed file centres_of widths_of describe_extent "
    "describe_bin times relabelled rebinned finer assumptions settings middles sizes check_has_bins "
    "with_contents",
    "Points": "title has_full_errors with_error centres_of widths_of describe_bin describe_extent "
    "offsets assumptions",
    "Study": "steps",
    "Truth": "informative asimov_fcn draw_bins settings",
}
_FLAGS = {"fit": FIT_OPTIONS, "make_model": MODEL_OPTIONS, "plot": PLOT_OPTIONS}
_WITHOUT_FLAG = ("potential", "channels")
_ENTRY = re.compile(r"([a-z_][a-z0-9_]*(?:, [a-z0-9_]+)*): (.*)")


def _escaped(text: str) -> str:
    """Keep what is outside backticks from being read as reStructuredText."""
    return re.sub(r"(`[^`]*`)|([*|\\]|_\b)", lambda found: found[1] or f"\\{found[2]}", text)


def _items(paragraph: str) -> list[str]:
    """Return a paragraph's entries, each on one line. Prose is one item."""
    if not _ENTRY.match(paragraph):
        return [" ".join(paragraph.split())]
    return [" ".join(each.split()) for each in re.split(r"\n(?! )", paragraph)]


_OF_FIT = {item for paragraph in str(inspect.getdoc(pf.fit)).split("\n\n") for item in _items(paragraph)}


def laid_out(name: str, docstring: str) -> Iterator[str]:
    """Yield the docstring's paragraphs. Keywords get their flags, and those of `fit` stand only there."""
    for paragraph in docstring.strip().split("\n\n"):
        if paragraph.startswith(">>>"):
            yield paragraph
            continue
        shared = []
        for item in _items(paragraph):
            if not (entry := _ENTRY.match(item)):
                yield _escaped(item)
            elif name != "fit" and item in _OF_FIT:
                shared.append(entry[1])
            else:
                yield f"{_term(name, entry[1])}\n    {_escaped(entry[2])}"
        if shared:
            yield f"{', '.join(shared)}\n    as in `fit`."


def _term(function: str, keyword: str) -> str:
    option = _FLAGS.get(function, {}).get(keyword)
    return (
        f"{keyword} (``{flag_of(keyword, option)}``)" if option and keyword not in _WITHOUT_FLAG else keyword
    )


def members_needing_an_entry(public: type) -> list[str]:
    """Return those that are neither internal nor named in the class's own docstring."""
    fields = [each.name for each in dataclasses.fields(public)] if dataclasses.is_dataclass(public) else []
    docstring = public.__doc__ or ""
    entries = (_ENTRY.match(line.strip()) for line in docstring.splitlines())
    named = [
        *re.findall(r"`(\w+)`", docstring),
        *(n for each in entries if each for n in each[1].split(", ")),
    ]
    known = {*named, *_INTERNAL.get(public.__name__, "").split()}
    return [name for name in dict.fromkeys([*fields, *vars(public)]) if name[0] != "_" and name not in known]


def gaps(documented: Collection[str]) -> list[str]:
    """Return the public names and members that a reference of the `documented` objects lacks."""
    classes = {name: getattr(pf, name) for name in pf.__all__ if inspect.isclass(getattr(pf, name))}
    members = [f"{name}.{each}" for name, own in classes.items() for each in members_needing_an_entry(own)]
    return [name for name in (*pf.__all__, *members) if f"pyroot_fits.{name}" not in documented]


def _lay_out(app: Any, kind: str, name: str, member: Any, options: Any, lines: list[str]) -> None:
    lines[:] = [*"\n\n".join(laid_out(name.removeprefix("pyroot_fits."), "\n".join(lines))).splitlines(), ""]


def _is_internal(app: Any, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    owner = app.env.temp_data.get("autodoc:class", "")
    return True if name in _INTERNAL.get(owner, "").split() else None


def _check(app: Any, environment: Any) -> None:
    for name in gaps(environment.domains["py"].objects):
        logging.getLogger(__name__).warning(f"the reference does not describe {name}")


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _lay_out)
    app.connect("autodoc-skip-member", _is_internal)
    app.connect("env-check-consistency", _check)
