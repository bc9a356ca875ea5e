"""Scores a mix of policies on the same slots, in parts that survive an interruption."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from dualconn_baselines import Report, evaluate
from dualconn_baselines.common import schedules
from dualconn_baselines.common.conditions import VERSION, Conditions
from dualconn_baselines.presenting.results import JSON, Results, file_names
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.evaluation import Progress, hindsight_tasks
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import as_trained
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.core.base import Task
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe
from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_env.storage.documents import read_json
from dualconn_env.storage.outputs import claim_folder, first_free
from dualconn_solvers.support import checks
from dualconn_train.errors import explain, remark
from dualconn_train.jobs import execution
from dualconn_train.jobs.entries import Entry, entries

_PART = {"format": "dualconn benchmark part", "version": 1}
Key = tuple[str, Entry]
Solved = list[tuple[Task, schedules.Solved]]


def benchmark(
    policies: list[str],
    suites: dict[str, dict[str, Any]],
    out: Path | None,
    playing: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Results:
    """Write the results into `out`, or a new folder. `playing` holds episodes, seed and split."""
    checks.integer("episodes", playing["episodes"])
    checked_seed(playing["seed"])
    checks.choice("split", playing["split"], ("test", "validation"))
    listed = _checked_entries(policies, next(iter(suites.values())))
    described = {name: describe(checked_settings(given)) for name, given in suites.items()}
    setup = playing | {"dualconn": VERSION, "suites": described}
    names = {
        (suite, entry): _part_name(digest, [playing, described[suite], VERSION])
        for entry, digest in ((entry, entry.digest()) for entry in listed)
        for suite in suites
    }
    claim = partial(_claim, setup, names, out is not None)
    with claim(out) if out else first_free(Path("results/benchmark"), claim) as folder:
        parts = execution.Parts(folder / "parts", _PART)
        found = _finished(parts, names)
        solved = {
            suite: _solved(given, playing, workers, scheduler) for suite, given in suites.items()
        }
        rest = {
            (suite, entry): partial(_score, entry, playing | suites[suite], solved[suite])
            for suite, entry in names
            if (suite, entry) not in found
        }
        warned: set[str] = set()
        for key, (report, cautions) in execution.run(rest, workers, scheduler):
            found[key] = report
            if isinstance(report, Report) and (name := names[key]):
                _save(parts.folder / name, report)
            for caution in cautions - warned:
                remark(f"Warning: {caution}")
            warned |= cautions
            progress(len(found), len(names))
        results = _gathered({key: found[key] for key in names}, setup)
        if results.reports:
            results.write(folder)
            remark(f"Wrote the tables and plots to {folder}.")
        parts.remove()
    return results


def needs_of_each(policies: list[str]) -> dict[str, dict[str, Any]]:
    """What each policy, and each of its training seeds, brings."""
    found = {}
    for entry in (entry for text in policies for entry in entries(text)):
        with warnings.catch_warnings(action="ignore"), entry.opened() as policy:
            found[entry.spec] = as_trained(policy).needs
    return found


def _checked_entries(policies: list[str], given: dict[str, Any]) -> list[Entry]:
    """Each policy is loaded once now, so that a mistake stops the job before it begins."""
    groups = [entries(text) for text in dict.fromkeys(policies)]
    if len({group[0].label for group in groups}) < len(groups):
        raise ValueError("Two policies have the same label. Give each its own, as in label=policy.")
    listed = [entry for group in groups for entry in group]
    for entry in listed:
        with warnings.catch_warnings(action="ignore"), entry.opened() as policy:
            checked_settings(settings_for(as_trained(policy), given | entry.settings))
    return listed


@contextmanager
def _claim(
    setup: dict[str, Any], names: dict[Key, str | None], chosen: bool, folder: Path
) -> Iterator[Path]:
    """Only a folder that the user has `chosen` may hold another job's parts, or a failed try."""
    with claim_folder(folder, file_names(setup["suites"])):
        rows = {(suite, entry.label) for suite, entry in names}
        if (folder / JSON).exists() and not (chosen and _is_retry(folder / JSON, setup, rows)):
            raise FileExistsError(
                f"{folder} holds results, which are not overwritten. Choose another folder."
            )
        held = {file.name for file in folder.glob("parts/[!.]*")}
        if not chosen and held - {"job.json", *names.values()}:
            raise FileExistsError(f"{folder} holds the parts of another benchmark.")
        yield folder


