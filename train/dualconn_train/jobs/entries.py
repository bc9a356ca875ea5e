"""Policies as a command names them: `[label=]policy[+repair]`."""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from dualconn_baselines.registry import BENCHMARKS, baselines_of
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import Wrapped, as_trained
from dualconn_env.configuration.settings import Arguments
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags
from dualconn_train.jobs import user_code
from dualconn_train.loading import NAMES, files_of, load_policy
from dualconn_train.runs import folder as runs

_REPAIR = "+repair"


@dataclass(frozen=True)
class Entry:
    """One policy to score. A folder of several seeds gives one for each seed, under one label."""

    label: str
    spec: str
    """The text that names the policy, without a label and without `+repair`."""
    repair: bool
    base: Path
    """The folder that the command was run in. A worker may have another working folder."""
    trusted: bool = False
    """Whether a Stable-Baselines3 zip may run its own code."""

    @property
    def baseline_name(self) -> str | None:
        """The baseline's name without parameters, or None if the policy is no baseline."""
        return self.spec if self.spec in baselines_of(*BENCHMARKS) else None

    @property
    def run(self) -> Path | None:
        """The run's folder, if the policy is a run."""
        is_run = not self.baseline_name and self.spec not in NAMES
        return self.base / self.spec if is_run and (self.base / self.spec).is_dir() else None

    @contextmanager
    def opened(self) -> Iterator[Wrapped]:
        """Load the policy as its files are now. Play it in the block, where its imports work."""
        if name := self.baseline_name:
            yield as_trained(name)
        elif self.spec in NAMES or _is_saved(self.base / self.spec):
            # Unless a zip is trusted, no module that lies beside it can be imported.
            with user_code.isolated(self.base) if self.trusted else nullcontext():
                stored = self.spec if self.spec in NAMES else self.base / self.spec
                yield as_trained(load_policy(stored, trusted=self.trusted))
        else:
            with user_code.imported(self.base, self.spec) as policy:
                yield as_trained(policy)

    def settings_for(self, policy: Wrapped, given: Arguments) -> Arguments:
        """Add repair and what the opened policy brings to the settings, or refuse a mismatch."""
        repair = {"on_violation": "repair"} if self.repair else {}
        settings = settings_for(policy, given | repair)
        return settings

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """The slots of a recording that this policy must not be scored on in this split."""
        with warnings.catch_warnings(action="ignore"), self.opened() as policy:
            return policy.seen_in(recording, split)

    def digest(self) -> str | None:
        """A fingerprint of all that decides its actions. Code can read anything, so it has none."""
        files = [] if self.baseline_name else files_of(self.spec, self.base)
        if files is None:
            return None
        contents = b"".join(file.read_bytes() for file in files if file.is_file())
        text = f"{self.spec} {self.repair}".encode(errors="backslashreplace")
        return hashlib.sha256(text + contents).hexdigest()


def known_names() -> list[str]:
    """The names of all the baselines and shipped policies."""
    return [*baselines_of(*BENCHMARKS), *NAMES]


def entry(text: str, trusted: bool = False) -> Entry:
    """Read `[label=]policy[+repair]`.

    Labels, paths and parameters may all hold `=`, so the policy is the longest ending of the text
    that names one.
    """
    base = Path.cwd()
    starts = [0, *(place + 1 for place, mark in enumerate(text) if mark == "=")]
    for start in starts:
        for spec in (text[start:], text[start:].removesuffix(_REPAIR)):
            if _names_a_policy(base, spec):
                label = text[: start - 1] if start > 1 else text[start:]
                return Entry(label, spec, spec != text[start:], base, trusted)
    raise ValueError(_why_unknown(base, text.removesuffix(_REPAIR)))


def entries(text: str, trusted: bool = False) -> list[Entry]:
    """Read a policy as `entry` does, and give an entry for each of its training seeds."""
    whole = entry(text, trusted)
    if whole.run is None:
        return [whole]
    return [replace(whole, spec=str(member)) for member in runs.members(Path(whole.spec))]


def _names_a_policy(base: Path, spec: str) -> bool:
    if spec in known_names() or (spec and _is_saved(base / spec)):
        return True
    module, _, attribute = spec.rpartition(":")
    is_module = user_code.is_dotted(module) or user_code.source_of(base, module) is not None
    return is_module and user_code.is_dotted(attribute)


def _is_saved(path: Path) -> bool:
    return (path.exists() and path.suffix.lower() != ".py") or Path(f"{path}.zip").exists()


def _why_unknown(base: Path, text: str) -> str:
    """Word the error for a text that names no policy."""
    spec = text.rpartition("=")[2]
    if user_code.source_of(base, spec.removesuffix(":")):
        return f"{spec} is code. Name the policy in it, as in {spec.rstrip(':')}:policy."
    return f"There is no policy, run or file {spec!r}. {checks.suggest(spec, known_names())}"
