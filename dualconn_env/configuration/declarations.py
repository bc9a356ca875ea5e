"""How a setting is declared. Checks, signatures, flags, captions and records follow from that."""

from collections.abc import Collection
from copy import copy
from dataclasses import field
from enum import Flag, auto
from types import UnionType
from typing import Any, NamedTuple, get_origin

import numpy as np

from dualconn_solvers.support import checks


class Role(Flag):
    """What a setting changes. A run records every setting that changes anything."""

    NOTHING = 0
    REWARD = auto()
    """It changes the reward, and no score."""
    SPACES = auto()
    """A saved policy needs it, and brings it."""
    TASK = auto()
    """A saved policy brings it, unless the caller says otherwise. Scores that differ in it are
    neither pooled nor paired."""
    ASSISTANCE = auto()
    """It is brought as TASK is, but it helps one policy, so scores that differ in it are paired."""
    TEST = auto()
    """It chooses the episodes or their reference. It is kept apart as TASK is, but not brought."""


BROUGHT = Role.SPACES | Role.TASK | Role.ASSISTANCE


class Setting(NamedTuple):
    default: Any
    role: Role
    help: str
    limits: tuple[float, ...]
    """The least value, and perhaps the greatest."""
    choices: Collection[str]
    flag: bool
    """Whether the command has a flag for it."""
    annotation: Any = None

    @property
    def kind(self) -> type:
        """The annotation's first type."""
        whole = self.annotation
        first: type = whole.__args__[0] if isinstance(whole, UnionType) else whole
        return get_origin(first) or first

    @property
    def about(self) -> str:
        return self.help + (f" One of {', '.join(self.choices)}." if self.choices else "")


def setting(
    default: Any,
    role: Role,
    help: str,
    limits: tuple[float, ...] = (),
    choices: Collection[str] = (),
    flag: bool = True,
) -> Any:
    """A field of a `Settings` class."""
    declared = Setting(default, role, help, limits, choices, flag)
    return field(default_factory=lambda: copy(default), metadata={"setting": declared})


def checked(name: str, value: Any, kind: type, limits: tuple[Any, ...] = ()) -> Any:
    """The value as plain Python, if it is of this kind. Other kinds have checks of their own."""
    if kind in (int, float):
        return (checks.integer if kind is int else checks.number)(name, value, *limits)
    value = plain(value) if kind in (bool, list, dict) else value
    if kind in (bool, list, dict) and not isinstance(value, kind):
        wanted = "true or false" if kind is bool else f"a {kind.__name__}"
        raise TypeError(f"{name} must be {wanted}, not {value!r}.")
    return value


def plain(value: Any) -> Any:
    """Without NumPy's types, so that JSON can hold it."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
