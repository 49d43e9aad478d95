"""`blocklp convert`."""

from __future__ import annotations

from argparse import Namespace

import blocklp
from blocklp._cli import files
from blocklp._cli.display import Display
from blocklp._cli.streams import SUCCESS, plain
from blocklp._formats.writing import name_rules
from blocklp._inspect.summary import size_text


def run(arguments: Namespace, display: Display) -> tuple[int, str]:
    files.check_outputs(arguments, arguments.out, arguments.write_structure)
    files.require_model_name(arguments.out)
    model = files.read_model(arguments, display)
    display.working(f"writing {arguments.out}")
    blocklp.write(model, arguments.out)
    if arguments.write_structure is not None:
        structure = files.blocks_to_show(model, arguments, display)
        # The structure must name rows and columns as the new file does.
        rules = name_rules(arguments.out)
        model.row_names = rules.mended(model.row_names)  # type: ignore[assignment]
        model.col_names = rules.mended(model.col_names)  # type: ignore[assignment]
        files.write_structure(structure, model, arguments.write_structure, display)
    return SUCCESS, f"{plain(arguments.out)}: {size_text(model)}"
