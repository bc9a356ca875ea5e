"""One episode's slots, for any number of APs. Everything that a scenario draws becomes one."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from dualconn_solvers import Problem
from dualconn_solvers.problem import from_records, require_alike, to_records
from dualconn_solvers.support.jit import Floats, Records

Problems: TypeAlias = Problem | Sequence[Problem]
"""Slots as users give and get them: a Problem, or a list with a Problem for each AP."""


class Layout(NamedTuple):
    """Where the APs and the users are, in metres. The BS is at the origin."""

    aps: Floats
    """Shaped `(aps, 2)`."""
    users: Floats
    """Shaped `(slots, users, 2)`."""


class Episode(NamedTuple):
    """Consecutive slots of one network."""

    links: Records
    """SLOT records shaped `(slots, aps, users)`. Only `gain_ap` differs between the APs."""
    network: Records
    """NETWORK records shaped `(users,)`: the power limits, bandwidths, noise and prices."""
    layout: Layout | None = None
    """Only a scenario that has positions gives a layout. It is used for rendering."""

    @classmethod
    def of(cls, name: str, given: Problems) -> Self:
        """Check and convert a user's Problems. `name` says in errors where they came from."""
        problems = each_ap(given)
        if not problems or not all(isinstance(each, Problem) for each in problems):
            raise TypeError(f"{name} must be a Problem, or one for each AP, not {given!r:.60}.")
        require_alike(name, problems)
        links = np.stack([to_records(problem)[0] for problem in problems], axis=1)
        return cls(links, to_records(problems[0])[1][0])

    @property
    def n_slots(self) -> int:
        return len(self.links)

    @property
    def n_aps(self) -> int:
        return int(self.links.shape[1])

    @property
    def n_users(self) -> int:
        return len(self.network)

    def problems(self) -> list[Problem]:
        """A batch Problem for each AP, with a row for each slot."""
        return [from_records(self.links[:, ap].copy(), self.network) for ap in range(self.n_aps)]

    def as_drawn(self) -> Problem | list[Problem]:
        """The episode as `Scenario.draw` gives it, which is a list only with several APs."""
        problems = self.problems()
        return problems if self.n_aps > 1 else problems[0]

    def require_aps(self, name: str, n_aps: int) -> None:
        """Refuse an episode that has another number of APs than the environment."""
        if self.n_aps != n_aps:
            raise ValueError(
                f"{name} has {self.n_aps} AP{'s' * (self.n_aps > 1)}, but this environment has "
                f"{n_aps}. Make it with a scenario that has as many, such as Hotspot3GPP(n_aps="
                f"{self.n_aps}). Only DualConnMultiAP-v0 and DualConnCoChannel-v0 take several."
            )


def each_ap(given: Problems) -> list[Problem]:
    """A list with the Problem of each AP, even if there is only one."""
    return list(given) if isinstance(given, Sequence) else [given]
