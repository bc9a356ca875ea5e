"""Errors and remarks as a user should read them."""

import shlex
import subprocess
import sys
from importlib.util import find_spec

_MODULES = {
    "train": ("torch", "stable_baselines3", "tensorboard"),
    "cluster": ("distributed",),
    "offline": ("minari",),
}


class MissingExtraError(ImportError):
    pass


def require(extra: str) -> None:
    for module in _MODULES[extra]:
        if find_spec(module) is None:
            raise MissingExtraError(
                f"This needs {module}, from dualconn's {extra!r} extra. "
                f'In the project\'s folder, run: pip install ".[{extra}]"'
            )


def expected(error: BaseException) -> bool:
    """Whether it is of a kind that a user's mistake raises, and so speaks for itself."""
    return isinstance(error, ValueError | TypeError | OSError | MissingExtraError | MemoryError)


def explain(error: BaseException) -> str:
    """An error and its notes on one line."""
    text = str(error) if expected(error) else f"{type(error).__name__}: {error}"
    if isinstance(error, MemoryError):
        text = (
            f"There is not enough memory. {text}{'. ' * bool(text)}"
            "Lower the horizon, or the number of users, episodes or environments."
        )
    return " ".join(" ".join([text, *getattr(error, "__notes__", ())]).splitlines())


def remark(text: str) -> None:
    """Anything but a result goes to standard error."""
    print(text, file=sys.stderr)


def command_line(*words: object) -> str:
    """A command to suggest, quoted for this system's shell."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["dualconn", *map(str, words)])
