"""The `dualconn` command."""

import codecs
import os
import sys
import warnings
from collections.abc import Callable
from io import TextIOWrapper
from typing import Annotated

import typer

from dualconn_baselines.common.conditions import VERSION
from dualconn_baselines.presenting.tables import printable
from dualconn_train.cli import comparing, exporting, learning, scoring, solving
from dualconn_train.cli.options import Command, with_task_options
from dualconn_train.errors import expected, explain, remark

_COMMANDS: tuple[Callable[..., None], ...] = (
    learning.demo,
    solving.solve,
    learning.train,
    scoring.evaluate,
    comparing.benchmark,
    scoring.tune,
    scoring.play,
    solving.dataset,
    exporting.export,
    solving.reproduce,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dualconn {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Traffic offloading with dual connectivity, scored against a certified optimum."""


def build() -> typer.Typer:
    """Make the command. Its flags follow from the environments that are registered now."""
    built = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        callback=_options,
    )
    for command in _COMMANDS:
        built.command(cls=Command)(with_task_options(command))
    return built


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """Replace the characters that the output's code page lacks, as `codecs` asks of a handler."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object[error.start : error.end].replace("µ", "u").replace("×", "x")
    return text.encode("ascii", "backslashreplace").decode(), error.end


def main() -> None:
    """Run the command. A user's mistake is reported in one line, without a traceback.

    Set the environment variable DUALCONN_TRACEBACK=1 to see where an error arose.
    """
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {printable(str(message))}\n"
    codecs.register_error("dualconn", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="dualconn")
    try:
        build()()
    except Exception as error:
        explained = expected(error) or hasattr(error, "__notes__")
        if os.environ.get("DUALCONN_TRACEBACK") or not explained:
            raise
        remark(f"Error: {explain(error)}")
        sys.exit(1)
