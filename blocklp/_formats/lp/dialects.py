"""What the start of an LP file tells of the program that wrote it."""

from __future__ import annotations

import re
from enum import Enum

from blocklp._formats.source import LineError, Source

_HEAD_BYTES = 1 << 16
_LP_SOLVE = re.compile(rb"(?:^[ \t]*|\*/[ \t]*)m(?:in|ax)[a-z]*[ \t]*:|/\* Objective", re.I | re.M)


class Writer(Enum):
    """Programs that write names unchanged, and blanks round every sign, known by their comments."""

    GUROBI = rb"(?:\\.*\n)*?\\ LP format - for model browsing"
    PULP = rb"\\\* .* \*\\\nM(?:in|ax)imize\n\S+:\s"
    HIGHS = rb"\\ File written by HiGHS"
    SCIP = rb"\\ SCIP STATISTICS"


def writer_of(source: Source) -> Writer | None:
    head = source.data[:_HEAD_BYTES]
    return next((writer for writer in Writer if re.match(writer.value, head)), None)


def wrong_start(source: Source, position: int) -> LineError:
    """The error for a file that does not open with the objective's sense."""
    cause = "an LP file must start with Minimize or Maximize"
    if found := _LP_SOLVE.search(source.data, 0, _HEAD_BYTES):
        if source.data.find(b";", found.end()) < 0:
            return source.error(position, cause + ", with no colon after it")
        cause = (
            "this is lp_solve's LP format, which is not supported, and not CPLEX's;"
            " convert it with 'lp_solve -S3 -parse FILE -wfmps OUT.mps'"
        )
    return source.error(position, cause)
