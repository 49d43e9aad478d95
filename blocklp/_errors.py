"""What blocklp raises and warns about."""

import sys
import warnings


class InputError(ValueError):
    """A file, array or option that cannot be used. The message names the cause and the place."""


class InputWarning(UserWarning):
    """Input that was read by a rule on which solvers differ, or that lost something on the way."""


def warn(message: str) -> None:
    """Issue an InputWarning at the line that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("blocklp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
