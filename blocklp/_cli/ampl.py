"""`blocklp STUB -AMPL`: solve STUB.nl and write STUB.sol, as AMPL, Pyomo and JuMP expect."""

from __future__ import annotations

import contextlib
import os
import re
from argparse import Namespace
from typing import Any

import blocklp
from blocklp._cli import files
from blocklp._cli.display import Display
from blocklp._cli.streams import SUCCESS, plain, say
from blocklp._errors import InputError
from blocklp._formats.ampl.reader import NlFile
from blocklp._formats.ampl.solution import given_basis, write_sol
from blocklp._formats.source import Source
from blocklp._formats.text import path_text
from blocklp._forwarding import PLAIN_OPTION_NAMES, check_names
from blocklp._options import Options
from blocklp._result import Result, counted
from blocklp._version import __version__

ENVIRONMENT_VARIABLE = "blocklp_options"
_PASSED_ON = [name for name in PLAIN_OPTION_NAMES if name not in ("basis", "callback", "executor")]
_OWN = {"objno": None, "relax_integrality": False, "outlev": 1, "version": False, "wantsol": 1}
_MEANINGS = {
    "block_start": "0 = only full-size pivots, 1 = may start block by block (default)",
    "crossover": "0 = an optimum needs no basis, 1 = it does (default)",
    "dual_tolerance": "on reduced costs (default 1e-7)",
    "iteration_limit": "stop after this many pivots",
    "method": "auto (default), primal, dual or interior",
    "objno": "the objective: 0 = none, 1 = first (default), 2 = second and so on",
    "outlev": "0 = no log, 1 = a log (default)",
    "presolve": "0 = solve the model as it is, 1 = reduce it first (default)",
    "primal_tolerance": "on bounds and rows (default 1e-7)",
    "relax_integrality": "0 = refuse integer variables (default), 1 = solve the relaxation",
    "structure": "auto (default), none, or the path of a structure file",
    "threads": "how many to use (default: one for each core)",
    "time_limit": "stop after this many seconds",
    "update": "auto (default), or eta to force the eta file",
    "version": "print the version before solving; needs no value",
    "wantsol": "accepted; the .sol file is always written",
}
_SETTING = re.compile(
    r"version(?!\S|\s+[=\d])"  # alone, it does not take the next word as its value
    r"""|([^\s=]+)\s*=?\s*(?:"([^"]*)"|'([^']*)'|(\S*))"""
)
_TRUTHS = dict.fromkeys(("1", "true", "yes", "on"), True)
_TRUTHS |= dict.fromkeys(("0", "false", "no", "off"), False)


def run(arguments: Namespace, display: Display) -> tuple[int, str]:
    """Succeeds whenever the .sol file is written, since callers take anything else for a crash."""
    if arguments.stub is None:
        return SUCCESS, _option_list()
    options = _options(arguments.words)
    own = {name: options.pop(name, default) for name, default in _OWN.items()}
    display.quiet = not own["outlev"]
    if own["version"]:
        say(f"blocklp {__version__}")
    if (objno := own["objno"]) is not None and not (isinstance(objno, int) and objno >= 0):
        raise InputError(f"objno must be a whole number from 0, not {objno}")
    structure_file = _take_structure_file(options)
    Options(**options)
    stub = path_text(arguments.stub).removesuffix(".nl")
    files.probe(stub + ".sol")
    display.working(f"reading {stub}.nl")
    source = Source(stub + ".nl", may_be_nl=True)
    file = NlFile(source, objno)
    if file.integer_count and not own["relax_integrality"]:
        raise InputError(
            f"{source.name}: has {counted(file.integer_count, 'integer variable')}, but blocklp"
            " solves only linear programs; set relax_integrality=1 to solve the relaxation"
        )
    if structure_file is not None:
        from blocklp._formats.structure_file import attach_structure

        attach_structure(file.model, structure_file)
    notes = list(source.notes)
    source.issue_warnings()
    display.working("solving")
    result = blocklp.solve(
        file.model, basis=given_basis(file), callback=display.progress, **options
    )
    if file.integer_count:
        notes.append(f"{counted(file.integer_count, 'integer variable')} relaxed to continuous")
    message = [_summary(result), *map(plain, notes)]
    # AMPL itself, which names the stub without an extension, works out reduced costs on its own.
    write_sol(stub + ".sol", file, result, message, with_reduced_costs=stub != arguments.stub)
    return SUCCESS, message[0]


def _option_list() -> str:
    width = max(map(len, _MEANINGS))
    return "\n".join(f"{name:{width}}  {meaning}" for name, meaning in _MEANINGS.items())


def _summary(result: Result) -> str:
    parts = [result.status.replace("_", " "), counted(result.iterations, "pivot")]
    if result.objective is not None:
        parts.insert(1, f"objective {result.objective:.12g}")
    return f"blocklp {__version__}: {'; '.join(parts)}"


def _options(words: list[str]) -> dict[str, Any]:
    """Those of the environment and then those of the command line, so that the latter count."""
    quoted = [re.sub(r"^([^\s=]+)=([^\"']*\s[^\"']*)$", r'\1="\2"', word) for word in words]
    texts = dict(
        (found[1], found[2] or found[3] or found[4] or "") if found[1] else ("version", "1")
        for line in (os.environ.get(ENVIRONMENT_VARIABLE, ""), " ".join(quoted))
        for found in _SETTING.finditer(line)
    )
    check_names(texts, [*_PASSED_ON, *_OWN])
    return {name: _value(name, text) for name, text in texts.items()}


def _value(name: str, text: str) -> Any:
    """The text as the kind of thing that the option's default is."""
    default = _OWN.get(name, getattr(Options, name, None))
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        if text.lower() not in _TRUTHS:
            raise InputError(f"{name} must be 0 or 1, not {text!r}")
        return _TRUTHS[text.lower()]
    if text == "None" and default is None:
        return None
    with contextlib.suppress(ValueError):
        number = float(text)
        return int(number) if number.is_integer() else number
    raise InputError(f"{name} must be a number, not {text!r}")


def _take_structure_file(options: dict[str, Any]) -> str | None:
    path = options.get("structure", "auto")
    if path in files.STRUCTURE_WORDS:
        return None
    options["structure"] = "given"
    return path
