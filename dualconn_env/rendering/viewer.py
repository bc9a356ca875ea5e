"""Shows scenes in a render mode. Matplotlib loads with the first plot."""

import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import gymnasium
import numpy as np

from dualconn_env.rendering import panels
from dualconn_env.rendering.scene import Scene

FRAMES_PER_SECOND = 4
_SIZE, _DPI = (9.6, 6.4), 100
_MARGINS = {"left": 0.075, "right": 0.98, "top": 0.88, "bottom": 0.08, "hspace": 0.42}


class Viewer:
    def __init__(self, scene_of: Callable[[int], Scene], mode: str | None) -> None:
        self._scene_of, self._mode = scene_of, mode
        self._figure: Any = None

    def render(self, env: int) -> Any:
        if self._mode is None:
            gymnasium.logger.warn("Pass render_mode when making the environment to render it.")
        elif self._mode == "ansi":
            return str(self._scene_of(env))
        elif self._mode == "rgb_array":
            return np.asarray(self._drawn(env).buffer_rgba())[..., :3].copy()
        return self.show()

    def show(self) -> None:
        """In the "human" mode, show the first environment in a window."""
        if self._mode != "human":
            return
        if (canvas := self._drawn(0)).required_interactive_framework:
            self._figure.show()
            canvas.start_event_loop(1 / FRAMES_PER_SECOND)
        elif self._scene_of(0).played:  # not at a reset, which Gymnasium's checker tries anywhere
            warnings.warn(
                'render_mode="human" shows nothing, as Matplotlib has no window here. Use '
                '"rgb_array" or "ansi", or give it a display and a backend such as TkAgg.',
                stacklevel=3,
            )

    def close(self) -> None:
        if self._figure is not None and self._mode == "human":
            import_module("matplotlib.pyplot").close(self._figure)
        self._figure = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_figure": None}

    def _drawn(self, env: int) -> Any:
        """The canvas, with this environment's scene on it."""
        scene = self._scene_of(env)
        if self._figure is None:
            if self._mode == "human":
                pyplot = import_module("matplotlib.pyplot")
                self._figure = pyplot.figure("dualconn", _SIZE, _DPI, clear=True)
            else:
                self._figure = import_module("matplotlib.figure").Figure(_SIZE, _DPI)
                import_module("matplotlib.backends.backend_agg").FigureCanvasAgg(self._figure)
            self._figure.subplots(2, 2, gridspec_kw=_MARGINS)
        panels.draw(self._figure, scene)
        self._figure.canvas.draw()
        return self._figure.canvas
