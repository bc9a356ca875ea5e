"""The settings of DualConn-v0."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from dualconn_env.configuration.declarations import Role, setting
from dualconn_env.configuration.settings import DEFAULT_ENV, Settings
from dualconn_env.envs.slot import actions
from dualconn_solvers.methods import Solver
from dualconn_solvers.support.jit import Records

STALE_ENV = "DualConnStale-v0"
_MOST_SOLVED_AHEAD = 100_000
"""An episode with more slots × users than this is solved slot by slot, and not as it begins."""


@dataclass(frozen=True, kw_only=True)
class SlotSettings(Settings):
    """The arguments of DualConn-v0."""

    MODES = actions.MODES
    CARRIES_OVER = False
    ADMITS = True
    QUICKEST: ClassVar[Mapping[str, object]] = {
        "reference": "bound",  # A reference only scales a slot's rewards.
        "solver_options": {},
        "on_violation": "penalty",
    }

    on_violation: str = setting(
        "penalty",
        Role.ASSISTANCE,
        "What happens when an action causes an outage.",
        choices=("penalty", "repair", "terminate"),
    )
    reference: str = setting(
        "exact",
        Role.TEST,
        "The solver whose cost a slot is scored against.",
        choices=("exact", "cen", "dis", "bound"),
    )
    solver_options: dict[str, float] = setting(
        {}, Role.TEST, "The options of the reference's solver, such as gap.", flag=False
    )
    unserved_weight: float = setting(
        2.0, Role.REWARD, "The reward's penalty on the mean unserved share of demand.", flag=False
    )
    short_weight: float = setting(
        1.0, Role.REWARD, "The reward's penalty on the share of users in outage.", flag=False
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.on_violation == "repair" and self.stale:
            raise ValueError(
                "on_violation='repair' would use the true channels, which csi_delay and "
                "csi_error_db hide from the agent. Leave it out, or make it 'penalty'."
            )

    def check_networks(self, networks: Records) -> None:
        self.solver.check(networks)

    @property
    def scored_against(self) -> str:
        return self.reference

    @property
    def nearest_env(self) -> str:
        return STALE_ENV if self.stale else DEFAULT_ENV

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.reference, self.threads, **self.solver_options)

    @property
    def solves_ahead(self) -> bool:
        """Whether all slots are solved when an episode begins, and not one at each step.

        That is quickest, unless most of the episode may never be played. So it is not done if an
        outage ends the episode, if the episode is very large, or if the reference is one of the
        paper's algorithms.
        """
        return (
            self.reference in ("exact", "bound")
            and self.on_violation != "terminate"
            and self.horizon * self.n_users <= _MOST_SOLVED_AHEAD
        )
