"""How a policy was trained, as far as a reader of its score must know."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dualconn_baselines.scoring.labels import identify, listed
from dualconn_env import Dataset, Scenario, Trace
from dualconn_env.configuration.declarations import checked
from dualconn_env.configuration.scenario_tables import has_digest, outline, scenario_from
from dualconn_solvers.support import checks

SEEN = "scored on its own training data"


@dataclass(frozen=True)
class Origin:
    scenario: dict[str, Any]
    """What it was trained on, as a `[scenario]` table."""
    steps: int | None
    """None if nothing on record says how many."""
    planned: int
    varied: dict[str, list[Any]] = field(default_factory=dict)
    """The settings that took turns, with their values."""

    def __post_init__(self) -> None:
        identify(self.scenario)
        checks.integer("steps", self.steps or 0, 0)
        checks.integer("planned", self.planned)
        checked("varied", self.varied, dict)

    def fixed(self, needs: dict[str, Any]) -> dict[str, Any]:
        """A policy brings only those settings that did not vary."""
        return {name: value for name, value in needs.items() if name not in self.varied}

    @property
    def unfinished(self) -> bool:
        return self.steps is not None and self.steps < self.planned

    def caveats(self, scenario: Scenario) -> list[str]:
        found = []
        if self.unfinished:
            found.append(f"unfinished, at {self.steps:,} of {self.planned:,} steps")
        elif self.steps is None:
            found.append("perhaps unfinished, as its log is damaged")
        name, changes = home = identify(self.scenario)
        if isinstance(scenario, Trace | Dataset) and self._has_seen(scenario):
            found.append(SEEN)
        elif home != identify(outline(scenario)):
            found.append(f"trained on {name}" + (f" with {listed(changes)}" if changes else ""))
        return found + [f"trained with {listed(self.varied)}"] * bool(self.varied)

    def _has_seen(self, recording: Trace | Dataset) -> bool:
        if has_digest(recording, self.scenario.get("digest")):
            return True
        with suppress(OSError, ValueError):  # the training data may be gone
            if "path" in self.scenario:
                trained_on: Any = scenario_from(dict(self.scenario), Path())
                return _as_trace(trained_on).overlaps(_as_trace(recording))
        return False


def _as_trace(recording: Trace | Dataset) -> Trace:
    if isinstance(recording, Trace):
        return recording
    to_ap, to_bs = (x.reshape(-1, x.shape[2]) for x in (recording.gain_ap, recording.gain_bs))
    return Trace(gain_ap=to_ap, gain_bs=to_bs, demand=0)
