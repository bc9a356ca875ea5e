"""Policies as a command names them: `[label=]policy[+repair]`."""

import hashlib
import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

from dualconn_baselines.registry import BENCHMARKS, baselines_of
from dualconn_baselines.scoring.wrapped import Wrapped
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
    """One policy to score. A folder of several seeds gives one for each, under one label."""

    label: str
    spec: str
    repair: bool
    base: Path
    """The folder that the command was run in, which a worker's need not be."""
    trusted: bool = False
    """Whether a Stable-Baselines3 zip may run its own code."""

    @property
    def is_baseline(self) -> bool:
        return self.spec in baselines_of(*BENCHMARKS)

    @property
    def settings(self) -> Arguments:
        return {"on_violation": "repair"} if self.repair else {}

    @contextmanager
    def opened(self) -> Iterator[object]:
        """The policy as its files are now. Play it within the block, where its imports work."""
        if self.is_baseline:
            yield self.spec
        elif self.spec in NAMES or _is_saved(self.base / self.spec):
            # Unless a zip is trusted, no module that lies beside it can be imported.
            with user_code.isolated(self.base) if self.trusted else nullcontext():
                stored = self.spec if self.spec in NAMES else self.base / self.spec
                yield load_policy(stored, trusted=self.trusted)
        else:
            with self._imported() as policy:
                yield policy

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """The slots of a recording that this policy must not be scored on in this split."""
        with warnings.catch_warnings(action="ignore"), self.opened() as policy:
            wrapped = policy if isinstance(policy, Wrapped) else Wrapped(policy)
            return wrapped.seen_in(recording, split)

    @contextmanager
    def _imported(self) -> Iterator[object]:
        module, _, attribute = self.spec.rpartition(":")
        file = _source(self.base, module)
        with user_code.isolated(self.base, *([file.parent] if file else [])):
            try:
                found = user_code.import_file(file) if file else importlib.import_module(module)
                policy = reduce(getattr, attribute.split("."), found)
            except (Exception, SystemExit) as error:  # the user's own code may raise anything
                fault = f"{type(error).__name__}: {error}"
                raise ValueError(f"{self.spec} cannot be loaded: {fault}") from None
            yield policy

    def digest(self) -> str | None:
        """A fingerprint of all that decides its actions. Code can read anything, so it has none."""
        files = [] if self.is_baseline else files_of(self.spec, self.base)
        if files is None:
            return None
        contents = b"".join(file.read_bytes() for file in files if file.is_file())
        return hashlib.sha256(f"{self.spec} {self.repair}".encode() + contents).hexdigest()


def known_names() -> list[str]:
    return [*baselines_of(*BENCHMARKS), *NAMES]


def entry(text: str, trusted: bool = False) -> Entry:
    """Labels and paths may both hold `=`, so the policy is the longest ending that names one."""
    base = Path.cwd()
    starts = [0, *(place + 1 for place, mark in enumerate(text) if mark == "=")]
    for start in starts:
        for spec in (text[start:], text[start:].removesuffix(_REPAIR)):
            if _names_a_policy(base, spec):
                label = text[: start - 1] if start > 1 else text[start:]
                return Entry(label, spec, spec != text[start:], base, trusted)
    spec = text[starts[-1] :].removesuffix(_REPAIR)
    if _source(base, spec.removesuffix(":")):
        raise ValueError(f"{spec} is code. Name the policy in it, as in {spec.rstrip(':')}:policy.")
    raise ValueError(
        f"There is no policy, run or file {spec!r}. {checks.suggest(spec, known_names())}"
    )


def entries(text: str, trusted: bool = False) -> list[Entry]:
    """An entry for each training seed."""
    whole = entry(text, trusted)
    if whole.spec in known_names() or not Path(whole.spec).is_dir():
        return [whole]
    return [replace(whole, spec=str(member)) for member in runs.members(Path(whole.spec))]


def _names_a_policy(base: Path, spec: str) -> bool:
    module, _, attribute = spec.rpartition(":")
    if spec in known_names() or (spec and _is_saved(base / spec)):
        return True
    return _is_dotted(attribute) and (_is_dotted(module) or _source(base, module) is not None)


def _is_saved(path: Path) -> bool:
    return (path.exists() and path.suffix.lower() != ".py") or Path(f"{path}.zip").exists()


def _is_dotted(name: str) -> bool:
    return all(part.isidentifier() for part in name.split("."))


def _source(base: Path, module: str) -> Path | None:
    """The file that `file.py` or a bare `module` means. Others are for Python to find."""
    file = base / (module if module.endswith(".py") else f"{module}.py")
    return file if file.is_file() else None
