"""What blocklp raises and warns about."""


class InputError(ValueError):
    """A file, array or option that cannot be used. The message names the cause and the place."""


class InputWarning(UserWarning):
    """Input that was read by a rule on which solvers differ, or that lost something on the way."""
