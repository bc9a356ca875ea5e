"""Turns errors and remarks into one-line messages for the user of a command."""

import shlex
import subprocess
import sys
from importlib.util import find_spec

from dualconn_baselines.presenting.tables import printable

_MODULES_OF_EXTRAS = {
    "train": ("torch", "stable_baselines3", "tensorboard"),
    "cluster": ("distributed",),
    "offline": ("minari",),
}


class MissingExtraError(ImportError):
    """A feature needs a package that only one of dualconn's extras installs."""


def require(extra: str) -> None:
    """Raise an error that says what to install, unless this extra's packages are present."""
    for module in _MODULES_OF_EXTRAS[extra]:
        if find_spec(module) is None:
            raise MissingExtraError(
                f"This needs {module}, from dualconn's {extra!r} extra. "
                f'In the project\'s folder, run: pip install ".[{extra}]"'
            )


def expected(error: BaseException) -> bool:
    """Whether a user's mistake raises this kind of error, so that its message is enough."""
    return isinstance(error, ValueError | TypeError | OSError | MissingExtraError | MemoryError)


def explain(error: BaseException) -> str:
    """Put an error's message and notes on one line. An unexpected error also gets its type."""
    if isinstance(error, MemoryError):
        sentences = ["There is not enough memory."]
        if str(error):
            sentences.append(f"{error}.")
        sentences.append("Lower the horizon, or the number of users, episodes or environments.")
    elif expected(error):
        sentences = [str(error)]
    else:
        sentences = [f"{type(error).__name__}: {error}"]
    sentences += getattr(error, "__notes__", ())
    return " ".join(" ".join(sentences).splitlines())


def remark(text: str) -> None:
    """Print one line on standard error, which takes everything but a command's results."""
    print(printable(text), file=sys.stderr)


def command_line(*words: object) -> str:
    """Write a `dualconn` command to suggest to the user, quoted for this system's shell."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["dualconn", *map(str, words)])
