"""The reference follows the docstrings and the parser, and a gap in it stops the site's build."""

import dataclasses
import re

import pyroot_fits as pf
from pyroot_fits.cli import build_parser
from scripts.manual.command_reference import command_reference
from scripts.manual.navigation import toctrees
from scripts.manual.python_reference import gaps, laid_out, members_needing_an_entry


def test_every_flag_that_a_command_takes_is_under_its_heading():
    sections = dict(re.findall(r"^## (\S+)\n(.*?)(?=^## |\Z)", command_reference(), re.MULTILINE | re.DOTALL))
    commands = build_parser()._subparsers._group_actions[0].choices
    assert list(sections) == list(commands)
    for name, parser in commands.items():
        flags = set(parser._option_string_actions) - {"-h", "--help"}
        assert set(re.findall(r"`(--[\w-]+)", sections[name])) == flags


def test_a_public_name_or_member_that_no_page_lists_is_a_gap():
    everything = gaps([])
    assert {*pf.__all__, "FitResult.interval", "Ensemble.fits"} < set(everything)
    assert gaps([f"pyroot_fits.{name}" for name in everything if name != "plot"]) == ["plot"]


def test_a_member_needs_an_entry_unless_its_class_describes_it():
    @dataclasses.dataclass
    class Result:
        """It has a `value`, and may have an error.

        low, high: its ends.
        """

        value: float
        error: float
        low: float

        def save(self):
            """This has a docstring, from which its entry is made."""

    assert members_needing_an_entry(Result) == ["error", "save"]


def test_a_docstrings_entries_become_a_list_and_its_text_stays_text():
    docstring = "Do it.\n\nsize, shape: in k* or |q|,\n    as `f(*a)` has it.\nname: a text.\n\n>>> 2 * 3\n6"
    assert list(laid_out("example", docstring)) == [
        "Do it.",
        "size, shape\n    in k\\* or \\|q\\|, as `f(*a)` has it.",
        "name\n    a text.",
        ">>> 2 * 3\n6",
    ]


def test_a_keyword_has_its_flag_and_is_described_only_once():
    entry = "fix: hold parameters at these values."
    assert list(laid_out("fit", entry)) == ["fix (``--fix``)\n    hold parameters at these values."]
    assert list(laid_out("compare", entry)) == ["fix\n    as in `fit`."]


def test_the_index_gives_the_order_of_the_pages():
    index = "# Title\n\n## First\n\n- [B](b.md)\n- [A](x/a.md)\n\n## No pages\n\nText.\n"
    assert toctrees(index) == "```{toctree}\n:hidden:\n:caption: First\nb\nx/a\n```"
