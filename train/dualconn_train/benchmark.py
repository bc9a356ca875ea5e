"""Scores a mix of policies on the same slots, in parts that survive an interruption."""

import contextlib
import hashlib
import json
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dualconn_baselines import BASELINES, Report, evaluate
from dualconn_baselines.results import Results
from dualconn_env.config import describe
from dualconn_env.files import load_archive, save_archive
from dualconn_env.settings import checked_settings
from dualconn_env.streams import checked_seed
from dualconn_solvers import checks
from dualconn_train import jobs, runs
from dualconn_train.errors import explain
from dualconn_train.loading import NAMES, resolve

_PART, _PART_VERSION = "dualconn benchmark part", 1
_REPAIR = "+repair"


@dataclass(frozen=True)
class Entry:
    """One policy to score. A folder of several seeds gives one for each, under one label."""

    label: str
    spec: str
    repair: bool


def entries(text: str) -> list[Entry]:
    """From `[label=]spec[+repair]`."""
    label, spec = text.split("=", 1) if "=" in text and not Path(text).exists() else (text, text)
    entry = Entry(label, spec.removesuffix(_REPAIR), spec.endswith(_REPAIR))
    if entry.spec in BASELINES + NAMES or not Path(entry.spec).is_dir():
        return [entry]
    found = sorted(file.parent for file in Path(entry.spec).glob(f"seed-*/{runs.CONFIG}"))
    return [replace(entry, spec=str(member)) for member in found] or [entry]


def benchmark(
    policies: list[str],
    suites: dict[str, dict[str, Any]],
    out: Path,
    playing: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> Results:
    """Write the results into `out`. `playing` holds `evaluate`'s episodes, seed and split."""
    checks.integer("episodes", playing["episodes"])
    checked_seed(playing["seed"])
    checks.choice("split", playing["split"], ("test", "validation"))
    if (out / "results.json").exists():
        raise FileExistsError(f"{out} holds results, which are not overwritten. Choose another.")
    listed = [entries(text) for text in dict.fromkeys(policies)]
    if len({group[0].label for group in listed}) < len(listed):
        raise ValueError("Two policies have the same label. Give each its own, as in label=policy.")
    described = {name: describe(checked_settings(given)) for name, given in suites.items()}
    results = Results(playing | {"dualconn": version("dualconn"), "suites": described})
    parts = jobs.Parts(out / "parts", {"format": _PART, "version": _PART_VERSION})

    files = {
        (suite, entry): parts.folder / _part_name(entry, playing, described[suite])
        for suite in suites
        for group in listed
        for entry in group
    }
    tasks = {
        (suite, entry): partial(_score, entry, Path.cwd(), playing | suites[suite])
        for (suite, entry), file in files.items()
        if not file.exists()
    }
    errors = {}
    finished = jobs.run(tasks, workers, scheduler)
    for done, ((suite, entry), report) in enumerate(finished, len(files) - len(tasks) + 1):
        if isinstance(report, str):
            errors[suite, entry.label] = report
        else:
            header = {"format": _PART, "version": _PART_VERSION}
            save_archive(files[suite, entry], header, asdict(report))
        progress(done, len(files))

    for (suite, entry), file in files.items():
        if (suite, entry.label) not in errors:
            report = Report(**load_archive(file, _PART, _PART_VERSION)[1])
            results.reports.setdefault(suite, {}).setdefault(entry.label, []).append(report)
    results.failures = [
        {"suite": suite, "policy": label, "error": error}
        for (suite, label), error in sorted(errors.items())
    ]
    if results.reports:
        results.write(out)
    parts.remove()
    return results


def _score(entry: Entry, folder: Path, arguments: dict[str, Any]) -> Report | str:
    """The report, or what went wrong: one policy's fault must not cost the others' results."""
    repair: dict[str, Any] = {"on_violation": "repair"} if entry.repair else {}
    try:
        with contextlib.redirect_stdout(sys.stderr):  # a policy's prints must not spoil --json
            return evaluate(resolve(entry.spec, folder), **arguments | repair)
    except (Exception, SystemExit) as error:
        return explain(error)


def _part_name(entry: Entry, playing: dict[str, Any], suite: dict[str, Any]) -> str:
    """A part is reused only for the same slots and the same policy, down to its file's bytes."""
    digest = hashlib.sha256(
        json.dumps([asdict(entry), playing, suite, version("dualconn")]).encode()
    )
    module = entry.spec.rpartition(":")[0]
    sources = (entry.spec, f"{entry.spec}.zip", f"{entry.spec}/{runs.POLICY}", module)
    for source in map(Path, (*sources, module.replace(".", "/") + ".py")):
        if source.is_file():
            digest.update(source.read_bytes())
    return digest.hexdigest()[:20] + ".npz"
