"""The command line. Nothing heavy is imported until the arguments have been understood."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module

from blocklp._cli.arguments import parse
from blocklp._cli.streams import BAD_INPUT, INTERRUPTED, SUCCESS, note, prepare_streams, say
from blocklp._errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    prepare_streams()
    try:
        return _run(argv)
    except InputError as error:
        note(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        note("error: the model is too large for the available memory")
        return BAD_INPUT
    except KeyboardInterrupt:
        note("interrupted")
        return INTERRUPTED


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = parse(argv)
    except SystemExit as stop:
        say("", end="")  # flushes the help while a closed pipe can still be handled
        return int(stop.code or 0)
    except BrokenPipeError:  # Python 3.11.2's argparse lets this out of the help
        say("", end="")
        return SUCCESS
    from blocklp._cli.display import open_display

    with open_display(arguments.quiet) as display:
        status, output = import_module(f"blocklp._cli.{arguments.command}").run(arguments, display)
    say(output)
    return status
