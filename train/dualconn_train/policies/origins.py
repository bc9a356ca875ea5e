"""How a policy was trained, as far as its evaluation and a reader of its score must know.

A *recording* is a scenario of stored slots: a trace or a dataset. Training holds parts of it out
for validation and for testing, and a `split` says which of the two a score is for.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dualconn_baselines.scoring.held_out import Exposure
from dualconn_baselines.scoring.labels import identify, listed
from dualconn_env import Scenario
from dualconn_env.configuration.declarations import checked
from dualconn_env.configuration.scenario_tables import Table, outline
from dualconn_env.configuration.settings import Arguments
from dualconn_env.scenarios.footprints import Footprint
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags
from dualconn_train import migrations


@dataclass(frozen=True)
class Origin:
    """The record of a policy's training, which is saved with the policy."""

    scenario: Table
    """What it was trained on, as a `[scenario]` table."""
    steps: int | None
    """The number of slots that it has learned from, or None if nothing on record says how many."""
    planned: int
    """The number of slots that its run was to train on."""
    varied: dict[str, list[float]] = field(default_factory=dict)
    """The settings that varied during training, each with the values that it took."""
    exposure: Exposure | None = None
    """If the scenario was a recording, the parts of it that were used to train and to validate."""
    saw_whole_scenario: bool = False
    """True for an earlier policy that stored no exposure. It is taken to have seen all the data."""
    start: "Origin | None" = None
    """If its run began with the weights of a trained policy, the record of that one's training."""

    def __post_init__(self) -> None:
        identify(self.scenario)
        checks.integer("steps", self.steps or 0, 0)
        checks.integer("planned", self.planned)
        checked("varied", self.varied, dict)

    @classmethod
    def from_json(cls, stored: Table) -> Self:
        """Rebuild an Origin from a policy's header, in which JSON has turned tuples into lists."""
        footprints = [Footprint(*each) for each in stored.get("exposure") or ()]
        others = {key: value for key, value in stored.items() if key not in ("exposure", "start")}
        start = cls.from_json(stored["start"]) if stored.get("start") else None
        return cls(**others, exposure=Exposure(*footprints) if footprints else None, start=start)

    def fixed(self, needs: Arguments) -> Arguments:
        """The settings in `needs` that did not vary in training. A policy stores only these."""
        return {name: value for name, value in needs.items() if name not in self.varied}

    @property
    def unfinished(self) -> bool:
        """Whether the policy is known to have trained for fewer steps than were planned."""
        return self.steps is not None and self.steps < self.planned

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """Mark the slots of a recording that the policy has seen, and so must not be scored on.

        They are the slots that it learned from. If `split` is "test", those that it was validated
        on are marked too.
        """
        if self.saw_whole_scenario:
            return migrations.seen_by_early_policy(self.scenario, recording)
        if self.exposure is None:
            return np.zeros(recording.n_slots, bool)
        return self.exposure.marks(recording, split)

    def caveats(self, scenario: Scenario) -> list[str]:
        """The notes on the training that a table must show beside a score on this scenario."""
        found = []
        if self.unfinished:
            found.append(f"unfinished, at {self.steps:,} of {self.planned:,} steps")
        elif self.steps is None:
            found.append("perhaps unfinished, as its log is damaged")
        if identify(self.scenario) != identify(outline(scenario)):
            found.append(f"trained on {self._scenarios()[-1]}")
        if self.varied:
            found.append(f"trained with {listed(self.varied)}")
        if self.start:
            found.append(f"began as a policy trained on {', then '.join(self.start._scenarios())}")
        return found

    def _scenarios(self) -> list[str]:
        """Name each scenario on which the weights were trained, from the first to the last."""
        name, changes = identify(self.scenario)
        earlier = self.start._scenarios() if self.start else []
        return [*earlier, name + (f" with {listed(changes)}" if changes else "")]
