"""`blocklp inspect`."""

from __future__ import annotations

from argparse import Namespace

from blocklp._cli.display import Display
from blocklp._cli.files import blocks_to_show, check_outputs, read_model, write_structure
from blocklp._cli.streams import SUCCESS
from blocklp._inspect import describe, plot


def run(arguments: Namespace, display: Display) -> tuple[int, str]:
    check_outputs(arguments, arguments.plot, arguments.write_structure)
    model = read_model(arguments, display)
    structure = blocks_to_show(model, arguments, display)
    if arguments.plot is not None:
        display.working("drawing")
        plot(model, structure, arguments.plot)
        display.log(f"wrote the picture to {arguments.plot}")
    if arguments.write_structure is not None:
        write_structure(structure, model, arguments.write_structure, display)
    return SUCCESS, describe(model, structure)
