"""The conditions of an evaluation: one record, which every table, file and plot shows."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from importlib.metadata import version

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
    """`"test"` or `"validation"`. The test episodes of a recording are `"recorded"` if no policy
    has seen any of it, and otherwise `"held-out"`."""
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
    """How many slots at each episode's start are not scored, as their CSI report is too new."""
    bound_gap: float = 0.0
    """How far below 1 the best known solutions score. The true optimum lies within that."""
    selection: str = ""
    """Which of a recording's slots were played, unless all were."""
    withheld: str = ""
    """Why no score is given, if none is."""
    digest: str = ""
    """A fingerprint of the gains, demands and networks that were played."""

    @property
    def task(self) -> dict[str, object]:
        """What two scores must share in order to be pooled or paired."""
        names = ("env", "scenario", "changes", "split", "horizon", "reference")
        return {name: getattr(self, name) for name in names}

    def phrases(self, every: bool = False) -> tuple[str, ...]:
        """Everything but the notes, in words, with each topic always at the same place.

        A phrase that goes without saying is empty, unless `every` is true.
        """
        kind, in_hindsight = declaration(self.env), self.reference == HINDSIGHT
        episodes = "episode" if self.episodes == 1 else "episodes"
        remembers = max(self.history, kind.declared()["history"].default) > 1
        gap = math.ceil(self.bound_gap * 1e4) / 1e4
        early = "slot" if self.early_slots == 1 else f"{self.early_slots:,} slots"
        shown_if = (
            (True, self.env),
            (True, f"{self.scenario} with {self.changes}" if self.changes else self.scenario),
            (
                True,
                f"{self.episodes:,} {self.split} {episodes} of {self.horizon:,} slots, "
                f"seed {self.seed}",
            ),
            (True, self.selection),
            (True, f"{self.action} actions"),
            (every or remembers, f"history of {self.history}"),
            (True, self.policy_settings),
            (kind.ADMITS, "with repair" if self.repair else "no repair"),
            (in_hindsight, "against the bound in hindsight"),
            (not in_hindsight, f"{self.reference} reference"),
            (in_hindsight or self.bound_gap > 1e-5, f"bound within {gap:.2%} of the optimum"),
            (kind.ADMITS, f"{self.blocked_share:.1%} of demand blocked"),
            (every or self.empty_share > 0, f"{self.empty_share:.1%} of slots left out as empty"),
            (self.early_slots > 0, f"first {early} not scored"),
            (bool(self.withheld), f"score withheld, as {self.withheld}"),
            (True, f"dualconn {self.dualconn}"),
        )
        return tuple(phrase if shown else "" for shown, phrase in shown_if)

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
