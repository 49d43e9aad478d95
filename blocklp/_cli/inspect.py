"""`blocklp inspect`."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
from numpy.typing import NDArray

import blocklp
from blocklp._cli.display import Display
from blocklp._cli.files import blocks_to_show, check_outputs, read_model, write_structure
from blocklp._cli.streams import SUCCESS
from blocklp._errors import InputError
from blocklp._inspect import describe, plot

PIVOTS = 100  # that rounding may call for, from an optimal basis


def run(arguments: Namespace, display: Display) -> tuple[int, str]:
    check_outputs(arguments, arguments.plot, arguments.write_structure)
    model = read_model(arguments, display)
    x = None if arguments.basis is None else _optimum(model, arguments.basis)
    structure = blocks_to_show(model, arguments, display)
    if arguments.plot is not None:
        display.working("drawing")
        plot(model, structure, arguments.plot)
        display.log(f"wrote the picture to {arguments.plot}")
    if arguments.write_structure is not None:
        write_structure(structure, model, arguments.write_structure, display)
    return SUCCESS, describe(model, structure, x)


def _optimum(model: blocklp.Model, path: str) -> NDArray[np.float64]:
    basis = blocklp.read_basis(path, model)
    result = blocklp.solve(
        model, basis=basis, method="dual", structure="none", iteration_limit=PIVOTS
    )
    if result.status != "optimal" or result.x is None:
        raise InputError(f"{path} is not an optimal basis of the model")
    return result.x
