"""Tell why a user's function has raised, by calling it again.

The wording of an exception differs between versions of Python and NumPy, so it is never read.
"""

from __future__ import annotations

import dis
import sys
from collections.abc import Callable
from typing import Any


def error_of(function: Callable[..., Any], *arguments: Any) -> Exception | None:
    """Return what a call raises, or None if it works."""
    try:
        function(*arguments)
    except Exception as error:
        return error
    return None


def works(function: Callable[..., Any], *arguments: Any) -> bool:
    return error_of(function, *arguments) is None


def is_raised_on_purpose(error: BaseException) -> bool:
    """Tell whether an exception comes from a `raise` statement, and not from compiled code."""
    place = error.__traceback__
    while place and place.tb_next:
        place = place.tb_next
    return place is not None and dis.opname[place.tb_frame.f_code.co_code[place.tb_lasti]] == "RAISE_VARARGS"


def is_outside_domain(error: Exception, call: Callable[[], Any]) -> bool:
    """Tell whether NumPy would have given NaN or infinity where a `call` has raised this error.

    That holds for any error of arithmetic, and for a `ValueError` from the module `math`. The call is made
    again under the hook for profilers, which learns of each compiled function that raises.
    """
    if not isinstance(error, ValueError) or is_raised_on_purpose(error):
        return isinstance(error, ArithmeticError)
    if sys.getprofile() is not None:  # a profiler has the hook, and might not get it back
        return True
    raisers = []
    sys.setprofile(
        lambda frame, event, function: raisers.append(function) if event == "c_exception" else None
    )
    try:
        works(call)
    finally:
        sys.setprofile(None)
    return any(getattr(function, "__module__", None) in ("math", "cmath") for function in raisers)
