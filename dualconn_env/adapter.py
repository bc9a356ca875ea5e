"""What the Gymnasium, vector, PettingZoo and Stable-Baselines3 forms have in common."""

from collections.abc import Mapping
from typing import Any, ClassVar

from dualconn_env.batch.environments import make_core
from dualconn_env.batch.settings import RENDER_MODES
from dualconn_env.rendering.viewer import FRAMES_PER_SECOND, Viewer
from dualconn_solvers import Problem

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}


class Adapter:
    _BATCHED: ClassVar[bool] = False
    """Whether what follows has a leading axis, with a row for each environment."""

    def _open(self, n_envs: int, given: Mapping[str, Any], count_name: str = "num_envs") -> None:
        self._core = make_core(n_envs, given, count_name)
        self._viewer = Viewer(self._core)
        self.render_mode = self._core.settings.render_mode

    @property
    def problem(self) -> Problem:
        """The slot that the next action will be played on, after admission."""
        return self._core.problem(self._BATCHED)

    def action_for(self, solution: Any) -> Any:
        """The action that realises a solution of `problem`."""
        return self._core.action_for(solution, self._BATCHED)
