"""From the declared options to flags, and from parsed flags back to keywords."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._support.options import Form, Option
from ..api.channel import FIT_OPTIONS
from ..errors import InputError
from ..femtoscopy.model_options import with_option_sources
from ..reading.models import MODEL_OPTIONS, NAMED_MODELS
from .parsing import Parser

_OF_A_MODEL = "model_"  # keeps a model's options apart from other flags of the same name
_SWITCHES = {"true": True, "false": False}


def add_flags(parser: Parser, options: Mapping[str, Option], prefix: str = "") -> None:
    for name, option in options.items():
        settings = {"dest": prefix + name, "default": None, "help": option.help, **_spelling(option)}
        if option.form is not Form.SWITCH:
            unnamed = None if option.choices else name.upper()
            settings |= {"metavar": option.metavar or unnamed, "choices": option.choices}
        parser.group(option.group).add_argument(flag_of(name, option), **settings)


def flag_of(name: str, option: Option) -> str:
    return option.flag or "--" + name.replace("_", "-")


def _spelling(option: Option) -> dict[str, Any]:
    """Return what argparse must know to read an option's words."""
    several = {"nargs": "+", "action": "extend"}
    if option.flag.startswith("--no-"):
        return {"action": "store_const", "const": False, "help": f"leave out {option.help}"}
    spellings: dict[Form, dict[str, Any]] = {
        Form.SWITCH: {"action": "store_const", "const": True},
        Form.TEXTS: several,
        Form.ANY_TEXTS: {"nargs": "*"},
        Form.NUMBERS: {"type": float, "nargs": "+"},
        Form.TWO_TEXTS: {"nargs": 2},
        Form.LINES: {"action": "append", "help": f"{option.help}; repeat it for more lines"},
        Form.TEXT_FOR_EACH_AXIS: {
            "action": "append",
            "help": f"{option.help}; once for each axis of the data",
        },
        Form.INTERVAL: {"type": float, "nargs": 2},
        Form.TEXT_OR_NUMBER: {"type": _text_or_number},
        Form.ALL_OR_SOME: {"nargs": "*", "help": f"{option.help}; all if none is named"},
        Form.NUMBER: {"type": float},
        Form.WHOLE_NUMBER: {"type": int},
        Form.WHOLE_NUMBERS: {"type": int, "nargs": "+"},
        Form.SOURCES: {"action": "append", "help": f"{option.help}; repeat it to add several"},
        Form.REGION: {"type": float, "nargs": 2, "action": "append"},
        Form.REGIONS: {
            "type": _text_or_number,
            "nargs": "+",
            "action": "append",
            "help": f"{option.help}; may be repeated",
        },
        Form.SELECTION: {"type": _selection, **several},
        Form.NAMED_OPTIONS: {
            "nargs": "+",
            "action": "append",
            "help": f"{option.help}; repeat it for each, as in: lambda pair=p,Lambda spin_states=true",
        },
        Form.NAMES: {"type": lambda text: _named(text, str(option.metavar)), **several},
        Form.VALUES: {"type": _assignment, **several},
        Form.PAIRS: {"type": lambda text: _pair(text, str(option.metavar)), **several},
    }
    return spellings.get(option.form, {})


def keywords_of(flags: argparse.Namespace, options: Mapping[str, Option], prefix: str = "") -> dict[str, Any]:
    """Return those options that were given, as the library takes them."""
    given = {name: getattr(flags, prefix + name, None) for name in options}
    return {name: _value(name, options[name], parsed) for name, parsed in given.items() if parsed is not None}


def _value(name: str, option: Option, parsed: Any) -> Any:
    if option.form.is_table:
        return dict(parsed)
    if option.form is Form.SOURCES and len(parsed) == 1 and not Path(parsed[0]).exists():
        return _text_or_number(parsed[0])
    if option.form in (Form.TEXTS, Form.SOURCES):
        return one_or_list(parsed)
    if option.form is Form.NAMED_OPTIONS:
        return _named_options(flag_of(name, option), parsed)
    if option.form is Form.LINES:
        return "\n".join(parsed)
    if option.form is Form.REGIONS:
        return [_region(flag_of(name, option), words) for words in parsed]
    return (parsed or True) if option.form is Form.ALL_OR_SOME else parsed


def _region(flag: str, words: list[str | float]) -> Any:
    if len(words) == 1 and isinstance(words[0], str):
        return words[0]
    if len(words) % 2 or any(isinstance(word, str) for word in words):
        raise InputError(f"{flag} takes pairs of numbers, LO HI for each axis; or one condition, in quotes")
    return list(zip(words[::2], words[1::2], strict=True))


def _named_options(flag: str, parsed: list[list[str]]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for name, *words in parsed:
        if name in found:
            raise InputError(f"{flag} {name} is given twice: each needs a name of its own")
        if "=" in name or not all("=" in word for word in words):
            raise InputError(
                f"{flag} takes a name, and then KEY=VALUE without spaces, as in "
                f"{flag} lambda pair=p,Lambda; not {' '.join([name, *words])!r}"
            )
        entries = (word.partition("=") for word in words)
        found[name] = {
            key.replace("-", "_"): _SWITCHES.get(text.lower(), _text_or_number(text))
            for key, _, text in entries
        }
    return found


def one_or_list(words: list[str]) -> str | list[str]:
    return words[0] if len(words) == 1 else words


def add_model_flags(parser: Parser, required: bool) -> None:
    parser.group("model").add_argument(
        "--model",
        required=required,
        help="a formula, such as 'gaus+pol1' or '[a]*x^[b]'; a TF1, as FILE.root:NAME; or "
        + ", ".join(["constant", *NAMED_MODELS]),
    )
    add_flags(parser, MODEL_OPTIONS, _OF_A_MODEL)


def model_of(flags: argparse.Namespace) -> Any:
    from ..reading.models import make_model

    given = keywords_of(flags, MODEL_OPTIONS, _OF_A_MODEL)
    return make_model(flags.model, **given) if given else flags.model


def input_sources(flags: argparse.Namespace) -> list[str]:
    """Return the data that the options of the fit and of the model name."""
    from ..reading.models import names_a_function

    of_fit = (getattr(flags, name, None) for name, option in FIT_OPTIONS.items() if option.form.names_files)
    sources = [*itertools.chain(*filter(None, of_fit)), *filter(names_a_function, [flags.model])]
    with_option_sources(
        keywords_of(flags, MODEL_OPTIONS, _OF_A_MODEL), lambda source, _: sources.append(str(source))
    )
    return sources


def _text_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _named(text: str, form: str) -> tuple[str, str]:
    role, _, name = text.partition("=")
    if not (role and name):
        raise argparse.ArgumentTypeError(f"expected {form}, not {text!r}")
    return role, name


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if name:
            return name, float(value)
    raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}")


def _pair(text: str, form: str) -> tuple[str, tuple[float | None, float | None]]:
    match = re.fullmatch(r"(.+)=([^:]*):([^:]*)", text)
    with contextlib.suppress(ValueError):
        if match:
            return match[1], (float(match[2]) if match[2] else None, float(match[3]) if match[3] else None)
    raise argparse.ArgumentTypeError(f"expected {form}, not {text!r}")


def _selection(text: str) -> tuple[str, Any]:
    axis, _, choice = text.partition("=")
    if ":" in choice or not (axis and choice):
        return _pair(text, "AXIS=LOW:HIGH, AXIS=VALUE or AXIS=LABEL")
    return axis, _text_or_number(choice)
