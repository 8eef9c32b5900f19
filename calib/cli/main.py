"""The `calib` command."""

import atexit
import gc
import inspect
import os
import signal
import sys
from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from calib.cli import fits, flatfiles, hazard, predictions, studies, waveforms
from calib.cli.console import guarded, tell
from calib.core.inputs import INPUTS
from calib.core.version import __version__

# As --help lists them.
_GROUPS = {
    "The main path": "process calibrate invert predict validate branches export",
    "The papers' own procedures": "simulate fit-simulation fit-fourier derive hybrid spectral-stress",
    "Tools": "inspect ingest init stress compare sweep synthesize report models",
}


class _Groups(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, names in _GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].short_help) for n in names.split()]
                )


app = typer.Typer(
    name="calib",
    cls=_Groups,
    epilog="For stress drops, use invert. The other commands' stresses each follow a paper's convention.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

# Every public function of these modules is a command.
_COMMANDS = [
    function
    for module in (waveforms, fits, predictions, flatfiles, studies, hazard)
    for name, function in vars(module).items()
    if inspect.isfunction(function) and function.__module__ == module.__name__ and name[0] != "_"
]
_NUMBER_OPTIONS = {declared.option for declared in INPUTS.values()}


class _Command(TyperCommand):
    """Refuses an option that is repeated though it takes one value, rather than keep the last."""

    def _without_commas(self, args: list[str]) -> list[str]:
        """``--mag 5,6`` as ``--mag 5 --mag 6``, for the options that take several numbers."""
        listed = {
            name
            for option in self.params
            if getattr(option, "multiple", False)
            for name in option.opts
        } & _NUMBER_OPTIONS
        result: list[str] = []
        for argument in args:
            name, _, value = argument.partition("=")
            if name in listed and value:
                result += [f"{name}={item}" for item in value.split(",")]
            elif result and result[-1] in listed:
                name = result.pop()
                result += [f"{name}={item}" for item in argument.split(",")]
            else:
                result.append(argument)
        return result

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = self._without_commas(args)
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option, times in Counter(given).items():
            if times > 1 and not option.multiple and not getattr(option, "is_flag", False):
                tell(
                    f"Error: {option.opts[0]} is given {times} times, but takes one value here. Give it once."
                )
                raise typer.Exit(2)
        return super().parse_args(ctx, args)


for _command in _COMMANDS:
    app.command(cls=_Command, short_help=(_command.__doc__ or "").splitlines()[0])(
        guarded(_command)
    )


def _print_version(asked: bool) -> None:
    if asked:
        print(f"calib {__version__}")
        raise typer.Exit


@app.callback()
def _calib(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Adjust Yenier & Atkinson's generic ground-motion model to a region.

    \b
    Example:
      calib calibrate example -o ridgecrest
      calib predict ridgecrest --mag 6 --rrup 20
    """


def main() -> None:
    # Idle BLAS threads spin, and would be counted against the cores that do the work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing the numerical libraries makes many objects and no garbage; collecting less often,
    # and not at all on the way out, saves a third of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # As an exception, so that unfinished output is removed on the way out.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped. Earlier results are as they were."))
    app(prog_name="calib")
