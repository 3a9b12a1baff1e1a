"""Find the differences between two outcomes of a case.

An outcome is JSON. Keys, their order, whole numbers and truth values must be the same, and other numbers must
agree to `USUAL`. Text must have the same words, and about the same numbers. These nodes have their own rule:

    {"@near": numbers, "within": tolerances}   absolute tolerances, of which the old record's count
    {"@words": text}                           its numbers mean nothing, as in a fit that failed
    {"@same": text}                            not a digit may change
    {"@at least": mapping}                     keys may be added, but not removed
    {"@pixels": hash}                          a picture, which is reported as a kind of its own

An exact comparison demands `EXACT` of every number, and the same spacing in text.
"""

import math
import re

import numpy as np

PIXELS = "pixels"
EXACT, USUAL, IN_TEXT = 1e-9, 1e-6, 0.01
NUMBER = re.compile(r"((?<![A-Za-z_\d.])[-+−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def differences(old, new, exact, place=""):
    """Yield the kind, the place and a description of each difference."""
    if isinstance(old, dict) and isinstance(new, dict):
        yield from _of_mappings(old, new, exact, place)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, exact, f"{place}[{index}]")
    elif isinstance(old, list) and isinstance(new, list):
        gone, added = ([each for each in a if each not in b] for a, b in ((old, new), (new, old)))
        yield "list", place, f"{len(old)} → {len(new)} items, without {gone!r:.150}, with {added!r:.150}"
    elif isinstance(old, str) and isinstance(new, str):
        yield from _of_text(old, new, exact, place)
    elif type(old) is type(new) is float:
        yield from _of_numbers(old, new, 0 if exact else USUAL * abs(old), place)
    elif old != new or isinstance(old, bool) != isinstance(new, bool):
        yield "value", place, f"{old!r:.150} → {new!r:.150}"


def _of_mappings(old, new, exact, place):
    both = old.keys() & new.keys()
    if "@near" in both:
        yield from _of_numbers(old["@near"], new["@near"], 0 if exact else old["within"], place)
    elif "@words" in both:
        yield from _of_text(old["@words"], new["@words"], exact, place, with_numbers=exact)
    elif "@same" in both:
        if old != new:
            yield "value", place, f"{old['@same']} → {new['@same']}"
    elif "@pixels" in both:
        if old != new:
            yield PIXELS, place, f"{old['@pixels']} → {new['@pixels']}"
    elif "@at least" in both:
        old, new = old["@at least"], new["@at least"]
        if gone := [key for key in old if key not in new]:
            yield "removed", place, ", ".join(gone)
        for key in old:
            if key in new:
                yield from differences(old[key], new[key], exact, f"{place}.{key}")
    elif ("raised" in old) != ("raised" in new):
        yield "raised", place, f"{old.get('raised', 'nothing')} → {new.get('raised', 'nothing')}"
    else:
        gone, added = ([key for key in each if key not in both] for each in (old, new))
        if gone or (added and exact):  # a document may gain keys
            yield "keys", place, f"without {gone!r:.150}, with {added!r:.150}"
        elif list(old) != [key for key in new if key in old]:
            yield "order", place, f"{list(old)!r:.150} → {list(new)!r:.150}"
        for key in old:
            if key in both:
                yield from differences(old[key], new[key], exact, f"{place}.{key}")


def _of_numbers(old, new, within, place):
    old, new = np.array(old, float), np.array(new, float)
    if old.shape != new.shape:
        yield "shape", place, f"{old.shape} → {new.shape}"
        return
    allowed = np.broadcast_to(np.fmax(within, EXACT * np.abs(np.where(np.isfinite(old), old, 0))), old.shape)
    with np.errstate(invalid="ignore"):
        close = (np.abs(new - old) <= allowed) | np.isinf(allowed)
    same = close | (old == new) | (np.isnan(old) & np.isnan(new))
    if not same.all():
        at = np.unravel_index(np.argmin(same), same.shape)
        place += "".join(f"[{index}]" for index in at)
        yield "number", place, f"{old[at]:.12g} → {new[at]:.12g}, allowed {allowed[at]:.2g}"


def _of_text(old, new, exact, place, with_numbers=True):
    if old == new:
        return
    before, after = old.split("\n"), new.split("\n")
    for pair in zip(before, after, strict=False):
        if not _same_line(*pair, exact, with_numbers):
            shared = next((i for i, (a, b) in enumerate(zip(*pair, strict=False)) if a != b), len(pair[0]))
            yield "text", place, " → ".join(repr(line[max(shared - 40, 0) :][:130]) for line in pair)
            return
    if len(before) != len(after):
        extra = max(before, after, key=len)[min(len(before), len(after))]
        yield "text", place, f"{len(before)} → {len(after)} lines, from {extra!r:.130}"


def _same_line(old, new, exact, with_numbers):
    if not exact:  # a column's width follows its numbers
        old, new = (re.sub(r"-{2,}", "--", " ".join(line.split())) for line in (old, new))
    old, new = NUMBER.split(old), NUMBER.split(new)
    if old[::2] != new[::2]:
        return False
    pairs = zip(old[1::2], new[1::2], strict=True)
    return not with_numbers or all(a == b or _same_number(a, b, exact) for a, b in pairs)


def _same_number(old, new, exact):
    a, b = (float(each.replace("−", "-")) for each in (old, new))
    if exact:
        return math.isclose(a, b, rel_tol=EXACT)
    # A table gives three digits of an error, so that 0.01 σ is up to ten in a value's last digit.
    return math.isclose(a, b, rel_tol=IN_TEXT, abs_tol=max(_last_digits(old), _last_digits(new)))


def _last_digits(number):
    digits, _, exponent = number.partition("e")
    decimals = len(digits.partition(".")[2])
    if not (decimals or exponent):
        return 0
    return (10 if decimals > 2 else 1.01) * 10.0 ** min(int(exponent or 0) - decimals, 300)
