"""The reference of the commands is made here, from the parser that runs them."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from typing import Any

from pyroot_fits.cli import build_parser

PAGE = "docs/reference/commands"


def as_markdown(text: str) -> str:
    return re.sub(r"([\\*<\[])", r"\\\1", text)


def _spelling(action: argparse.Action) -> str:
    """Return a flag with its values, as `--help` shows it."""
    return argparse.HelpFormatter("")._format_action_invocation(action)  # noqa: SLF001


def _groups(parser: argparse.ArgumentParser) -> dict[str, list[argparse.Action]]:
    """Return the arguments by their headings, without --help. argparse has no public way to list them."""
    groups: dict[str, list[argparse.Action]] = {}
    for group in parser._action_groups:  # noqa: SLF001
        own = [each for each in group._group_actions if each.dest != "help"]  # noqa: SLF001
        groups.setdefault(str(group.title).replace("positional ", ""), []).extend(own)
    return {title: actions for title, actions in groups.items() if actions}


def _paragraphs(name: str, parser: argparse.ArgumentParser, of_fit: set[str]) -> Iterator[str]:
    """Describe one command. The flags that it shares with `fit` are only named."""
    yield from (f"## {name}", as_markdown(parser.description or ""))
    shared = []
    for title, actions in _groups(parser).items():
        entries = []
        for action in actions:
            entry = f"`{_spelling(action)}`\n: {as_markdown((action.help or '') % vars(action))}"
            if name == "fit":
                of_fit.add(entry)
            if name != "fit" and entry in of_fit and action.option_strings:
                shared.append(f"`{action.option_strings[0]}`")
            else:
                entries.append(entry)
        if entries:
            yield from (f"**{title[0].upper()}{title[1:]}**", *entries)
    if shared:
        yield f"It also takes these flags of [fit](#fit): {', '.join(shared)}."


def command_reference() -> str:
    parser = build_parser()
    (commands,) = _groups(parser)["commands"]
    assert isinstance(commands.choices, dict)
    of_fit: set[str] = set()
    described = (_paragraphs(name, each, of_fit) for name, each in commands.choices.items())
    return "\n\n".join([str(parser.epilog), *(text for each in described for text in each)])


def _complete(app: Any, page: str, source: list[str]) -> None:
    if page == PAGE:
        source[0] += f"\n{command_reference()}\n"


def setup(app: Any) -> None:
    app.connect("source-read", _complete)
