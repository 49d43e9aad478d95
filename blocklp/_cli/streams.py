"""Standard output and error, whatever they are connected to, and the exit statuses."""

from __future__ import annotations

import contextlib
import io
import os
import sys
from typing import IO

from blocklp._errors import InputError

SUCCESS, NO_OPTIMUM, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def prepare_streams() -> None:
    """Letters that a console cannot show come out as escapes."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def plain(text: object) -> str:
    """One line, with anything that a terminal would act on escaped."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def say(text: str, end: str = "\n") -> None:
    """Print a result. A reader that has left, as `head` does, is no fault."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"standard output cannot be written: {error.strerror}") from None


def note(line: str) -> None:
    """Print a line on standard error, if anyone is there."""
    if sys.stderr is None:
        return
    try:
        print(plain(line), file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: IO[str]) -> None:
    """Python flushes the stream again on exit, and would complain."""
    with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
