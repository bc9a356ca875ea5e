"""Draws one episode of a policy as a GIF."""

import textwrap
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dualconn_baselines import Report
from dualconn_baselines.presenting.tables import printable
from dualconn_baselines.scoring import evaluation
from dualconn_baselines.scoring.evaluation import Progress
from dualconn_baselines.scoring.held_out import select
from dualconn_baselines.scoring.wrapped import Wrapped
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Core
from dualconn_env.registry import checked_settings
from dualconn_env.rendering.viewer import FRAMES_PER_SECOND, Viewer
from dualconn_env.storage.outputs import atomic
from dualconn_solvers.support import checks

_MAX_FRAMES = 1000


def animate(
    file: Path, policy: Wrapped, label: str, seed: int, settings: Arguments, progress: Progress
) -> Report:
    """Write a GIF of one test episode into `file`, and return that episode's report.

    Every frame has the policy's label above it, and the conditions beneath it. `settings` holds
    the environment's arguments, with those that the policy needs.
    """
    from PIL import Image

    given = settings | {"render_mode": "rgb_array"}
    checked = checked_settings(given)
    horizon, selection = checked.horizon, select(checked, 1, seed, "test", [policy])
    checks.integer("For a GIF, --horizon", horizon, 1, _MAX_FRAMES)
    frames: list[Image.Image] = []
    viewers: dict[Core, Viewer] = {}

    def draw(core: Core, *_: int) -> None:
        viewer = viewers.setdefault(core, Viewer(core.scene, "rgb_array"))
        frames.append(Image.fromarray(viewer.render(0)))
        progress(len(frames), horizon)

    report = evaluation.play(policy, selection, given, draw)
    heading = _text_strip(label, 20, frames[0].width)
    footer = _text_strip(f"{report.conditions}.", 12, frames[0].width)
    for place, frame in enumerate(frames):
        whole = Image.fromarray(np.vstack([heading, np.asarray(frame), footer]))
        frames[place] = whole.quantize(64, Image.Quantize.FASTOCTREE)
    with atomic(file) as draft:
        milliseconds = 2000 // FRAMES_PER_SECOND  # half the speed of the live window
        frames[0].save(
            draft, save_all=True, append_images=frames[1:], duration=milliseconds, loop=0
        )
    return report


def _text_strip(text: str, size: int, width: int) -> NDArray[np.uint8]:
    """Draw text of this font size on a white picture that is `width` pixels wide."""
    from PIL import Image, ImageDraw

    lines = textwrap.wrap(printable(text), 2 * width // size)
    strip = Image.new("RGB", (width, (size + 4) * len(lines) + 8), "white")
    ImageDraw.Draw(strip).multiline_text((12, 4), "\n".join(lines), "black", font_size=size)
    return np.asarray(strip)
