"""Shows scenes in a render mode. Matplotlib loads with the first plot."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from dualconn_env.rendering import panels
from dualconn_env.rendering.scene import Scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FRAMES_PER_SECOND = 4
_SIZE, _DPI = (9.6, 6.4), 100
_MARGINS = {"left": 0.075, "right": 0.98, "top": 0.88, "bottom": 0.08, "hspace": 0.42}


class Viewer:
    """Renders the scenes of a batch. `scene_of` gives an environment's scene from its index."""

    def __init__(self, scene_of: Callable[[int], Scene], mode: str | None) -> None:
        self._scene_of = scene_of
        self._mode = mode
        self._figure: Figure | None = None

    def render(self, env: int) -> Any:
        """One environment's scene as text or as an RGB array. The "human" mode shows a window."""
        if self._mode is None:
            gymnasium.logger.warn("Pass render_mode when making the environment to render it.")
        elif self._mode == "ansi":
            return str(self._scene_of(env))
        elif self._mode == "rgb_array":
            return self._picture(env)
        self.show()
        return None

    def show(self) -> None:
        """In the "human" mode, show the first environment in a window."""
        if self._mode != "human":
            return
        figure = self._filled_figure(0)
        figure.canvas.draw()
        if figure.canvas.required_interactive_framework:
            figure.show()
            figure.canvas.start_event_loop(1 / FRAMES_PER_SECOND)
        elif self._scene_of(0).played:
            # A reset does not warn, because Gymnasium's checker tries one even without a display.
            warnings.warn(
                'render_mode="human" shows nothing, as Matplotlib has no window here. Use '
                '"rgb_array" or "ansi", or give it a display and a backend such as TkAgg.',
                stacklevel=3,
            )

    def close(self) -> None:
        if self._figure is not None and self._mode == "human":
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_figure": None}

    def _picture(self, env: int) -> NDArray[np.uint8]:
        """One environment's scene as an RGB array, shaped `(height, width, 3)`."""
        canvas: Any = self._filled_figure(env).canvas  # Matplotlib's Agg canvas has no types.
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def _filled_figure(self, env: int) -> "Figure":
        """The figure, with one environment's scene in it. It is made on first use."""
        scene = self._scene_of(env)
        if self._figure is None:
            self._figure = self._new_figure()
            self._figure.subplots(2, 2, gridspec_kw=_MARGINS)
        panels.draw(self._figure, scene)
        return self._figure

    def _new_figure(self) -> "Figure":
        """An empty figure. It belongs to pyplot only if it is to be shown in a window."""
        if self._mode == "human":
            from matplotlib import pyplot

            return pyplot.figure("dualconn", _SIZE, _DPI, clear=True)
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        return FigureCanvasAgg(Figure(_SIZE, _DPI)).figure
