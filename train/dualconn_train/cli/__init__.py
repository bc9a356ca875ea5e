"""The `dualconn` command."""

import os
import sys
import warnings
from typing import Annotated

import typer

from dualconn_baselines.common.conditions import VERSION
from dualconn_train.cli import exporting, learning, scoring, solving
from dualconn_train.errors import expected, explain, remark

app = typer.Typer(
    help="Traffic offloading with dual connectivity, scored against a certified optimum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dualconn {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


for command in (
    learning.demo,
    solving.solve,
    learning.train,
    scoring.evaluate,
    scoring.benchmark,
    scoring.play,
    solving.dataset,
    exporting.export,
    solving.reproduce,
):
    app.command()(command)


def main() -> None:
    """A user's mistake ends in one line. Set DUALCONN_TRACEBACK=1 to see where it arose."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        app()
    except Exception as error:
        explained = expected(error) or hasattr(error, "__notes__")
        if os.environ.get("DUALCONN_TRACEBACK") or not explained:
            raise
        remark(f"Error: {explain(error)}")
        sys.exit(1)
