"""One episode of a policy, as a GIF."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_baselines import Report
from dualconn_baselines.scoring import evaluation
from dualconn_baselines.scoring.evaluation import Progress
from dualconn_baselines.scoring.held_out import select
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import as_trained
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Core
from dualconn_env.registry import checked_settings
from dualconn_env.rendering.viewer import FRAMES_PER_SECOND, Viewer
from dualconn_env.storage.outputs import atomic
from dualconn_solvers.support import checks

_MAX_FRAMES = 1000


def animate(
    file: Path, policy: object, label: str, seed: int, settings: Arguments, progress: Progress
) -> Report:
    """Every frame has the policy's name above it, and the conditions beneath."""
    from PIL import Image

    trained = as_trained(policy)
    given = settings_for(trained, settings) | {"render_mode": "rgb_array"}
    checked = checked_settings(given)
    horizon, selection = checked.horizon, select(checked, 1, seed, "test", [trained])
    checks.integer("For a GIF, --horizon", horizon, 1, _MAX_FRAMES)
    frames: list[Image.Image] = []
    viewers: dict[Core, Viewer] = {}

    def draw(core: Core, *_: int) -> None:
        viewer = viewers.setdefault(core, Viewer(core.scene, "rgb_array"))
        frames.append(Image.fromarray(viewer.render(0)))
        progress(len(frames), horizon)

    report = evaluation.play(trained, selection, given, draw)
    name, footer = (
        _strip(*text, frames[0].width) for text in ((label, 20), (f"{report.conditions}.", 12))
    )
    for place, frame in enumerate(frames):
        whole = Image.fromarray(np.vstack([name, np.asarray(frame), footer]))
        frames[place] = whole.quantize(64, Image.Quantize.FASTOCTREE)
    with atomic(file) as draft:
        pace = 2000 // FRAMES_PER_SECOND
        frames[0].save(draft, save_all=True, append_images=frames[1:], duration=pace, loop=0)
    return report


def _strip(text: str, size: int, width: int) -> Any:
    from PIL import Image, ImageDraw

    lines = textwrap.wrap(text, 2 * width // size)
    strip = Image.new("RGB", (width, (size + 4) * len(lines) + 8), "white")
    ImageDraw.Draw(strip).multiline_text((12, 4), "\n".join(lines), "black", font_size=size)
    return np.asarray(strip)