def _is_retry(file: Path, setup: dict[str, Any], rows: set[tuple[str, str]]) -> bool:
    """Whether some policy failed there, and this job scores everything there again."""
    earlier = read_json(file)
    scored = {(row["suite"], row["policy"]) for row in earlier["results"]}
    return bool(earlier["failures"]) and earlier["setup"] == setup and scored <= rows


def _solved(
    given: dict[str, Any], playing: dict[str, Any], workers: int | None, scheduler: str | None
) -> Solved:
    """A suite's episodes in hindsight, solved here once for all the policies."""
    tasks = hindsight_tasks(given, **playing)
    unknown = {
        i: partial(schedules.timed, x) for i, x in enumerate(tasks) if not schedules.known(x)
    }
    if unknown:
        remark(f"Solving {len(unknown):,} episodes in hindsight.")
        for i, schedule in execution.run(unknown, workers, scheduler, in_threads=True):
            schedules.keep(tasks[i], schedule)
    return [(task, schedules.solved(task)) for task in tasks]


def _score(
    entry: Entry, arguments: dict[str, Any], solved: Solved
) -> tuple[Report | str, set[str]]:
    """The report and its warnings, or what went wrong: one fault must not cost other results."""
    for task, schedule in solved:  # a worker may have another disk
        schedules.known(task) or schedules.keep(task, schedule)
    try:
        heard = warnings.catch_warnings(record=True, action="always", category=UserWarning)
        with heard as caught, entry.opened() as policy:
            report = evaluate(policy, **arguments | entry.settings)
    except (Exception, SystemExit) as error:
        return explain(error), set()
    return report, {str(warning.message) for warning in caught}


def _gathered(found: dict[Key, Report | str], setup: dict[str, Any]) -> Results:
    errors = {(suite, e.label): text for (suite, e), text in found.items() if isinstance(text, str)}
    reports: dict[str, dict[str, list[Report]]] = {}
    for (suite, entry), report in found.items():
        if isinstance(report, Report) and (suite, entry.label) not in errors:
            reports.setdefault(suite, {}).setdefault(entry.label, []).append(report)
    failures = [
        {"suite": suite, "policy": label, "error": error}
        for (suite, label), error in sorted(errors.items())
    ]
    return Results(reports, setup, failures)


def _part_name(digest: str | None, slots: Any) -> str | None:
    """A part is kept only for a policy with a digest, and is reused only for the same slots."""
    return digest and hashlib.sha256(json.dumps([digest, slots]).encode()).hexdigest()[:20] + ".npz"


def _save(file: Path, report: Report) -> None:
    arrays = asdict(report)
    save_archive(file, _PART | {"conditions": arrays.pop("conditions")}, arrays)


def _finished(parts: execution.Parts, names: dict[Key, str | None]) -> dict[Key, Report | str]:
    found: dict[Key, Report | str] = {}
    for key, name in names.items():
        with suppress(OSError, ValueError, TypeError, KeyError):  # it is simply scored again
            header, arrays = load_archive(parts.folder / str(name), str(_PART["format"]), 1)
            conditions = Conditions(**header["conditions"])
            found[key] = BENCHMARKS[conditions.env].report(**arrays, conditions=conditions)
    if found:
        labels = ", ".join(dict.fromkeys(entry.label for _, entry in found))
        remark(f"Reusing finished parts for {labels}.")
    return found
