"""The finished reports of a benchmark, stored so that it can continue after an interruption."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from dualconn_baselines import Report
from dualconn_baselines.common.conditions import VERSION, Conditions
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.held_out import Selection
from dualconn_env.configuration.settings import Settings
from dualconn_env.scenarios.base import draw_episode
from dualconn_env.settings_files import describe
from dualconn_env.storage.archives import load_archive, save_archive

_FORMAT, _FORMAT_VERSION = "dualconn benchmark part", 2
HEADER = {"format": _FORMAT, "version": _FORMAT_VERSION}


def identity(settings: Settings, selection: Selection) -> str:
    """A text that identifies what a report was scored on: these settings and these episodes.

    A stored report is reused only while this text stays the same. The settings do not show an edit
    to the code of a user's own scenario, so such a scenario's episodes are drawn and hashed.
    """
    described, draws = describe(settings), hashlib.sha256()
    if described["scenario"]["kind"] == "custom" and selection.stretches is None:
        for index in range(selection.count):
            rng = selection.generator(index)
            episode = draw_episode(settings.scenario, rng, settings.horizon + settings.lead_in)
            draws.update(episode.links.tobytes() + episode.network.tobytes())
    return json.dumps([repr(selection), described, draws.hexdigest(), VERSION])


def file_name(policy_digest: str | None, slots_identity: str) -> str | None:
    """The name of the file for one policy's report, or None if the report must not be stored.

    `policy_digest` is a hash of all that decides the policy's actions. Where that cannot be known,
    it is None, and so is the result. `slots_identity` is the text from `identity`.
    """
    if policy_digest is None:
        return None
    return hashlib.sha256((policy_digest + slots_identity).encode()).hexdigest()[:20] + ".npz"


def save(file: Path, report: Report) -> None:
    """Store a report as an archive of plain arrays, which `load` reads."""
    arrays = asdict(report)
    save_archive(file, HEADER | {"conditions": arrays.pop("conditions")}, arrays)


def load(file: Path) -> Report | None:
    """Read a stored report. It gives None if the file is missing or damaged."""
    try:
        header, arrays = load_archive(file, _FORMAT, _FORMAT_VERSION)
        conditions = Conditions(**header["conditions"])
        return BENCHMARKS[conditions.env].report(**arrays, conditions=conditions)
    except (OSError, ValueError, TypeError, KeyError):
        return None
