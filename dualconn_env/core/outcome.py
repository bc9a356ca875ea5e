"""What one step of a batch gives, and how that is laid out as `info`."""

import copy
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.observation import Observation
from dualconn_solvers.support.jit import Flags, Floats

REWARD = 0
TERMINATED, TRUNCATED = 0, 1
_copy = np.ndarray.copy
Info = dict[str, Any]
Results = tuple[Observation, float, bool, bool, Info]
"""What Gymnasium's `step` returns."""


class Keys(NamedTuple):
    """The names of an Outcome's rows. They are the keys of `info`, but for the reward and ends."""

    totals: tuple[str, ...]
    flags: tuple[str, ...]
    amounts: tuple[str, ...]
    """They begin with ALLOCATION."""
    marks: tuple[str, ...]
    mark_type: type = bool
    observed: tuple[str, ...] = ()
    """The amounts and marks that the observation shows too, so that `info` reveals no more."""


class Outcome(NamedTuple):
    """One step of every environment in a batch."""

    totals: Floats
    flags: Flags
    """Shaped `(keys, envs)`."""
    amounts: Floats
    marks: Any
    """Shaped `(envs, keys, users)`."""
    observations: Observation
    """Of the next slots."""

    @classmethod
    def empty(cls, keys: Keys, envs: int, users: int, features: int) -> "Outcome":
        return cls(
            np.empty((len(keys.totals), envs)),
            np.zeros((len(keys.flags), envs), bool),
            np.empty((envs, len(keys.amounts), users)),
            np.empty((envs, len(keys.marks), users), keys.mark_type),
            np.empty((envs, users * features), np.float32),
        )

    @property
    def rewards(self) -> Floats:
        return self.totals[REWARD]  # type: ignore[no-any-return]

    @property
    def ends(self) -> Flags:
        """Two rows: terminated, and truncated."""
        return self.flags[: TRUNCATED + 1]

    def infos(self, keys: Keys, in_numpy: bool) -> list[Info]:
        """A dict for each environment, with scalars of Python or else of NumPy."""
        names, _ = _info_keys(keys)
        scalars = (self.totals[1:], self.flags[2:])
        columns = [row for part in scalars for row in (part if in_numpy else part.tolist())]
        columns += [self.amounts[:, row] for row in range(len(keys.amounts))]
        columns += [self.marks[:, row] for row in range(len(keys.marks))]
        return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=False)]

    def vector_info(self, keys: Keys, mask: Flags) -> Info:
        """Gymnasium's dict of arrays, each with its `_key` mask. Zero outside `mask`."""
        if not mask.any():
            return {}
        names, masks = _info_keys(keys)
        by_user = (*self.amounts.swapaxes(0, 1), *self.marks.swapaxes(0, 1))
        columns = [*self.totals[1:], *self.flags[2:], *by_user]
        if not mask.all():
            columns = [(column.T * mask).T for column in columns]
        info = dict(zip(names, columns, strict=True))
        info.update(zip(masks, mask[None].repeat(len(names), axis=0), strict=True))
        return info


class SingleOutcome:
    """For a batch of one: an Outcome to fill at every step, and Gymnasium's results from it."""

    def __init__(self, keys: Keys, users: int, features: int) -> None:
        self.outcome = outcome = Outcome.empty(keys, 1, users, features)
        self._totals, self._flags = outcome.totals[:, 0], outcome.flags[:, 0]
        self._seen, self._rows = outcome.observations[0], (*outcome.amounts[0], *outcome.marks[0])
        self._names = _info_keys(keys)[0]

    def results(self) -> Results:
        """All of them are new."""
        reward, *totals = self._totals.tolist()
        terminated, truncated, *flags = self._flags.tolist()
        values = (*totals, *flags, *map(_copy, self._rows))
        info = dict(zip(self._names, values))  # noqa: B905 (any keyword slows `zip` down)
        return self._seen.copy(), reward, terminated, truncated, info


def of_user(info: Info, user: int, in_numpy: bool) -> Info:
    """A step's `info` for one agent. Of each value that is by user, it has only the agent's own."""
    own = copy.copy(info)  # which keeps the kind of dict that a scored policy's wrappers get
    for key, value in info.items():
        if np.ndim(value):
            own[key] = value[user] if in_numpy else value[user].item()
    return own


@cache
def _info_keys(keys: Keys) -> tuple[tuple[str, ...], tuple[str, ...]]:
    names = (*keys.totals[1:], *keys.flags[2:], *keys.amounts, *keys.marks)
    return names, tuple("_" + name for name in names)
