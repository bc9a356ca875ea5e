"""The conditions of an evaluation: one record, which every table, file and plot shows."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from dualconn_env.configuration.settings import HINDSIGHT
from dualconn_env.registry import declaration

VERSION = version("dualconn")


@dataclass(frozen=True)
class Conditions:
    """What a figure was measured under. It is found from the settings, and never from a name."""

    env: str
    scenario: str
    """The suite, or the nearest one, or else the recording's file or the scenario's class."""
    changes: str
    """What differs from that suite, or how the recording was read; and what changes the task."""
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
    policy_settings: str = ""
    """Any others that belong to a policy, as `action`, `history` and `repair` do."""
    early_slots: int = 0
    """Those at an episode's start, whose CSI report is younger than `csi_delay`."""
    bound_gap: float = 0.0
    """How far below 1 the best known solutions score. The true optimum lies within that."""

    @property
    def task(self) -> dict[str, Any]:
        """What two scores must share in order to be pooled or paired."""
        names = ("env", "scenario", "changes", "split", "horizon", "reference")
        return {name: getattr(self, name) for name in names}

    @property
    def slots(self) -> tuple[Any, ...]:
        """What decides the episodes that were played, and the task."""
        return (*self.task.values(), self.episodes, self.seed)

    def phrases(self, every: bool = False) -> tuple[str, ...]:
        """Everything but the notes, in words. What goes without saying is empty, unless `every`."""
        kind = declaration(self.env)
        episodes = f"{self.episodes:,} {self.split} episode{'s' * (self.episodes != 1)}"
        remembers = every or max(self.history, kind.declared()["history"].default) > 1
        bounded, skips = self.reference == HINDSIGHT, every or self.empty_share > 0
        gap = math.ceil(self.bound_gap * 1e4) / 1e4
        early = f"newer CSI in the first {self.early_slots:,} of the slots"
        return (
            self.env,
            f"{self.scenario} with {self.changes}" if self.changes else self.scenario,
            f"{episodes} of {self.horizon:,} slots, seed {self.seed}",
            f"{self.action} actions",
            f"history of {self.history}" * remembers,
            self.policy_settings,
            ("with repair" if self.repair else "no repair") * kind.ADMITS,
            "against the bound in hindsight" if bounded else f"{self.reference} reference",
            f"bound within {gap:.2%} of the optimum" * (bounded or self.bound_gap > 1e-5),
            f"{self.blocked_share:.1%} of demand blocked" * kind.ADMITS,
            f"{self.empty_share:.1%} of slots left out as empty" * skips,
            (early if bounded else f"{early}, not scored") * bool(self.early_slots),
            f"dualconn {self.dualconn}",
        )

    def __str__(self) -> str:
        return "; ".join(filter(None, (*self.phrases(), self.notes)))


def caption(rows: Collection[Conditions]) -> tuple[str, list[str]]:
    """The conditions that most rows share, and for each row what is its own."""
    each = [row.phrases(every=True) for row in rows]
    usual = [Counter(phrases).most_common(1)[0][0] for phrases in zip(*each, strict=True)]
    own = [
        "; ".join(filter(None, [*(phrase for phrase in phrases if phrase not in usual), row.notes]))
        for phrases, row in zip(each, rows, strict=True)
    ]
    said = {phrase for row in rows for phrase in row.phrases() if phrase}
    return "; ".join(phrase for phrase in usual if phrase in said) + ".", own
