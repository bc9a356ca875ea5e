"""The arguments that the environments take."""

from dataclasses import dataclass, field, fields
from typing import Any, TypedDict

from dualconn_env.scenarios.base import Scenario
from dualconn_env.storage.outputs import PathLike

DEFAULT_ENV, DEFAULT_HORIZON = "DualConn-v0", 50
RENDER_MODES = ["rgb_array", "human", "ansi"]


class Arguments(TypedDict, total=False):
    """What a caller may pass. `DualConnEnv` gives their meaning, and `Settings` their defaults."""

    env: str
    scenario: Scenario | PathLike | dict[str, Any] | None
    n_users: int | None
    horizon: int | None
    action: str
    on_violation: str
    reference: str
    unserved_weight: float
    short_weight: float
    solver_options: dict[str, float]
    csi_delay: int
    csi_error_db: float
    history: int
    max_deadline: int
    price_late: float
    threads: int | None
    render_mode: str | None


@dataclass(frozen=True)
class Settings:
    """Arguments that have been checked. The first three are resolved from one another."""

    scenario: Scenario
    n_users: int
    horizon: int
    env: str = DEFAULT_ENV
    action: str = "joint"
    on_violation: str = "penalty"
    reference: str = "exact"
    unserved_weight: float = 2.0
    short_weight: float = 1.0
    solver_options: dict[str, float] = field(default_factory=dict)
    csi_delay: int = 0
    csi_error_db: float = 0.0
    history: int = 1
    max_deadline: int = 4
    price_late: float = 30.0
    threads: int | None = None
    render_mode: str | None = None

    @property
    def stale(self) -> bool:
        """Whether the agent's newest report can differ from the true channels."""
        return bool(self.csi_delay or self.csi_error_db)


NAMES = tuple(setting.name for setting in fields(Settings))
REPORTING = ("csi_delay", "csi_error_db", "history")
SHARED = ("env", "scenario", "n_users", "horizon", "action", *REPORTING, "threads", "render_mode")
"""The arguments that every environment takes."""
