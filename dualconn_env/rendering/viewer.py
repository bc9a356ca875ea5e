"""Shows a core in its render mode. Matplotlib loads with the first picture."""

from typing import TYPE_CHECKING, Any

import gymnasium

from dualconn_env.core.base import Core
from dualconn_env.rendering.ansi import as_text

if TYPE_CHECKING:
    from dualconn_env.rendering.plots import Canvas

FRAMES_PER_SECOND = 4


class Viewer:
    def __init__(self, core: Core) -> None:
        self._core, self._mode = core, core.settings.render_mode
        self._canvas: Canvas | None = None

    def render(self, env: int) -> Any:
        if self._mode is None:
            gymnasium.logger.warn("Pass render_mode when making the environment to render it.")
            return None
        if self._mode == "ansi":
            return as_text(self._core.scene(env))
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
        from dualconn_env.rendering.plots import Canvas

        scene = self._core.scene(env)
        self._canvas = self._canvas or Canvas(window=self._mode == "human")
        self._canvas.draw(scene)
        return self._canvas
