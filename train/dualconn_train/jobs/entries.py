"""Policies as a command names them: `[label=]policy[+repair]`.

The label names the policy's row in a table. With `+repair`, the policy is scored with the setting
`on_violation="repair"`, so the environment corrects actions that would leave a user in outage. A
*run* is the folder of a trained policy, and a *recording* is a trace or a dataset. `base` is the
folder that the command was run in, and `spec` is the text that names a policy.
"""

import ast
import hashlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from dualconn_baselines import baseline, tune
from dualconn_baselines.registry import BENCHMARKS, baselines_of, parameters_of
from dualconn_baselines.scoring.ceilings import CEILING
from dualconn_baselines.scoring.held_out import Exposure
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import Wrapped, as_trained
from dualconn_env.configuration.settings import Arguments
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags
from dualconn_train.jobs import user_code
from dualconn_train.loading import NAMES, files_of, load_policy, training_seeds

_REPAIR, _TUNED = "+repair", "tuned:"
_CALL = re.compile(r"(\w+)\(([^()]*(?:\([^()]*\)[^()]*)*)\)")
"""A name and what stands in the brackets after it, as in `hysteresis(margin_db=3)`."""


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
        return _baseline_name(self.base, self.spec)

    @property
    def is_ceiling(self) -> bool:
        """Whether it names the ceiling, which has a row in a table but cannot be played."""
        return self.spec == CEILING

    @property
    def is_tuned(self) -> bool:
        """Whether it is a baseline that is tuned for each task before it plays."""
        return self.baseline_name is not None and self.spec.startswith(_TUNED)

    @property
    def run(self) -> Path | None:
        """The run's folder, if the policy is a run."""
        is_run = not self.baseline_name and self.spec not in (*NAMES, CEILING)
        return self.base / self.spec if is_run and (self.base / self.spec).is_dir() else None

    @contextmanager
    def opened(self) -> Iterator[Wrapped]:
        """Load the policy as its files are now. Play it in the block, where its imports work."""
        if self.is_ceiling:
            raise ValueError(
                "The ceiling is a bound on the score of every policy, and cannot be played. Name a "
                "policy here, or give the ceiling to dualconn evaluate or dualconn benchmark."
            )
        if name := self.baseline_name:
            yield as_trained(baseline(name, **_parameters_in(self.spec)))
        elif self.spec in NAMES or _is_saved(self.base / self.spec):
            # Unless a zip is trusted, no module that lies beside it can be imported.
            with user_code.isolated(self.base) if self.trusted else nullcontext():
                stored = self.spec if self.spec in NAMES else self.base / self.spec
                yield as_trained(load_policy(stored, trusted=self.trusted))
        else:
            with user_code.imported(self.base, self.spec) as policy:
                yield as_trained(policy)

    def settings_for(self, policy: Wrapped, given: Arguments) -> Arguments:
        """The environment's arguments for this entry: those `given`, and those the policy stored.

        `policy` is this entry, loaded. An entry with `+repair` also turns repair on. Settings that
        the policy cannot play are refused.
        """
        repair = {"on_violation": "repair"} if self.repair else {}
        settings = settings_for(policy, given | repair)
        if self.is_tuned and not parameters_of(str(self.baseline_name), settings["env"]):
            raise ValueError(
                f"{self.baseline_name} has no parameters to tune. Leave out {_TUNED!r}."
            )
        return settings

    def prepared(self, policy: Wrapped, settings: Arguments) -> Wrapped:
        """The opened policy, ready to play these settings. A `tuned:` baseline is tuned now."""
        return as_trained(tune(str(self.baseline_name), **settings)) if self.is_tuned else policy

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """Mark the slots of a recording that this policy has seen, and so must not be scored on.

        They are the slots that it was trained or tuned on. If `split` is "test", those that it was
        validated on are marked too.
        """
        if self.is_tuned:  # tuning will hold out the same parts as training does
            return Exposure.of_run(recording).marks(recording, split)
        with warnings.catch_warnings(action="ignore"), self.opened() as policy:
            return policy.seen_in(recording, split)

    def digest(self) -> str | None:
        """A hash of all that decides the policy's actions, or None if that cannot be known.

        It cannot be known for a policy that may run the user's code, which can read anything.
        """
        files = [] if self.baseline_name else files_of(self.spec, self.base)
        if files is None:
            return None
        contents = b"".join(file.read_bytes() for file in files if file.is_file())
        text = f"{self.spec} {self.repair}".encode(errors="backslashreplace")
        return hashlib.sha256(text + contents).hexdigest()


