"""The settings that every environment has, and what shared code may ask of an environment.

A setting's *role* says what it changes, such as the spaces, the task or only the reward. A *report*
is the channel state information (CSI) that the agent is given. A slot's *reference* is the solver's
result against which its cost is scored.
"""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

from dualconn_env.configuration.declarations import BROUGHT, Role, Setting, checked, setting
from dualconn_env.configuration.scenario_tables import scenario_from
from dualconn_env.scenarios.base import Network, Scenario
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.hotspot import Hotspot3GPP
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.methods import Solver
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Records

DEFAULT_ENV = "DualConn-v0"
DEFAULT_HORIZON = 50
RENDER_MODES = ["rgb_array", "human", "ansi"]
Arguments = dict[str, Any]
"""An environment's keyword arguments as a caller gave them. `Settings` checks them."""
HINDSIGHT = "hindsight"
"""The reference of an environment that is scored against a bound on each whole episode."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of an environment, which are checked when this object is made.

    Each environment has a subclass, which adds settings or gives these ones other defaults.
    """

    MODES: ClassVar[Mapping[str, int]]
    """For each action mode, the number of entries in one user's action, or 0 if that varies."""
    CARRIES_OVER: ClassVar[bool]
    """Whether an action changes later slots."""
    ADMITS: ClassVar[bool]
    """Whether admission control makes each slot feasible before the agent sees it."""
    SEVERAL_APS: ClassVar[bool] = False
    """Whether the scenario may have more than one AP."""
    DEFAULT_SCENARIO: ClassVar[str] = "default"
    QUICKEST: ClassVar[Mapping[str, object]] = {}
    """Values of settings that make training quicker, and do not change which action is better."""

    env: str = setting(DEFAULT_ENV, Role.TEST, "The environment's id.")
    # A caller may give these three in other forms, or as None. `resolved` gives them their types.
    scenario: Scenario | Any = setting(
        None, Role.TEST, "What draws the episodes: a name, a dataset's path or a Scenario."
    )
    n_users: int | Any = setting(
        None, Role.TEST, "The number of users. By default it is the scenario's."
    )
    horizon: int | Any = setting(
        None, Role.TEST, "The number of slots in an episode. By default 50, or a dataset's own."
    )
    action: str = setting("joint", Role.SPACES, "The action mode.")
    csi_delay: int = setting(
        0, Role.TASK, "The age of the newest CSI report, in slots.", limits=(0, 10**8)
    )
    csi_error_db: float = setting(
        0.0, Role.TASK, "The standard deviation of a reported gain's error, in dB.", limits=(0, 100)
    )
    history: int = setting(
        1, Role.SPACES, "The number of CSI reports in an observation.", limits=(1, 1000)
    )
    threads: int | None = setting(
        None, Role.NOTHING, "The number of threads that solve a batch.", limits=(1, 1024)
    )
    numpy_info: bool = setting(
        False,
        Role.NOTHING,
        "Make every value in a single environment's info a NumPy value, and give zeros at reset.",
        flag=False,
    )
    render_mode: str | None = setting(
        None, Role.NOTHING, "How to draw the environment.", choices=RENDER_MODES, flag=False
    )

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if value is None and declared.default is None:
                continue
            if declared.choices:
                checks.choice(name, value, declared.choices)
            object.__setattr__(self, name, checked(name, value, declared.kind, declared.limits))

    @classmethod
    @cache
    def declared(cls) -> dict[str, Setting]:
        """The declaration of each setting, by name.

        A subclass may give a setting a new default without declaring the rest of it again.
        """
        found: dict[str, Setting] = {}
        for base in reversed(cls.__mro__[:-1]):
            annotations = inspect.get_annotations(base)
            for each in fields(base):
                if each.name in annotations:
                    own = each.metadata.get("setting")
                    own = own or found[each.name]._replace(default=each.default)
                    found[each.name] = own._replace(annotation=annotations[each.name])
        return found | {"action": found["action"]._replace(choices=cls.MODES)}

    def having(self, roles: Role) -> Arguments:
        """The values of the settings that have any of these roles."""
        return {name: getattr(self, name) for name, x in self.declared().items() if x.role & roles}

    def changed(self, roles: Role) -> Arguments:
        """The values of the settings that have any of these roles and are not at their defaults."""
        declared = self.declared()
        values = self.having(roles)
        return {name: value for name, value in values.items() if value != declared[name].default}

    @property
    def needs(self) -> Arguments:
        """The settings that are saved with a policy which was trained with this object's settings.

        They are the environment's id, and the settings that decide the spaces, the task, and any
        help that the policy gets, such as the repair of actions that would cause an outage.
        """
        return {"env": self.env} | self.having(BROUGHT)

    def resolved(self) -> Self:
        """A copy in which `scenario` is a Scenario, and `n_users` and `horizon` are numbers."""
        scenario: object = self.scenario
        if isinstance(scenario, dict):
            scenario = scenario_from(dict(scenario), Path())
        elif isinstance(scenario, str | None) and scenario in (None, "default"):
            scenario = self.DEFAULT_SCENARIO
        scenario = resolve_scenario(scenario, self.n_users)
        horizon = self.horizon
        longest = scenario.max_horizon if isinstance(scenario, Recording) else checks.MAX_VALUES
        if horizon is None:
            horizon = longest if isinstance(scenario, Dataset) else min(DEFAULT_HORIZON, longest)
        checks.integer("horizon", horizon, 1, longest)
        checks.size("horizon × n_users", horizon * int(scenario.n_users))
        if isinstance(scenario, Network | Hotspot3GPP | Dataset):
            self.check_networks(scenario.network)
        return replace(self, scenario=scenario, n_users=scenario.n_users, horizon=horizon)

    def check_networks(self, networks: Records) -> None:
        """Raise an error if these settings cannot be used with these NETWORK records."""

    @property
    def stale(self) -> bool:
        """Whether the agent's newest report can differ from the true channels."""
        return bool(self.csi_delay or self.csi_error_db)

    @property
    def lead_in(self) -> int:
        """How many extra slots an evaluation draws before each episode, to give its first reports.

        These slots are not played. Where actions change later slots, every slot of an episode is
        scored, so even its first report must be `csi_delay` slots old. Elsewhere the result is 0,
        and the episode's first slots are simply left out of the score.
        """
        return self.csi_delay if self.CARRIES_OVER else 0

    @property
    def scored_against(self) -> str:
        """The name of what an evaluation compares a policy's cost with.

        It is "hindsight" for a lower bound that is found with the whole episode known. Otherwise it
        names the solver of each slot's reference, such as "exact".
        """
        raise NotImplementedError(f"{self.env} must say what its scores are measured against.")

    @property
    def nearest_env(self) -> str:
        """The id of the environment whose baselines and training recipes suit these settings best.

        It is usually this environment's own id. But DualConn-v0 with outdated CSI, for example,
        gives "DualConnStale-v0".
        """
        return self.env

    @property
    def solver(self) -> Solver | None:
        """The solver for single slots, or None if the reward needs no solver."""
        return None

    @property
    def solves_ahead(self) -> bool:
        """Whether all slots are solved when an episode begins, and not one at each step."""
        return True
