"""The manual's examples run, its links lead somewhere, and its quotes are true."""

import ast
import re
from pathlib import Path

import pytest

from scripts.manual.examples import agree, blocks

PROJECT = Path(__file__).parents[2]
README, DOCS = PROJECT / "README.md", PROJECT / "docs"
PAGES = [README, PROJECT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
RUNNER = PROJECT / "scripts" / "manual" / "examples.py"
DRAWN_BY_THE_STUDY = {"summary.png", "ratio_100_neyman.png"}
WITH_EXAMPLES = [page for page in PAGES if {"bash", "python"} & dict(blocks(page)).keys()]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_the_examples_print_what_is_shown_and_draw_the_pictures(page, samples, tmp_path, python):
    (tmp_path / "samples").symlink_to(samples)
    done = python(RUNNER, page)
    assert done.status == 0, done.err
    drawn = {path.name for path in tmp_path.rglob("*.png")}
    assert set(re.findall(r"pictures/([\w-]+\.png)", page.read_text())) <= drawn | DRAWN_BY_THE_STUDY


@pytest.mark.parametrize(
    "content",
    ["```bash\nfalse\n```\n", "```python\n1 / 0\n```\n", "```python\nprint(3)\n```\n\n```text\n4\n```\n"],
)
def test_a_wrong_example_fails(content, tmp_path, python):
    (tmp_path / "page.md").write_text(content)
    assert python(RUNNER, "page.md").status == 1


def test_outputs_agree_in_their_words_and_nearly_in_their_decimals():
    assert agree("R = 5.27 ±0.5\n", "R  =  5.28 ±0.5")
    assert not any(
        agree("R = 5.27 in 80", other) for other in ("R = 5.4 in 80", "R = 5.27 in 81", "R = 5.27")
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.name)
def test_the_links_of_the_top_pages(page):
    """Sphinx checks those of the other pages."""
    links = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]+)#?([^)"]*)', page.read_text())
    assert links
    for target, anchor in links:
        assert (PROJECT / target).exists() and (not anchor or anchor in anchors(PROJECT / target)), target


def test_every_picture_is_shown():
    shown = "".join(page.read_text() for page in PAGES)
    assert [path.name for path in DOCS.glob("pictures/*") if f"pictures/{path.name}" not in shown] == []


def test_the_readmes_rows_are_those_of_the_tracked_tables():
    tables = "".join(path.read_text() for path in PROJECT.glob("output/table_*.md"))
    rows = re.findall(r"^\| [a-z-]+ \| 40M .*", README.read_text(), re.MULTILINE)
    assert len(rows) == 13 and all(row in tables for row in rows)


def test_the_quoted_warnings_are_those_of_the_package():
    trees = (ast.parse(path.read_text()) for path in PROJECT.glob("pyroot_fits/**/*.py"))
    texts = "\n".join(
        str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)
    )
    quotes = re.findall(r"\*\*(.*?)\*\*", " ".join((DOCS / "how-to" / "warnings.md").read_text().split()))
    assert len(quotes) > 20 and [quote for quote in quotes if quote not in texts] == []


def test_the_sample_analysis_is_shown_as_it_is():
    shown = next(content for kind, content in blocks(DOCS / "how-to" / "analysis.md") if kind == "toml")
    assert (PROJECT / "pyroot_fits" / "analysis" / "sample.toml").read_text().endswith(shown)


def test_the_code_points_to_pages_that_exist():
    source = "".join(path.read_text() for path in PROJECT.glob("pyroot_fits/**/*.py"))
    pages = re.findall(r"docs/[\w/-]+\.md", source)
    assert pages and [page for page in pages if not (PROJECT / page).exists()] == []
