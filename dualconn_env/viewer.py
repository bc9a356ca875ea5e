"""What is shown of an episode, and in which form. Matplotlib loads with the first picture."""

from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from dualconn_env.core import Core
from dualconn_env.reward import TOLERANCE
from dualconn_env.scenario import Layout
from dualconn_solvers import Problem, Solution, solve
from dualconn_solvers.jit import Flags, Floats
from dualconn_solvers.problem import from_records

if TYPE_CHECKING:
    from dualconn_env.drawing import Canvas

FRAMES_PER_SECOND = 4
_NODES = 20_000


class Scene(NamedTuple):
    """The slot just played. Before the first action, the coming slot with nothing sent."""

    slot: int
    horizon: int
    problem: Problem
    optimum: Solution
    allocation: Floats
    short: Flags
    admitted: Flags
    scores: Floats
    counted: Flags
    """The slots so far that had demand to serve."""
    layout: Layout | None

    @property
    def title(self) -> str:
        if not len(self.scores):
            return f"Slot 1 of {self.horizon}: no action yet"
        mean = f"{self.scores[self.counted].mean():.3f}" if self.counted.any() else "n/a"
        return (
            f"Slot {self.slot + 1} of {self.horizon}: score {self.scores[-1]:.3f}, "
            f"mean {mean}, {self.short.sum()} short"
        )


class Viewer:
    def __init__(self, core: Core) -> None:
        self._core, self._mode = core, core.settings.render_mode
        self._canvas: Canvas | None = None

    def render(self, env: int) -> Any:
        if self._mode is None:
            gymnasium.logger.warn("Pass render_mode when making the environment to render it.")
            return None
        if self._mode == "ansi":
            return as_text(self._scene(env))
        if self._mode == "human":
            return self.show()
        return self._drawn(env).pixels()

    def show(self) -> None:
        """In the "human" mode, show the first environment in a window."""
        if self._mode == "human":
            self._drawn(0).pause(1 / FRAMES_PER_SECOND)

    def close(self) -> None:
        if self._canvas is not None:
            self._canvas.close()
            self._canvas = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_canvas": None}

    def _drawn(self, env: int) -> "Canvas":
        from dualconn_env.drawing import Canvas

        scene = self._scene(env)
        self._canvas = self._canvas or Canvas(window=self._mode == "human")
        self._canvas.draw(scene)
        return self._canvas

    def _scene(self, env: int) -> Scene:
        core, state = self._core, self._core.state
        if not core.started:
            raise ResetNeeded("There is nothing to show yet. Call reset() first.")
        played = int(core.state.played[env])
        slot = max(played - 1, 0)
        problem = from_records(state.after_admission(env, slot), state.networks[env].copy())
        allocation, short = np.zeros((4, problem.n_users)), np.zeros(problem.n_users, bool)
        if played and core.last is not None:
            allocation = core.last.allocations[env]
            short = core.last.unserved[env] > TOLERANCE * problem.demand
        return Scene(
            slot,
            core.settings.horizon,
            problem,
            solve(problem, max_nodes=_NODES),
            allocation,
            short,
            state.admitted[env, slot],
            state.scores[env, :played],
            state.after_admission(env, slice(played))["demand"].any(axis=1),
            core.episodes.layouts.get(env),
        )


def as_text(scene: Scene) -> str:
    problem, (rate_ap, rate_bs, power_ap, power_bs) = scene.problem, scene.allocation
    lines = [
        scene.title,
        "user  Mbit/s  # AP  = BS    optimum       AP W/limit   BS W/limit   total/limit",
    ]
    for i, demand in enumerate(problem.demand):
        where = ""
        if scene.layout is not None:
            where = "  at ({:.0f}, {:.0f}) m".format(*scene.layout.users[scene.slot, i])
        state = "  SHORT" if scene.short[i] else "" if scene.admitted[i] else "  blocked"
        lines.append(
            f"{i:4}  {demand / 1e6:6.2f}  {_bar(rate_ap[i], rate_bs[i], demand)}  "
            f"{_bar(scene.optimum.rate_ap[i], scene.optimum.rate_bs[i], demand)}  "
            f"{power_ap[i]:.3f}/{problem.max_power_ap[i]:.3f}  "
            f"{power_bs[i]:.3f}/{problem.max_power_bs[i]:.3f}  "
            f"{power_ap[i] + power_bs[i]:.3f}/{problem.max_power[i]:.3f}{where}{state}"
        )
    levels = "_.:-=+*#"
    history = "".join(levels[min(int(score * 8), 7)] for score in scene.scores[-70:])
    return "\n".join([*lines, f"scores {history}", ""])


def _bar(rate_ap: float, rate_bs: float, demand: float, width: int = 12) -> str:
    if demand == 0:
        return " " * width
    to_ap, served = round(width * rate_ap / demand), round(width * (rate_ap + rate_bs) / demand)
    return ("#" * to_ap + "=" * (served - to_ap)).ljust(width, ".")
