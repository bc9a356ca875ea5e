"""The numbers that a baseline's rule depends on, which a user may set or tune."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dualconn_baselines.common.benchmark import Decide
from dualconn_env.core.base import Core
from dualconn_solvers.support import checks

_DIGITS = 3
"""A tuned value has this many significant digits, so that its label gives it exactly."""


class Parameter(NamedTuple):
    """One parameter of a baseline. It takes only whole numbers if its default is an `int`."""

    default: float
    help: str
    search: tuple[float, float]
    """The range in which `tune` looks for the best value."""
    limits: tuple[float, float] = (0, 1)
    """The range of the values that a user may give."""
    stretch: float = 1
    """Above 1, `tune` looks more closely at the low end of the search range. A position p from 0
    to 1 stands for the value that is p ** stretch of the way through the range."""
    unused_in: tuple[str, ...] = ()
    """The action modes in which this parameter can have no effect."""

    def checked(self, name: str, value: object) -> float:
        """Check a user's value for this parameter, which is called `name`, and return it."""
        low, high = self.limits
        if isinstance(self.default, int):
            return checks.integer(name, value, math.ceil(low), high)
        return checks.number(name, value, low, high)

    def value_at(self, position: float) -> float:
        """Give the value that a position from 0 to 1 in the search range stands for."""
        low, high = self.search
        value = low + (high - low) * position**self.stretch
        return round(value) if isinstance(self.default, int) else float(f"{value:.{_DIGITS}g}")

    def position_of(self, value: float) -> float:
        """Give a value's position from 0 to 1 in the search range."""
        low, high = self.search
        return float(((value - low) / (high - low)) ** (1 / self.stretch))


@dataclass(frozen=True)
class Tunable:
    """A baseline with parameters. It stands in `Benchmark.baselines` like any other baseline."""

    make: Callable[..., Decide]
    """It takes a core, a random generator, and every parameter as a keyword."""
    parameters: Mapping[str, Parameter]
    episodes: int = 30
    """The number of episodes that `tune` plays by default. A slow baseline gets fewer."""

    def __call__(self, core: Core, rng: np.random.Generator, **chosen: float) -> Decide:
        defaults = {name: parameter.default for name, parameter in self.parameters.items()}
        return self.make(core, rng, **defaults | chosen)
