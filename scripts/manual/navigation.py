"""The site's navigation is made from the links of docs/index.md, which thus stays plain Markdown."""

from __future__ import annotations

import re
from typing import Any


def toctrees(index: str) -> str:
    """Return a hidden table of contents for each section that lists pages."""
    trees = []
    for heading, section in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.MULTILINE):
        if pages := re.findall(r"^- \[.*?\]\((.*?)\.md\)", section, re.MULTILINE):
            trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {heading}", *pages, "```"]))
    return "\n\n".join(trees)


def _complete(app: Any, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        source[0] += f"\n{toctrees(source[0])}\n"
    elif page.startswith("output/"):  # generated tables, which have no heading and are only linked to
        source[0] = f"---\norphan: true\nnosearch: true\n---\n# Results\n\n{source[0]}"
    elif page.startswith("tests/"):
        source[0] = f"---\norphan: true\n---\n{source[0]}"


def setup(app: Any) -> None:
    app.connect("source-read", _complete)
