"""What a command shows on standard error while it works: log, warnings and progress."""

from __future__ import annotations

import logging
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from blocklp._cli.streams import note, plain
from blocklp._control import CLOSING_LINE, REPORT_LINE
from blocklp._errors import InputWarning

if TYPE_CHECKING:
    from blocklp._result import Progress

COMPILE_NOTICE = "compiling for this machine, once only; this can take a minute"
FIRST_LINE_SECONDS = 1.0
LINE_GAP_SHARE = 0.1  # of the time so far, so that a long solve does not flood a log file
# Lines of the library's log that the summary, or the progress shown here, would repeat.
_REPEATED = CLOSING_LINE, REPORT_LINE

_open: list[Display] = []


class Display:
    """Plain lines, or with `quiet` only warnings."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self._next_line_at = FIRST_LINE_SECONDS
        self._announced = False

    def log(self, line: str) -> None:
        if not self.quiet:
            self._print(line, "dim")

    def warn(self, message: object) -> None:
        self._print(f"warning: {message}", "yellow")

    def announce_compile(self) -> None:
        if not self._announced and not self.quiet:
            self._print(COMPILE_NOTICE, "cyan")
        self._announced = True

    def working(self, activity: str) -> None:
        """Name what is going on now, where that can be shown in passing."""

    def progress(self, progress: Progress) -> None:
        if progress.seconds >= self._next_line_at:
            gap = max(FIRST_LINE_SECONDS, LINE_GAP_SHARE * progress.seconds)
            self._next_line_at = progress.seconds + gap
            self.log(progress_line(progress))

    def close(self) -> None:
        """Leave the stream as it was found."""

    def _print(self, line: str, style: str) -> None:
        note(line)


class LiveDisplay(Display):
    """On a terminal: one line that is redrawn in place, under the log."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        super().__init__(quiet=False)
        self._text = Text  # never a bare string, which rich would read as markup
        self._console = console = Console(stderr=True, highlight=False)
        self._spinner = Spinner("line" if console.options.ascii_only else "dots", style="cyan")
        self._live = Live(self._spinner, console=console, transient=True, redirect_stdout=False)
        self._live.start()
        self.working("starting")

    def working(self, activity: str) -> None:
        self._spinner.update(text=self._text(plain(activity)))

    def progress(self, progress: Progress) -> None:
        self.working(progress_line(progress))

    def close(self) -> None:
        self._live.stop()

    def _print(self, line: str, style: str) -> None:
        self._console.print(self._text(plain(line), style), soft_wrap=True)


def progress_line(progress: Progress) -> str:
    parts = [f"{progress.seconds:.1f} s", progress.phase or "solving"]
    if progress.round and progress.phase != "simplex":
        parts.append(f"major iteration {progress.round:,}")
    parts.append(f"{progress.iterations:,} pivots")
    if not math.isnan(progress.objective):
        parts.append(f"objective {progress.objective:.7g}")
    if not math.isnan(progress.infeasibility):
        parts.append(f"infeasibility {progress.infeasibility:.2g}")
    return "  ".join(parts)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            _open[-1].warn(record.getMessage())
        elif record.msg not in _REPEATED:
            _open[-1].log(record.getMessage())


@contextmanager
def open_display(quiet: bool) -> Iterator[Display]:
    """A display that also gets the library's log, its warnings and word of a compile."""
    is_terminal = sys.stderr is not None and sys.stderr.isatty() and os.getenv("TERM") != "dumb"
    display = LiveDisplay() if is_terminal and not quiet else Display(quiet)
    log, handler = logging.getLogger("blocklp"), _LogHandler()
    level = log.level

    def show_warning(message: object, *details: Any, **more: Any) -> None:
        display.warn(message)

    _open.append(display)
    try:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        _listen_for_compiles()
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show_warning
            yield display
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        _open.pop().close()


@cache
def _listen_for_compiles() -> None:
    from blocklp._jit import on_compile

    on_compile(lambda: _open[-1].announce_compile() if _open else None)
