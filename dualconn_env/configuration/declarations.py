"""How a setting, which is a keyword argument of an environment, is declared.

Each setting is declared once. The check of its value, its place in signatures, its flag on the
command line, and its entry in captions and in a training run's record all follow from that.
"""

from collections.abc import Callable, Collection
from copy import copy
from dataclasses import field
from enum import Flag, auto
from types import UnionType
from typing import Any, NamedTuple, get_origin

import numpy as np

from dualconn_solvers.support import checks


class Role(Flag):
    """What a setting affects. A training run records every setting whose role is not NOTHING."""

    NOTHING = 0
    REWARD = auto()
    """It changes the reward, and no score."""
    SPACES = auto()
    """It changes the observations or actions. A saved policy stores it and cannot do without it."""
    TASK = auto()
    """It changes the task. A saved policy stores it, and is scored with that value unless the
    caller gives another. Scores that differ in it are neither pooled nor compared in pairs."""
    ASSISTANCE = auto()
    """It gives a policy help, such as repair. A saved policy stores it, as with TASK. But the task
    stays the same, so scores that differ in it can be compared in pairs."""
    TEST = auto()
    """It chooses the episodes or their reference. Scores that differ in it are neither pooled nor
    compared in pairs. A saved policy does not store it."""


BROUGHT = Role.SPACES | Role.TASK | Role.ASSISTANCE
"""The roles of the settings that a saved policy stores, and brings to its evaluation."""


class Setting(NamedTuple):
    """All that is declared about one setting."""

    default: Any
    role: Role
    help: str
    limits: tuple[float, ...]
    """The least value that is allowed, and then the greatest. Either may be left out."""
    choices: Collection[str]
    flag: bool
    """Whether the command has a flag for it."""
    annotation: type | UnionType = object

    @property
    def kind(self) -> type:
        """The plain type of a value: `int` for `int | None`, and `dict` for `dict[str, float]`."""
        annotation = self.annotation
        first: type = annotation.__args__[0] if isinstance(annotation, UnionType) else annotation
        return get_origin(first) or first

    @property
    def about(self) -> str:
        """The line of help, followed by any choices."""
        return self.help + (f" One of {', '.join(self.choices)}." if self.choices else "")


def setting(
    default: object,
    role: Role,
    help: str,
    limits: tuple[float, ...] = (),
    choices: Collection[str] = (),
    flag: bool = True,
) -> Any:
    """Declare a setting, as a field of a `Settings` dataclass.

    Args:
        default: The value that the setting has if it is not given.
        role: What the setting changes.
        help: A line of help, for docstrings and for the command.
        limits: The least value that is allowed, and then the greatest.
        choices: The strings that are allowed, if the value must be one of a few.
        flag: Whether the command has a flag for the setting.
    """
    declared = Setting(default, role, help, limits, choices, flag)
    return field(default_factory=lambda: copy(default), metadata={"setting": declared})


def checked(name: str, value: object, kind: type, limits: tuple[float, ...] = ()) -> Any:
    """Check that a value has the type `kind` and is within `limits`. Return it as plain Python.

    Only numbers, booleans, lists and dicts are checked here. Other values are returned unchanged.
    `name` is for error messages.
    """
    if kind in (int, float):
        check: Callable[..., float] = checks.integer if kind is int else checks.number
        return check(name, value, *limits)
    if kind not in (bool, list, dict):
        return value
    value = plain(value)
    if not isinstance(value, kind):
        wanted = "true or false" if kind is bool else f"a {kind.__name__}"
        raise TypeError(f"{name} must be {wanted}, not {value!r}.")
    return value


def plain(value: object) -> Any:
    """Convert NumPy's arrays and scalars to lists and numbers, so that JSON can hold the value."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
