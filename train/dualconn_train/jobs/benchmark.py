"""Scores a mix of policies on the same slots, in parts that survive an interruption."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dualconn_baselines import Report
from dualconn_baselines.common import schedules
from dualconn_baselines.common.conditions import VERSION, Conditions
from dualconn_baselines.presenting.results import JSON, Results, file_names
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.evaluation import Progress, hindsight_tasks, play
from dualconn_baselines.scoring.held_out import Selection, select
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import Wrapped, as_trained
from dualconn_env.configuration.scenario_tables import Table
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Task
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe
from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_env.storage.documents import read_json
from dualconn_env.storage.outputs import claim_folder, first_free
from dualconn_train.errors import explain, remark
from dualconn_train.jobs import execution
from dualconn_train.jobs.entries import Entry, entries

_PART = {"format": "dualconn benchmark part", "version": 2}
Key = tuple[str, Entry]
Solved = list[tuple[Task, schedules.Solved]]


class Playing(NamedTuple):
    """The arguments of `evaluate` that choose the episodes."""

    episodes: int | None
    seed: int
    split: str


def benchmark(
    listed: list[Entry],
    suites: dict[str, Arguments],
    out: Path | None,
    playing: Playing,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Results:
    """Score each policy on each suite, and write the results into `out` or a new folder."""
    _check_entries(listed, next(iter(suites.values())))
    checked = {name: checked_settings(given) for name, given in suites.items()}
    selections = {name: select(each, *playing, listed) for name, each in checked.items()}
    described = {name: describe(each) for name, each in checked.items()}
    setup = playing._asdict() | {"dualconn": VERSION, "suites": described}
    names = {
        (suite, entry): _part_name(digest, [repr(selections[suite]), described[suite], VERSION])
        for entry, digest in ((entry, entry.digest()) for entry in listed)
        for suite in suites
    }
    claim = partial(_claim, setup, names, out is not None)
    with claim(out) if out else first_free(Path("results/benchmark"), claim) as folder:
        parts = execution.Parts(folder / "parts", _PART)
        found = _finished(parts, names)
        solved = {
            suite: _solved(given, selections[suite], workers, scheduler)
            for suite, given in suites.items()
        }
        rest = {
            (suite, entry): partial(_score, entry, suites[suite], selections[suite], solved[suite])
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


def rows_of(policies: list[str], trusted: bool) -> list[Entry]:
    """An entry for each policy, and for each of its training seeds."""
    groups = [entries(text, trusted) for text in dict.fromkeys(policies)]
    if len({group[0].label for group in groups}) < len(groups):
        raise ValueError("Two policies have the same label. Give each its own, as in label=policy.")
    return [entry for group in groups for entry in group]


def needs_of_each(listed: list[Entry]) -> dict[str, Arguments]:
    """The settings that each policy brings."""
    found = {}
    for entry in listed:
        with warnings.catch_warnings(action="ignore"), entry.opened() as policy:
            found[entry.spec] = as_trained(policy).needs
    return found


def _check_entries(listed: list[Entry], given: Arguments) -> None:
    """Each policy is loaded once now, so that a mistake stops the job before it begins."""
    modes = set()
    for entry in listed:
        with warnings.catch_warnings(action="ignore"), entry.opened() as policy:
            modes.add(checked_settings(_settings_of_row(entry, as_trained(policy), given)).action)
    if "action" in given and given["action"] not in modes:
        raise ValueError(f"None of the policies can play action={given['action']!r}. Leave it out.")


def _settings_of_row(entry: Entry, policy: Wrapped, given: Arguments) -> Arguments:
    """A baseline that cannot play the table's action mode plays its own, and gets a footnote."""
    own_modes = BENCHMARKS[given["env"]].modes.get(entry.spec, ())
    if own_modes and given.get("action") not in own_modes:
        given = given | {"action": own_modes[0]}
    return settings_for(policy, given | entry.settings)