def known_names() -> list[str]:
    """The names of all the baselines and shipped policies, and that of the ceiling."""
    return [*baselines_of(*BENCHMARKS), *NAMES, CEILING]


def entry(text: str, trusted: bool = False) -> Entry:
    """Read `[label=]policy[+repair]`.

    Labels, paths and parameters may all hold `=`, so the policy is the longest ending of the text
    that names one.
    """
    base = Path.cwd()
    starts = [0, *(place + 1 for place, mark in enumerate(text) if mark == "=")]
    for start in starts:
        for spec in (text[start:], text[start:].removesuffix(_REPAIR)):
            if spec == CEILING and spec != text[start:]:
                raise ValueError(f"The ceiling plays no actions, so leave {_REPAIR} out.")
            if _names_a_policy(base, spec):
                label = text[: start - 1] if start > 1 else text[start:]
                return Entry(label, spec, spec != text[start:], base, trusted)
    raise ValueError(_why_unknown(base, text.removesuffix(_REPAIR)))


def entries(text: str, trusted: bool = False) -> list[Entry]:
    """Read a policy as `entry` does, and give an entry for each of its training seeds."""
    whole = entry(text, trusted)
    if whole.run is None:
        return [whole]
    return [replace(whole, spec=str(member)) for member in training_seeds(Path(whole.spec))]


def _baseline_name(base: Path, spec: str) -> str | None:
    """The baseline that `name`, `name(...)` or `tuned:name` means, if there is one.

    If the user has a file `tuned.py`, then `tuned:name` means a policy in that module.
    """
    if call := _CALL.fullmatch(spec):
        spec = call[1]
    elif not (base / "tuned.py").exists():
        spec = spec.removeprefix(_TUNED)
    return spec if spec in baselines_of(*BENCHMARKS) else None


def _parameters_in(spec: str) -> Arguments:
    """Read the parameters in a baseline's brackets. They are parsed, and never run as code."""
    if not _CALL.fullmatch(spec):
        return {}
    with suppress(SyntaxError, ValueError, TypeError):
        call = ast.parse(spec, mode="eval").body
        if isinstance(call, ast.Call) and not call.args:
            found = {x.arg: ast.literal_eval(x.value) for x in call.keywords if x.arg}
            if len(found) == len(call.keywords):
                return found
    raise ValueError(
        f"{spec} cannot be read. Give each parameter once, by name and with a number, as in "
        "'hysteresis(margin_db=3, time_to_trigger=2)'."
    )


def _names_a_policy(base: Path, spec: str) -> bool:
    if spec in (*NAMES, CEILING) or _baseline_name(base, spec) or (spec and _is_saved(base / spec)):
        return True
    if spec.startswith(_TUNED) and not (base / "tuned.py").exists():
        return False
    module, _, attribute = spec.rpartition(":")
    is_module = user_code.is_dotted(module) or user_code.source_of(base, module) is not None
    return is_module and user_code.is_dotted(attribute)


def _is_saved(path: Path) -> bool:
    return (path.exists() and path.suffix.lower() != ".py") or Path(f"{path}.zip").exists()


def _why_unknown(base: Path, text: str) -> str:
    """Word the error for a text that names no policy."""
    baselines = baselines_of(*BENCHMARKS)
    if found := re.search(rf"(?:^|=)({_TUNED})?(\w+)\([^()]*\)$", text):
        if found[2] not in baselines:
            return f"There is no baseline {found[2]!r}. {checks.suggest(found[2], baselines)}"
        if found[1]:
            return f"Tuning chooses every parameter, so write {_TUNED}{found[2]} without brackets."
    if text.count("(") != text.count(")"):
        return f"The brackets of {text} do not match. Put quotes around it for the shell."
    spec = text.rpartition("=")[2]
    if spec.startswith(_TUNED):
        name = spec.removeprefix(_TUNED)
        return f"There is no baseline {name!r} to tune. {checks.suggest(name, baselines)}"
    if user_code.source_of(base, spec.removesuffix(":")):
        return f"{spec} is code. Name the policy in it, as in {spec.rstrip(':')}:policy."
    return f"There is no policy, run or file {spec!r}. {checks.suggest(spec, known_names())}"
