"""Make the reference of the commands from the parser that runs them."""

from __future__ import annotations

import argparse
import re
from collections.abc import Collection, Iterator
from typing import Any

from pyroot_fits.cli import build_parser

PAGE = "docs/reference/commands"


def _as_markdown(text: str) -> str:
    return re.sub(r"([\\*<\[])", r"\\\1", text)


def _entry(action: argparse.Action) -> str:
    """Return a flag with its values and its help, as `--help` shows them."""
    spelling = argparse.HelpFormatter("")._format_action_invocation(action)  # noqa: SLF001
    return f"`{spelling}`\n: {_as_markdown((action.help or '') % vars(action))}"


def _groups(parser: argparse.ArgumentParser) -> dict[str, list[argparse.Action]]:
    """Return the arguments by their headings, without --help. argparse has no public way to list them."""
    groups: dict[str, list[argparse.Action]] = {}
    for group in parser._action_groups:  # noqa: SLF001
        own = [each for each in group._group_actions if each.dest != "help"]  # noqa: SLF001
        groups.setdefault(str(group.title).replace("positional ", ""), []).extend(own)
    return {title: actions for title, actions in groups.items() if actions}


def _paragraphs(name: str, parser: argparse.ArgumentParser, of_fit: Collection[str]) -> Iterator[str]:
    """Describe one command. Flags whose entries are among those `of_fit` are only named."""
    yield from (f"## {name}", _as_markdown(parser.description or ""))
    shared = []
    for title, actions in _groups(parser).items():
        repeated = [each for each in actions if each.option_strings and _entry(each) in of_fit]
        shared += [f"`{each.option_strings[0]}`" for each in repeated]
        if entries := [_entry(each) for each in actions if each not in repeated]:
            yield from (f"**{title[0].upper()}{title[1:]}**", *entries)
    if shared:
        yield f"It also takes these flags of [fit](#fit): {', '.join(shared)}."


def command_reference() -> str:
    parser = build_parser()
    (commands,) = _groups(parser)["commands"]
    assert isinstance(commands.choices, dict)
    of_fit = {_entry(each) for actions in _groups(commands.choices["fit"]).values() for each in actions}
    paragraphs = [str(parser.epilog)]
    for name, each in commands.choices.items():
        paragraphs += _paragraphs(name, each, () if name == "fit" else of_fit)
    return "\n\n".join(paragraphs)


def _complete(app: Any, page: str, source: list[str]) -> None:
    if page == PAGE:
        source[0] += f"\n{command_reference()}\n"


def setup(app: Any) -> None:
    app.connect("source-read", _complete)