@contextmanager
def _claim(
    setup: Table, names: dict[Key, str | None], chosen: bool, folder: Path
) -> Iterator[Path]:
    """Only a folder that the user has `chosen` may hold another job's parts, or a failed try."""

    def refuse_others_work() -> None:
        rows = {(suite, entry.label) for suite, entry in names}
        if (folder / JSON).exists() and not (chosen and _is_retry(folder / JSON, setup, rows)):
            raise FileExistsError(
                f"{folder} holds results, which are not overwritten. Choose another folder."
            )
        held = {file.name for file in folder.glob("parts/[!.]*")}
        if not chosen and held - {"job.json", *names.values()}:
            raise FileExistsError(f"{folder} holds the parts of another benchmark.")

    def is_repeat() -> bool:
        """It is a retry, or it was stopped while it wrote its results."""
        refuse_others_work()
        return (folder / JSON).exists() or (folder / "parts/job.json").exists()

    with claim_folder(folder, file_names(setup["suites"]), is_repeat=is_repeat):
        refuse_others_work()
        yield folder


def _is_retry(file: Path, setup: Table, rows: set[tuple[str, str]]) -> bool:
    """Whether some policy failed there, and this job scores everything there again."""
    earlier = read_json(file)
    scored = {(row["suite"], row["policy"]) for row in earlier["results"]}
    return bool(earlier["failures"]) and earlier["setup"] == setup and scored <= rows


def _solved(
    given: Arguments, selection: Selection, workers: int | None, scheduler: str | None
) -> Solved:
    """A suite's episodes in hindsight, solved here once for all the policies."""
    tasks = hindsight_tasks(given, selection)
    unknown = {
        i: partial(schedules.timed, x) for i, x in enumerate(tasks) if not schedules.known(x)
    }
    if unknown:
        remark(f"Solving {len(unknown):,} episodes in hindsight.")
        for i, schedule in execution.run(unknown, workers, scheduler, in_threads=True):
            schedules.keep(tasks[i], schedule)
    return [(task, schedules.solved(task)) for task in tasks]


def _score(
    entry: Entry, given: Arguments, selection: Selection, solved: Solved
) -> tuple[Report | str, set[str]]:
    """The report and its warnings, or what went wrong: one fault must not cost other results."""
    for task, schedule in solved:  # a worker may have another disk
        schedules.known(task) or schedules.keep(task, schedule)
    try:
        heard = warnings.catch_warnings(record=True, action="always", category=UserWarning)
        with heard as caught, entry.opened() as policy:
            trained = as_trained(policy)
            report = play(trained, selection, _settings_of_row(entry, trained, given))
    except (Exception, SystemExit) as error:
        return explain(error), set()
    return report, {str(warning.message) for warning in caught}


def _gathered(found: dict[Key, Report | str], setup: Table) -> Results:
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


def _part_name(digest: str | None, slots: object) -> str | None:
    """A part is kept only for a policy with a digest, and is reused only for the same slots."""
    return digest and hashlib.sha256(json.dumps([digest, slots]).encode()).hexdigest()[:20] + ".npz"


def _save(file: Path, report: Report) -> None:
    arrays = asdict(report)
    save_archive(file, _PART | {"conditions": arrays.pop("conditions")}, arrays)


def _finished(parts: execution.Parts, names: dict[Key, str | None]) -> dict[Key, Report | str]:
    found: dict[Key, Report | str] = {}
    for key, name in names.items():
        with suppress(OSError, ValueError, TypeError, KeyError):  # it is simply scored again
            header, arrays = load_archive(parts.folder / str(name), str(_PART["format"]), 2)
            conditions = Conditions(**header["conditions"])
            found[key] = BENCHMARKS[conditions.env].report(**arrays, conditions=conditions)
    if found:
        labels = ", ".join(dict.fromkeys(entry.label for _, entry in found))
        remark(f"Reusing finished parts for {labels}.")
    return found
