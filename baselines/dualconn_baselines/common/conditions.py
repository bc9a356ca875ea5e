"""The conditions of an evaluation: one record, which every table, file and plot shows."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from importlib.metadata import version

from dualconn_env.configuration.settings import HINDSIGHT
from dualconn_env.registry import declaration

VERSION = version("dualconn")
_REFERENCES = {
    "exact": "the exact optimum",
    "bound": "a quick lower bound",
    "certified": "a certified lower bound",
}
"""What a caption calls a slot's reference. Any other is an algorithm, and goes by its own name."""


@dataclass(frozen=True)
class Conditions:
    """The conditions under which a figure was measured.

    They are worked out from the settings, and never taken from the name of a file.
    """

    env: str
    scenario: str
    """The name of the nearest suite, or else of the recording's file or the scenario's class.
    A suite's own settings, such as a price, follow its name in brackets."""
    changes: str
    """The settings that differ from that suite or say how the recording was read, and any others
    that change the task."""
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
    """The share of the demand that admission control blocked."""
    empty_share: float = 0.0
    """The share of the slots that had no demand to serve. The score leaves them out."""
    notes: str = ""
    """What a reader must know about this policy, such as that its training is unfinished."""
    dualconn: str = VERSION
    policy_settings: str = ""
    """The settings that belong to the policy, apart from `action`, `history` and `repair`."""
    early_slots: int = 0
    """How many slots at each episode's start are not scored, as their CSI report is too new."""
    bound_gap: float = 0.0
    """How far below 1 the best known solutions score. The true optimum lies within that."""
    selection: str = ""
    """Which of a recording's slots were played, unless all were."""
    withheld: str = ""
    """Why no score is given, if none is."""
    trivial: str = ""
    """A phrase that says that a trivial policy is nearly optimal on these episodes, if one is."""
    digest: str = ""
    """A fingerprint of the gains, demands and networks that were played."""
    cut_short: bool = False
    """Whether any episode has fewer slots than `horizon`, because its part of a recording ends."""
    csi_delay: int = 0
    """The age of the newest CSI report, in slots."""

    @property
    def task(self) -> dict[str, object]:
        """The conditions that two scores must share in order to be pooled or paired.

        They describe the problem that was played, and not the policy that played it.
        """
        names = ("env", "scenario", "changes", "split", "horizon", "reference")
        return {name: getattr(self, name) for name in names}

    def set_up_phrases(self, every: bool = False) -> tuple[str, ...]:
        """Give the first of the `phrases`, which are known before anything is played."""
        kind, in_hindsight = declaration(self.env), self.reference == HINDSIGHT
        episodes = "episode" if self.episodes == 1 else "episodes"
        reports = "report" if self.history == 1 else "reports"
        remembers = max(self.history, kind.declared()["history"].default) > 1
        length = f"{'up to ' * self.cut_short}{_slots(self.horizon)}"
        # Any other delay than the environment's default is listed in `changes`.
        has_unlisted_delay = 0 < self.csi_delay == kind.declared()["csi_delay"].default
        shown_if = (
            (True, self.env),
            (True, f"{self.scenario} with {self.changes}" if self.changes else self.scenario),
            (has_unlisted_delay, f"CSI {_slots(self.csi_delay)} old"),
            (True, f"{self.episodes:,} {self.split} {episodes} of {length}, seed {self.seed}"),
            (True, self.selection),
            (True, "any action mode" if self.action == "any" else f"action mode {self.action}"),
            (every or remembers, f"{self.history} CSI {reports} in an observation"),
            (True, self.policy_settings),
            (kind.ADMITS, "with repair" if self.repair else "no repair"),
            (in_hindsight, "scored against a lower bound in hindsight"),
            (not in_hindsight, f"scored against {_REFERENCES.get(self.reference, self.reference)}"),
        )
        return tuple(phrase if shown else "" for shown, phrase in shown_if)

    def measured_phrases(self, every: bool = False) -> tuple[str, ...]:
        """Give those of the `phrases` that say what was found in the episodes."""
        kind, in_hindsight = declaration(self.env), self.reference == HINDSIGHT
        gap = math.ceil(self.bound_gap * 1e4) / 1e4
        early = "slot" if self.early_slots == 1 else f"{self.early_slots:,} slots"
        shown_if = (
            (in_hindsight or self.bound_gap > 1e-5, f"bound within {gap:.2%} of the optimum"),
            (kind.ADMITS, f"{self.blocked_share:.1%} of demand blocked"),
            (every or self.empty_share > 0, f"{self.empty_share:.1%} of slots left out as empty"),
            (self.early_slots > 0, f"first {early} not scored"),
            (bool(self.withheld), f"score withheld, as {self.withheld}"),
            (True, self.trivial),
        )
        return tuple(phrase if shown else "" for shown, phrase in shown_if)

    def phrases(self, every: bool = False, measured: bool = True) -> tuple[str, ...]:
        """Put all the conditions but the notes into words, with one phrase for each topic.

        A topic always has the same index. Its phrase is empty if it does not apply. It is also
        empty if it has its usual value, such as a history of 1, unless `every` is true. The
        `measured_phrases` are left out unless `measured` is true.
        """
        found = self.measured_phrases(every) if measured else ()
        return (*self.set_up_phrases(every), *found, f"dualconn {self.dualconn}")

    def __str__(self) -> str:
        return "; ".join(filter(None, (*self.phrases(), self.notes)))


def _slots(count: int) -> str:
    return "1 slot" if count == 1 else f"{count:,} slots"


def caption(rows: Collection[Conditions], measured: bool = True) -> tuple[str, list[str]]:
    """Give a table's caption, of the conditions that most rows share, and each row's footnote."""
    each = [row.phrases(every=True, measured=measured) for row in rows]
    usual = [Counter(phrases).most_common(1)[0][0] for phrases in zip(*each, strict=True)]
    own = [
        "; ".join(filter(None, [*(phrase for phrase in phrases if phrase not in usual), row.notes]))
        for phrases, row in zip(each, rows, strict=True)
    ]
    said = {phrase for row in rows for phrase in row.phrases() if phrase}
    return "; ".join(phrase for phrase in usual if phrase in said) + ".", own
