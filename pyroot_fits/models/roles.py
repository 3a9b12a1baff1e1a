"""The parameters of two models are matched here by what they do: p3 may be a mean, or a height."""

from __future__ import annotations

from .model import Model

_OTHER_WORDS = {"sigma": "σ", "mpv": "location", "constant": "height"}  # ROOT's, for a lone shape


def counterparts(model: Model, other: Model) -> dict[str, str]:
    """Return for each parameter of `model` the one of `other` that means the same, if there is one.

    A parameter with a role goes by that. So does a numbered one of a term that both formulas have. Any other
    goes by its name.
    """
    found: dict[str, str] = {}
    for own, theirs in ((model.roles, other.roles), (model.places_in_terms, other.places_in_terms)):
        names = {key: name for name, key in theirs.items() if name not in found.values()}
        found = {name: names[key] for name, key in own.items() if key in names} | found
    unmatched = {*other.parameters} - {*other.roles, *found.values()}
    return {name: name for name in model.parameters if name in unmatched and name not in model.roles} | found


def by_role(model: Model, word: str) -> str | None:
    """Return the only parameter that is a "mean", a "sigma" and so on."""
    wanted = _OTHER_WORDS.get(str(word).lower(), str(word).lower())
    names = [name for name, role in model.roles.items() if role.word == wanted]
    return names[0] if len(names) == 1 else None
