"""The commands and their flags."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from blocklp._cli.streams import BAD_INPUT, note
from blocklp._version import __version__

_EXIT_STATUSES = "Exit status: 0 optimal or repaired, 1 any other status, 2 bad input, 130 Ctrl-C."


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working on the day that a similar flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        note(f"error: {message}")
        note(f"see '{self.prog} --help'")
        self.exit(BAD_INPUT)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    words = list(sys.argv[1:] if argv is None else argv)
    if "-AMPL" in words[1:]:
        settings = [word for word in words[1:] if word != "-AMPL"]
        return argparse.Namespace(command="ampl", stub=words[0], words=settings, quiet=False)
    if words[:1] == ["-="]:
        return argparse.Namespace(command="ampl", stub=None, quiet=False)
    parser = _Parser(
        prog="blocklp",
        description="Solve linear programs with nested block structure.",
        epilog="Start with 'blocklp solve FILE'. Each command has its own --help."
        " AMPL, Pyomo and JuMP run 'blocklp STUB -AMPL [key=value ...]';"
        " 'blocklp -=' lists those keys.",
    )
    parser.add_argument("-v", "--version", action="version", version=f"blocklp {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")

    def command(name: str, usage: str, purpose: str, **more: Any) -> argparse.ArgumentParser:
        more |= {"prog": f"blocklp {name}", "usage": f"%(prog)s {usage}", "help": purpose}
        description = purpose[0].upper() + purpose[1:] + "."
        added = commands.add_parser(name, description=description, **more)
        added.add_argument("-q", "--quiet", action="store_true", help="show no log or progress")
        return added

    _solve(command("solve", "FILE [options]", "solve a model", epilog=_EXIT_STATUSES))
    _inspect(command("inspect", "FILE [options]", "show a model's sizes, ranges and blocks"))
    _convert(command("convert", "FILE OUT [options]", "write a model as MPS or LP"))
    command("warmup", "[options]", "compile everything now, so that no solve has to")
    arguments, unknown = parser.parse_known_args(words)
    if unknown:
        commands.choices.get(arguments.command, parser).error(
            f"not understood: {' '.join(unknown)}"
        )
    if arguments.command is None:
        parser.print_help(sys.stderr)
        parser.exit(BAD_INPUT)
    return arguments


def _model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="MPS, LP, SMPS or .nl, maybe compressed")
    parser.add_argument(
        "--structure",
        default="auto",
        metavar="S",
        help="auto (the default), none, given (an SMPS model's own), or a .json or .dec file",
    )
    add = parser.add_argument_group("stochastic models (SMPS)").add_argument
    add("--time", metavar="FILE", help="the time file, if not beside the core file")
    add("--stoch", metavar="FILE", help="the stoch file, if not beside the core file")
    add("--sample", type=_at_least(1), metavar="N", help="draw N scenarios, not the whole tree")
    add("--seed", type=_at_least(0), default=0, metavar="N", help="for --sample (default 0)")


def _solve(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the summary as one JSON object")
    add("-o", "--solution", metavar="OUT", help="write values and duals to a .json or .csv file")
    add("--blocks", action="store_true", help="show each block's objective and linking use")
    add("--sensitivity", action="store_true", help="show ranges of costs and right-hand sides")
    add("--write-basis", metavar="OUT", help="write the basis, also after a limit or Ctrl-C")

    add = parser.add_argument_group("infeasible models").add_argument
    add("--repair", action="store_true", help="move the right-hand side least, then optimise")
    add(
        "--weight",
        action="append",
        default=[],
        type=_named_weight,
        metavar="ROW=W",
        help="the cost of moving a row in a repair; inf protects it (may be repeated)",
    )
    add("--write-repaired", metavar="OUT", help="write the corrected model as MPS or LP")
    add("--infeasible-subset", action="store_true", help="show a least set of limits that clash")

    add = parser.add_argument_group("method and limits").add_argument
    methods = "auto", "primal", "dual", "interior"
    add("--method", choices=methods, default="auto", help="default: auto")
    add("--no-crossover", dest="crossover", action="store_false", help="an optimum needs no basis")
    add("--no-presolve", dest="presolve", action="store_false", help="solve the model as it is")
    add("--no-block-start", dest="block_start", action="store_false", help="only full-size pivots")
    add("--update", choices=("auto", "eta"), default="auto", help="eta forces the eta file")
    add("--basis", metavar="FILE", help="start from an MPS basis file")
    add("--threads", type=_at_least(1), metavar="N", help="default: one for each core")
    add("--executor", metavar="ADDRESS", help="use the workers of this Dask scheduler")
    add("--time-limit", type=_at_least(0, float), metavar="SECONDS", help="stop after this time")
    add("--iteration-limit", type=_at_least(0), metavar="N", help="stop after N pivots")
    for side in ("primal", "dual"):
        add(f"--{side}-tolerance", type=float, default=1e-7, metavar="T", help="default: 1e-7")
    _model(parser)


def _inspect(parser: argparse.ArgumentParser) -> None:
    _model(parser)
    parser.add_argument("--plot", metavar="OUT", help="draw the matrix to a .png, .svg or .pdf")
    parser.add_argument(
        "--basis", metavar="FILE", help="an optimal basis, to count the links in use"
    )
    _structure_output(parser)


def _convert(parser: argparse.ArgumentParser) -> None:
    _model(parser)
    parser.add_argument("out", metavar="OUT", help=".mps or .lp; .gz, .bz2 or .xz compresses it")
    _structure_output(parser)


def _structure_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--write-structure", metavar="OUT", help="save the blocks as .json or .dec")


def _at_least(least: int, kind: type = int) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not value >= least:
            wanted = "a whole number" if kind is int else "a number"
            raise argparse.ArgumentTypeError(f"must be {wanted} from {least}, not {text!r}")
        return value

    return convert


def _named_weight(text: str) -> tuple[str, float]:
    name, _, weight = text.rpartition("=")  # a name may have its own equals sign
    if not name:
        raise argparse.ArgumentTypeError(f"must look like ROW=2.5, not {text!r}")
    return name, _at_least(0, float)(weight)
