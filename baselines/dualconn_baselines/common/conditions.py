"""The conditions of an evaluation: one record, which every table, file and picture shows."""

import hashlib
import inspect
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import PurePath
from typing import Any, Self

from dualconn_baselines.envs.slot.suites import SUITES
from dualconn_env import read_trace
from dualconn_env.configuration.scenario_tables import outline
from dualconn_env.core.settings import Settings
from dualconn_env.registry import ENVIRONMENTS, checked_settings
from dualconn_env.scenarios.base import Recording

VERSION = version("dualconn")
_TASK = ("csi_delay", "csi_error_db", "max_deadline", "price_late")
_HINDSIGHT = "hindsight"


@dataclass(frozen=True)
class Conditions:
    """What a figure was measured under. It is found from the settings, and never from a name."""

    env: str
    scenario: str
    """The suite, or the nearest one, or else the recording's file or the scenario's class."""
    changes: str
    """What differs from that suite, or how the recording was read."""
    split: str
    """`"test"` or `"validation"`; or `"recorded"`, as nothing in a recording is held out."""
    horizon: int
    action: str
    history: int
    repair: bool
    reference: str
    episodes: int = 0
    seed: int = 0
    blocked_share: float = 0.0
    """Of the demand."""
    empty_share: float = 0.0
    """Of the slots. They had no demand to serve, and are left out of the score."""
    notes: str = ""
    """What a reader must know about this policy, such as that its training is unfinished."""
    dualconn: str = VERSION

    @classmethod
    def of(cls, settings: Settings, split: str, **measured: Any) -> Self:
        scenario, changes = identify(outline(settings.scenario))
        recorded = isinstance(settings.scenario, Recording)
        usual = checked_settings({"env": settings.env})
        for name in _TASK if recorded else ("horizon", *_TASK):
            if getattr(settings, name) != getattr(usual, name):
                changes[name] = getattr(settings, name)
        by_slot = "reference" in ENVIRONMENTS[settings.env].ARGUMENTS
        return cls(
            env=settings.env,
            scenario=scenario,
            changes=listed(changes | settings.solver_options),
            split="recorded" if recorded else split,
            horizon=settings.horizon,
            action=settings.action,
            history=settings.history,
            repair=settings.on_violation == "repair",
            reference=settings.reference if by_slot else _HINDSIGHT,
            **measured,
        )

    @property
    def slots(self) -> tuple[Any, ...]:
        """What decides the episodes that were played, and the task."""
        played = (self.split, self.horizon, self.episodes, self.seed)
        return (self.env, self.scenario, self.changes, *played)

    def phrases(self) -> tuple[str, ...]:
        """Everything but the notes, in words."""
        episodes = f"{self.episodes:,} {self.split} episode{'s' * (self.episodes != 1)}"
        by_slot = self.reference != _HINDSIGHT  # queues have no repair and no admission control
        blocked = f"{self.blocked_share:.1%} of demand blocked" if by_slot else ""
        return (
            self.env,
            f"{self.scenario} with {self.changes}" if self.changes else self.scenario,
            f"{episodes} of {self.horizon:,} slots, seed {self.seed}",
            f"{self.action} actions",
            f"history of {self.history}" if self.history > 1 or "Stale" in self.env else "",
            ("with repair" if self.repair else "no repair") if by_slot else "",
            f"{self.reference} reference" if by_slot else "against the bound in hindsight",
            blocked,
            f"{self.empty_share:.1%} of slots left out as empty" if self.empty_share else "",
            f"dualconn {self.dualconn}",
        )

    def __str__(self) -> str:
        return "; ".join(filter(None, (*self.phrases(), self.notes)))


def caption(rows: Collection[Conditions]) -> tuple[str, list[str]]:
    """The conditions that most rows share, and for each row what is its own."""
    each = [row.phrases() for row in rows]
    usual = [Counter(phrases).most_common(1)[0][0] for phrases in zip(*each, strict=True)]
    own = [
        "; ".join(filter(None, [*(phrase for phrase in phrases if phrase not in usual), row.notes]))
        for phrases, row in zip(each, rows, strict=True)
    ]
    return "; ".join(filter(None, usual)) + ".", own


def identify(table: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """A name for a `[scenario]` table, and the settings that the name does not imply."""
    kind = table["kind"]
    if kind == "custom":
        return f"custom scenario {table['type']}", {}
    if "path" in table:
        parameters = inspect.signature(read_trace).parameters
        usual = {name: _shown(parameter.default) for name, parameter in parameters.items()}
        changes = {
            name: value
            for name, value in table.items()
            if name not in ("kind", "path", "digest") and _shown(value) != usual.get(name)
        }
        return f"{kind} {PurePath(table['path']).name}", changes
    differences = {
        name: {key: value for key, value in table.items() if value != suite.get(key)}
        for name, suite in _suites().items()
        if suite["kind"] == kind and suite.get("gain_ap") == table.get("gain_ap")
    }
    if not differences:
        return f"{kind} scenario", {key: table[key] for key in table if key != "kind"}
    # Only an exact match is another suite. A changed scenario is described from the first.
    name = next((name for name in differences if not differences[name]), next(iter(differences)))
    return f"suite {name}", differences[name]


def listed(changes: dict[str, Any]) -> str:
    return ", ".join(f"{name}={_shown(value)}" for name, value in changes.items())


@cache
def _suites() -> dict[str, dict[str, Any]]:
    return {name: outline(suite["scenario"]) for name, suite in SUITES.items()}


def _shown(value: Any) -> str:
    """Long lists are shown by a fingerprint, and paths without their folders."""
    if isinstance(value, dict):
        return "{" + listed(value) + "}"
    if isinstance(value, list | tuple):
        text = "[" + ", ".join(map(_shown, value)) + "]"
        digest = hashlib.sha256(text.encode()).hexdigest()[:6]
        return text if len(text) <= 60 else f"[{len(value)} values, {digest}]"
    if isinstance(value, str) and PurePath(value).is_absolute():
        return PurePath(value).name
    return f"{value:.10g}" if isinstance(value, float) else str(value)
