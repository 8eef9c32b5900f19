"""What the user sees: progress, warnings, errors and summaries."""

import errno
import io
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, ParamSpec

import typer

from calib.core.errors import InputError, counted
from calib.core.files_read import inputs_protected
from calib.core.library_warnings import library_warnings_as_notes
from calib.core.notes import is_warning, most_important_first, withheld
from calib.core.progress import Advance, shown_by

if TYPE_CHECKING:
    import pandas as pd

    from calib.inference.run import Run

P = ParamSpec("P")
_LOG_EVERY_S = 5.0
# The notes that a report keeps, and that the terminal therefore only counts.
_in_report: ContextVar[tuple[str, ...]] = ContextVar("in_report", default=())
_is_short = ContextVar("is_short", default=False)


def tell(message: str) -> None:
    """A message on standard error, with no control character from a file left in it."""
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in message), file=sys.stderr)


def _fail(message: str, status: int) -> NoReturn:
    tell(message)
    raise typer.Exit(status)


def _escape_what_cannot_be_encoded() -> None:
    """A name that the terminal's code page lacks is shown by its code points."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def guarded(command: Callable[P, None]) -> Callable[P, None]:
    """Show a command's warnings and notes once it has succeeded, or else its one error."""

    @wraps(command)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> None:
        _escape_what_cannot_be_encoded()
        display = _bar if sys.stderr.isatty() else _log_lines
        try:
            with (
                withheld() as notes,
                library_warnings_as_notes(),
                inputs_protected(),
                shown_by(display),
            ):
                command(*args, **kwargs)
            sys.stdout.flush()
        except InputError as error:
            _fail(f"Error: {error}", 2)
        except KeyboardInterrupt:
            _fail("Interrupted. Earlier results are as they were.", 1)
        except BrokenPipeError:
            raise  # The reader has had enough; typer ends quietly.
        except OSError as error:
            place = error.filename or ("standard output" if error.errno == errno.ENOSPC else "")
            _fail(f"Error: {place}: {error.strerror}." if place else f"Error: {error}", 1)
        except MemoryError:
            _fail("Error: out of memory.", 1)
        _show(notes, _in_report.get())
        _in_report.set(())
        _is_short.set(False)

    return wrapper


def _show(messages: list[str], in_report: tuple[str, ...]) -> None:
    """A log gets each message on one line, and a terminal gets it wrapped."""
    lines = [
        f"{'Warning' if is_warning(message) else 'Note'}: {message}"
        for message in most_important_first(messages)
        if message not in in_report
    ]
    if in_report:
        lines.append(f"{counted(len(in_report), 'note')}: see the report, or add --verbose.")
    if lines and (sys.stderr.isatty() or (_is_short.get() and "COLUMNS" in os.environ)):
        from calib.outputs.report.terminal import wrapped

        lines = [part for line in lines for part in wrapped(line)]
    if lines:
        tell("\n".join(lines))


@contextmanager
def _bar(label: str, total: int | None) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps: bar.advance(task, steps)


@contextmanager
def _log_lines(label: str, total: int | None) -> Iterator[Advance]:
    """For a log file: a line now and then, and none for quick work."""
    done, last = 0, time.monotonic()

    def advance(steps: int) -> None:
        nonlocal done, last
        done += steps
        if total and time.monotonic() - last > _LOG_EVERY_S:
            last = time.monotonic()
            tell(f"{label}: {100 * done // total} %")

    yield advance


def produce(
    make: Callable[[], "Run"], folder: Path, force: bool, no_report: bool, verbose: bool
) -> None:
    """Check the folder first, then make the run, save it and sum it up."""
    from calib.core.progress import progress
    from calib.outputs.folders import manifest, run_folder
    from calib.outputs.folders.run_kind import kind_of
    from calib.outputs.report import terminal

    run_folder.check_target(folder, force)
    run = make()
    with progress("Writing the run folder", None):
        run_folder.save_run(run, folder, force=force, report=not no_report)
    if not verbose and kind_of(run).has_report(run):
        _in_report.set(run.notes)
    report = folder / manifest.REPORT
    where = f"Wrote {folder}" + (f"; open {report}" if report.exists() else "")
    if short := not verbose and terminal.short_summary(run):
        ending = terminal.wrapped(f"{where}." if no_report else f"{where} for the rest.")
        print(*short, "", *ending, sep="\n")
        _is_short.set(True)
    else:
        print(terminal.full_summary(run), "", where, sep="\n")


@contextmanager
def checkpoints_for(folder: Path, keeps_refused: bool = True) -> Iterator[Path]:
    """Where finished tasks wait until the run folder is whole. Those of a refused run may be of no use."""
    from calib.studies.execution.checkpoints import clear_checkpoints

    resolved = folder.resolve()
    partial = resolved.with_name(f"{resolved.name}.partial")
    is_new = not partial.exists()
    try:
        yield partial
    except InputError:
        if is_new and not keeps_refused:
            clear_checkpoints(partial)
        raise
    clear_checkpoints(partial)


def emit(pieces: Iterable["pd.DataFrame"], output: Path | None, readable: bool = False) -> None:
    """A table into a file; else on standard output, as CSV, or for reading if that is a terminal."""
    import pandas as pd

    from calib.outputs.report.summary import prediction_text
    from calib.tables.write import write_csv, write_table

    if output is not None:
        write_table(pieces, output)
    elif readable:
        print(prediction_text(pd.concat(pieces, ignore_index=True)))
    elif sys.stdout.isatty():
        from calib.outputs.report.terminal import rounded_table

        print(rounded_table(pd.concat(pieces, ignore_index=True)))
    else:
        write_csv(pieces, sys.stdout.buffer)
