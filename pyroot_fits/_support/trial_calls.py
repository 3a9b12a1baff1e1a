"""Tell why a user's function has raised, by calling it again.

The wording of an exception differs between versions of Python and NumPy, so it is never read.
"""

from __future__ import annotations

import dis
from collections.abc import Callable
from typing import Any


def works(function: Callable[..., Any], *arguments: Any) -> bool:
    """Tell whether a call raises nothing."""
    try:
        function(*arguments)
    except Exception:
        return False
    return True


def is_raised_on_purpose(error: BaseException) -> bool:
    """Tell whether an exception comes from a `raise` statement, and not from compiled code."""
    place = error.__traceback__
    while place and place.tb_next:
        place = place.tb_next
    return place is not None and dis.opname[place.tb_frame.f_code.co_code[place.tb_lasti]] == "RAISE_VARARGS"


def is_outside_domain(error: Exception, with_nans: Callable[[], Any]) -> bool:
    """Tell whether NumPy would have given NaN or infinity where `math` or a float has raised this error.

    `with_nans` makes the same call with NaN for every number. `math` passes those on, while a fault of the
    code raises again.
    """
    if isinstance(error, ValueError):
        return not is_raised_on_purpose(error) and works(with_nans)
    return isinstance(error, ArithmeticError)
