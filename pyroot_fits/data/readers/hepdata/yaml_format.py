"""HEPData's own format, YAML, is loaded here without running any code."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Any

from ....errors import InputError
from ..text.decoding import read_text
from .variables import Independent, Variable

MAX_MEGABYTES = 20
MAX_NESTING = 20
MAX_NODES = 3_000_000  # with aliases expanded


def is_yaml(path: Path, start: str) -> bool:
    """Tell whether a file is YAML, by its name or by the `start` of its text."""
    return path.suffix.lower() in (".yaml", ".yml") or bool(
        re.search(r"(?m)^(in)?dependent_variables:", start)
    )


def yaml_variables(path: Path) -> list[Variable]:
    """Return the variables of a data file, or of all tables in a submission that is one file."""
    documents = [each for each in _load(path) if isinstance(each, dict)]
    tables = [each for each in documents if each.get("dependent_variables")]
    if not tables:
        files = [str(each["data_file"]) for each in documents if "data_file" in each]
        if files:
            raise InputError(f"{path} only describes a HEPData submission: pass a table, such as {files[0]}")
        raise InputError(f"{path} is not a HEPData table: it has no dependent_variables")
    try:
        return [
            _variable(f"{table.get('name', index)}/{number}" if len(tables) > 1 else str(number), each, table)
            for index, table in enumerate(tables, 1)
            for number, each in enumerate(table["dependent_variables"], 1)
        ]
    except (AttributeError, KeyError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "a list or mapping is out of place"
        raise InputError(f"{path} is not a HEPData table: {cause}; check it with hepdata-validate") from None


def _variable(key: str, variable: dict[str, Any], table: dict[str, Any]) -> Variable:
    independents = [
        Independent(
            _title(each), *([row.get(part) for row in each["values"]] for part in ("value", "low", "high"))
        )
        for each in table["independent_variables"]
    ]
    rows = variable["values"]
    errors: dict[tuple[str, int], dict[int, tuple[Any, Any]]] = {}
    for index, row in enumerate(rows):
        seen: Counter[str] = Counter()  # a point may have several errors of one label
        for error in row.get("errors") or ():
            label = str(error.get("label") or "error")
            seen[label] += 1
            sides = error.get("asymerror") or _both_ways(error["symerror"])
            errors.setdefault((label, seen[label]), {})[index] = sides["minus"], sides["plus"]
    if len(errors) * len(rows) > MAX_NODES:
        raise InputError(f"{_title(variable)!r} has {len(errors)} kinds of error: too many for its points")

    def side(by_row: dict[int, tuple[Any, Any]], which: int) -> list[Any]:
        return [by_row.get(index, (None, None))[which] for index in range(len(rows))]

    return Variable(
        key,
        _title(variable),
        [str(each["value"]) for each in variable.get("qualifiers") or ()],
        independents,
        [row["value"] for row in rows],
        [(label if n == 1 else f"{label} {n}", side(e, 0), side(e, 1)) for (label, n), e in errors.items()],
    )


def _both_ways(size: Any) -> dict[str, str]:
    text = "" if size is None else str(size).strip().lstrip("+-−")
    return {"minus": f"-{text}", "plus": text}


def _title(variable: dict[str, Any]) -> str:
    header = variable["header"]
    return f"{header['name']} [{header['units']}]" if header.get("units") else str(header["name"])


def _load(path: Path) -> list[Any]:
    import yaml

    if path.stat().st_size > MAX_MEGABYTES * 10**6:
        raise InputError(f"{path} is larger than {MAX_MEGABYTES} MB, the limit for YAML: take the CSV export")
    text, loader = read_text(path), getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        _check_limits(yaml.parse(text, loader), path)
        return list(yaml.load_all(text, loader))
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # the last three for `!!int x`
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path} is not plain, valid YAML: {cause[:300]}") from None


def _check_limits(events: Any, path: Path) -> None:
    """Judge a document by its events, before any of it is built. An alias counts as what it stands for."""
    import yaml

    nodes, deepest = 0, 0
    anchored: dict[str | None, tuple[int, int]] = {}  # the nodes and the depth of each
    opened: list[tuple[str | None, int, int]] = []  # an anchor, and the two figures before it
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, nodes, deepest))
            anchored[event.anchor] = (0, MAX_NESTING)  # an alias inside its own anchor nests without end
            nodes, deepest = nodes + 1, len(opened)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, nodes_before, deepest_before = opened.pop()
            anchored[anchor] = (nodes - nodes_before, deepest - len(opened))
            deepest = max(deepest, deepest_before)
        elif isinstance(event, yaml.AliasEvent):
            size, depth = anchored.get(event.anchor, (1, 0))
            nodes, deepest = nodes + size, max(deepest, len(opened) + depth)
        else:
            nodes += 1
        if deepest > MAX_NESTING:
            raise InputError(f"{path} is nested deeper than {MAX_NESTING} levels, the limit for YAML")
        if nodes > MAX_NODES:
            raise InputError(f"{path} expands to over {MAX_NODES:,} items, the limit for YAML")
