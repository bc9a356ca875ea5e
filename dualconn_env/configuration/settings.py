"""The settings that every environment has, and what shared code may ask of an environment."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

from dualconn_env.configuration.declarations import BROUGHT, Role, Setting, checked, setting
from dualconn_env.configuration.scenario_tables import scenario_from
from dualconn_env.scenarios.base import Network, Scenario
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.methods import Solver
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Records

DEFAULT_ENV, DEFAULT_HORIZON = "DualConn-v0", 50
RENDER_MODES = ["rgb_array", "human", "ansi"]
Arguments = dict[str, Any]
"""An environment's keyword arguments as a caller gave them. `Settings` checks them."""
HINDSIGHT = "hindsight"
"""The reference of an environment that is scored against a bound on each whole episode."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each environment has a subclass, which adds settings or gives these other defaults."""

    MODES: ClassVar[Mapping[str, int]]
    """The action modes, with the entries that each has for a user, or 0 if that varies."""
    CARRIES_OVER: ClassVar[bool]
    """Whether an action changes later slots."""
    ADMITS: ClassVar[bool]
    """Whether admission control makes each slot feasible before the agent sees it."""
    SEVERAL_APS: ClassVar[bool] = False
    DEFAULT_SCENARIO: ClassVar[str] = "default"
    QUICKEST: ClassVar[Mapping[str, Any]] = {}
    """Settings that save time, and leave the ranking of a slot's actions as it is."""

    env: str = setting(DEFAULT_ENV, Role.TEST, "The environment's id.")
    # Any lets a caller give these three in any form, or None. `resolved` gives them their types.
    scenario: Scenario | Any = setting(None, Role.TEST, "A name, a dataset's path or a Scenario.")
    n_users: int | Any = setting(None, Role.TEST, "Users: by default the scenario's.")
    horizon: int | Any = setting(None, Role.TEST, "Slots in an episode: 50, or a dataset's own.")
    action: str = setting("joint", Role.SPACES, "The action mode.")
    csi_delay: int = setting(0, Role.TASK, "The newest CSI report's age, in slots.", (0, 10**8))
    csi_error_db: float = setting(0.0, Role.TASK, "Its error's standard deviation.", (0, 100))
    history: int = setting(1, Role.SPACES, "CSI reports in an observation.", (1, 1000))
    threads: int | None = setting(None, Role.NOTHING, "Threads for solving a batch.", (1, 1024))
    numpy_info: bool = setting(
        False, Role.NOTHING, "A single env's info is all NumPy, and zeros at reset.", flag=False
    )
    render_mode: str | None = setting(None, Role.NOTHING, "How to draw.", (), RENDER_MODES, False)

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            if (value := getattr(self, name)) is None is declared.default:
                continue
            if declared.choices:
                checks.choice(name, value, declared.choices)
            object.__setattr__(self, name, checked(name, value, declared.kind, declared.limits))

    @classmethod
    @cache
    def declared(cls) -> dict[str, Setting]:
        """A subclass may give a setting a new default without declaring it again."""
        found: dict[str, Setting] = {}
        for base in reversed(cls.__mro__[:-1]):
            for each in fields(base):
                own = each.metadata.get("setting")
                own = own or found[each.name]._replace(default=each.default)
                found[each.name] = own._replace(annotation=each.type)
        return found | {"action": found["action"]._replace(choices=cls.MODES)}

    def having(self, roles: Role) -> dict[str, Any]:
        """The values of the settings that have any of these roles."""
        return {name: getattr(self, name) for name, x in self.declared().items() if x.role & roles}

    def changed(self, roles: Role) -> dict[str, Any]:
        """Those of them that are not at their defaults."""
        return {k: x for k, x in self.having(roles).items() if x != self.declared()[k].default}

    @property
    def needs(self) -> dict[str, Any]:
        """What a policy that is trained under these settings brings with it."""
        return {"env": self.env} | self.having(BROUGHT)

    def resolved(self) -> Self:
        """With the scenario as an object, and with the sizes that follow from it."""
        scenario: Any = self.scenario
        if isinstance(scenario, dict):
            scenario = scenario_from(dict(scenario), Path())
        elif isinstance(scenario, str | None) and scenario in (None, "default"):
            scenario = self.DEFAULT_SCENARIO
        scenario, horizon = resolve_scenario(scenario, self.n_users), self.horizon
        longest = scenario.max_horizon if isinstance(scenario, Recording) else checks.MAX_VALUES
        if horizon is None:
            horizon = longest if isinstance(scenario, Dataset) else min(DEFAULT_HORIZON, longest)
        checks.integer("horizon", horizon, 1, longest)
        checks.size("horizon × n_users", horizon * int(scenario.n_users))
        if isinstance(scenario, Network | Dataset):
            self.check_networks(scenario.network)
        return replace(self, scenario=scenario, n_users=scenario.n_users, horizon=horizon)

    def check_networks(self, networks: Records) -> None:
        """Refuse limits, bands or prices that these settings do not fit."""

    @property
    def stale(self) -> bool:
        """Whether the agent's newest report can differ from the true channels."""
        return bool(self.csi_delay or self.csi_error_db)

    @property
    def lead_in(self) -> int:
        """How many slots an evaluation draws before each episode, only to be its first reports.

        Where actions carry over, an episode is scored whole, so even its first report must be
        `csi_delay` slots old. Elsewhere the first slots are simply left out of the score.
        """
        return self.csi_delay if self.CARRIES_OVER else 0

    @property
    def scored_against(self) -> str:
        """HINDSIGHT, or the name of the reference for each slot."""
        raise NotImplementedError(f"{self.env} must say what its scores are measured against.")

    @property
    def nearest_env(self) -> str:
        """The environment whose baselines and recipes suit these settings best."""
        return self.env

    @property
    def solver(self) -> Solver | None:
        """What solves each slot by itself, if the reward needs that."""
        return None

    @property
    def solves_ahead(self) -> bool:
        """Whether it solves an episode's slots as the episode begins."""
        return True
