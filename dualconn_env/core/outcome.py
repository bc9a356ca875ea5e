"""What one step of a batch gives, and how that is laid out as `info`."""

import copy
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.observation import Observation
from dualconn_solvers.support.jit import Flags, Floats

REWARD = 0
TERMINATED, TRUNCATED = 0, 1
_copy = np.ndarray.copy
Info = dict[str, Any]
Results = tuple[Observation, float, bool, bool, Info]
"""What Gymnasium's `step` returns."""


class Keys(NamedTuple):
    """The names of the values in an Outcome.

    All are keys of `info`, except for the reward, `terminated` and `truncated`.
    """

    totals: tuple[str, ...]
    """The numbers that describe a whole slot. The first is the reward."""
    flags: tuple[str, ...]
    """The booleans that describe a whole slot. The first two are `terminated` and `truncated`."""
    amounts: tuple[str, ...]
    """The numbers that each user has. The first are the rates and powers of ALLOCATION."""
    marks: tuple[str, ...]
    """The booleans or integers that each user has. Their type is `mark_type`."""
    mark_type: type = bool
    observed: tuple[str, ...] = ()
    """The amounts and marks that the observation shows too, and which so reveal nothing new."""


class Outcome(NamedTuple):
    """The arrays that one step of a batch fills in: rewards, flags, `info` and observations."""

    totals: Floats
    """Shaped `(keys, envs)`. `Keys` names the values of this array and of the next three."""
    flags: Flags
    """Shaped `(keys, envs)`."""
    amounts: Floats
    """Shaped `(envs, keys, users)`."""
    marks: NDArray[np.bool_ | np.int64]
    """Shaped `(envs, keys, users)`."""
    observations: Observation
    """The observations of the next slots, shaped `(envs, users * features)`."""

    @classmethod
    def empty(cls, keys: Keys, envs: int, users: int, features: int) -> "Outcome":
        """Make an Outcome for a step to fill in. Its flags are false, and the rest is not set."""
        return cls(
            np.empty((len(keys.totals), envs)),
            np.zeros((len(keys.flags), envs), bool),
            np.empty((envs, len(keys.amounts), users)),
            np.empty((envs, len(keys.marks), users), keys.mark_type),
            np.empty((envs, users * features), np.float32),
        )

    @property
    def rewards(self) -> Floats:
        return self.totals[REWARD, :]

    @property
    def ends(self) -> Flags:
        """The flags `terminated` and `truncated`, as the two rows of an array `(2, envs)`."""
        return self.flags[: TRUNCATED + 1]

    def infos(self, keys: Keys, in_numpy: bool) -> list[Info]:
        """An `info` dict for each environment. Its scalars are NumPy's if `in_numpy` is set."""
        names, _ = _info_keys(keys)
        scalars = (self.totals[1:], self.flags[2:])
        columns = [row for part in scalars for row in (part if in_numpy else part.tolist())]
        columns += [self.amounts[:, row] for row in range(len(keys.amounts))]
        columns += [self.marks[:, row] for row in range(len(keys.marks))]
        return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=False)]

    def vector_info(self, keys: Keys, mask: Flags) -> Info:
        """The `info` of a Gymnasium vector env: an array for each `key`, and a mask `_key`.

        `mask` says which environments have an `info`. The values of the others are 0.
        """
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
    """An Outcome for a batch of one environment, which is reused at every step for speed."""

    def __init__(self, keys: Keys, users: int, features: int) -> None:
        self.outcome = outcome = Outcome.empty(keys, 1, users, features)
        self._totals = outcome.totals[:, 0]
        self._flags = outcome.flags[:, 0]
        self._observation = outcome.observations[0]
        self._rows = (*outcome.amounts[0], *outcome.marks[0])
        self._names = _info_keys(keys)[0]

    def results(self) -> Results:
        """What Gymnasium's `step` returns. All are copies, so later steps leave them unchanged."""
        reward, *totals = self._totals.tolist()
        terminated, truncated, *flags = self._flags.tolist()
        values = (*totals, *flags, *map(_copy, self._rows))
        info = dict(zip(self._names, values))  # noqa: B905 (any keyword slows `zip` down)
        return self._observation.copy(), reward, terminated, truncated, info


def of_user(info: Info, user: int, in_numpy: bool) -> Info:
    """One agent's `info`. Each array that has a value for each user is cut to that user's value."""
    own = copy.copy(info)  # This keeps the class of a scored policy's guarded `info`.
    for key, value in info.items():
        if np.ndim(value):
            own[key] = value[user] if in_numpy else value[user].item()
    return own


@cache
def _info_keys(keys: Keys) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The keys of `info`, and the keys of their masks in a vector env's `info`."""
    names = (*keys.totals[1:], *keys.flags[2:], *keys.amounts, *keys.marks)
    return names, tuple("_" + name for name in names)
