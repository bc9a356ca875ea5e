"""Scores several policies on the same slots, in parts that survive an interruption.

An *entry* is one policy to score, or one training seed of it, and `listed` holds them all. A *row*
of a table has the entries with one label. A *suite* is a named set of the environment's arguments.
A *part* is the stored report of one entry on one suite.

`given` holds one suite's arguments for the environment, and `selection` says which of its episodes
are played. `setup` describes the whole benchmark, as its results record it. `part_names` has the
file name of each part, or None where a report cannot be stored.

Where actions change later slots, a policy is scored *in hindsight*. That is, it is compared with
the best schedule for a whole episode whose slots are all known in advance.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from dualconn_baselines import Report
from dualconn_baselines.common.conditions import VERSION
from dualconn_baselines.presenting.files import JSON, Presentation
from dualconn_baselines.presenting.learning_curves import LearningCurve
from dualconn_baselines.presenting.results import Failure, Results
from dualconn_baselines.presenting.sweeps import Sweep
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring import ceilings
from dualconn_baselines.scoring.evaluation import Progress
from dualconn_baselines.scoring.held_out import select
from dualconn_env.configuration.scenario_tables import Table
from dualconn_env.configuration.settings import Arguments
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe
from dualconn_env.storage.documents import read_json
from dualconn_env.storage.outputs import claim_folder, first_free
from dualconn_train.errors import remark
from dualconn_train.jobs import execution, stored_reports
from dualconn_train.jobs.cells import find_ceiling, score, settings_of, solve_in_hindsight
from dualconn_train.jobs.entries import Entry, entries
from dualconn_train.runs import folder as runs

Cell = tuple[str, Entry]
"""One piece of the work: a suite's name, and the policy to score on it."""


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
    sweep: Sweep | None = None,
) -> Results:
    """Score each policy on each suite, write the tables and plots, and return the results.

    Args:
        listed: The policies to score.
        suites: The environment's arguments, under each suite's name.
        out: The folder to write into, or None for a new one in `results/`.
        playing: Which episodes are played.
        workers, scheduler: The number of local cores to use, or a Dask scheduler's address.
        progress: It is called with the number of reports done, and their total.
        sweep: The key that `--vary` changes and its values, if there is one. Each suite then stands
            for one value, and curves over the values replace the suites' own plots.
    """
    _check_entries(listed, suites)
    checked = {name: checked_settings(given) for name, given in suites.items()}
    policies = [entry for entry in listed if not entry.is_ceiling]
    selections = {name: select(each, *playing, policies) for name, each in checked.items()}
    described = {name: describe(each) for name, each in checked.items()}
    setup = playing._asdict() | {"dualconn": VERSION, "suites": described}
    if sweep:
        setup["varied"] = {"key": sweep.key, "values": [x.value for x in sweep.points.values()]}
    slots = {name: stored_reports.identity(checked[name], selections[name]) for name in suites}
    part_names = {
        (suite, entry): stored_reports.file_name(digest, slots[suite])
        # A ceiling's episodes are cached, so its report needs no part.
        for entry, digest in ((x, None if x.is_ceiling else x.digest()) for x in listed)
        for suite in suites
    }
    kinds = {name: BENCHMARKS[each.env].report for name, each in checked.items()}
    presentation = Presentation(kinds, _learning_curves(listed), sweep)
    claim = partial(_claim, setup, part_names, presentation.file_names(), out is not None)
    with claim(out) if out else first_free(Path("results/benchmark"), claim) as folder:
        parts = execution.Parts(folder / "parts", stored_reports.HEADER)
        found = _finished(parts.folder, part_names)
        unfinished = [cell for cell in part_names if cell not in found]
        solved = {
            suite: solve_in_hindsight(suites[suite], selections[suite], workers, scheduler)
            for suite in dict.fromkeys(suite for suite, _ in unfinished)
        }
        tasks = {
            (suite, entry): partial(score, entry, suites[suite], selections[suite], solved[suite])
            for suite, entry in unfinished
            if not entry.is_ceiling
        }

        def within(done: int, total: int) -> None:
            """Show the progress within one report."""
            progress(len(found) * total + done, len(part_names) * total)

        tops = (
            (
                (suite, entry),
                find_ceiling(suites[suite], selections[suite], workers, scheduler, within),
            )
            for suite, entry in unfinished
            if entry.is_ceiling
        )
        shown_warnings: set[str] = set()
        for cell, (report, its_warnings) in chain(execution.run(tasks, workers, scheduler), tops):
            found[cell] = report
            if isinstance(report, Report) and (name := part_names[cell]):
                stored_reports.save(parts.folder / name, report)
            for warning in its_warnings - shown_warnings:
                remark(f"Warning: {warning}")
            shown_warnings |= its_warnings
            progress(len(found), len(part_names))
        results = _gather({cell: found[cell] for cell in part_names}, setup)
        if results.reports:
            presentation.write(results, folder)
            remark(f"Wrote the tables and plots to {folder}.")
        parts.remove()
    return results


def rows_of(policies: list[str], trusted: bool) -> list[Entry]:
    """Read the policies that a command names, and give an entry for each training seed of each."""
    groups = [entries(text, trusted) for text in dict.fromkeys(policies)]
    if len({group[0].label for group in groups}) < len(groups):
        raise ValueError("Two policies have the same label. Give each its own, as in label=policy.")
    return [entry for group in groups for entry in group]


def needs_of_each(listed: list[Entry]) -> dict[str, Arguments]:
    """The settings that each policy was trained with, by the text that names the policy."""
    found = {}
    for entry in (entry for entry in listed if not entry.is_ceiling):
        with warnings.catch_warnings(action="ignore"), entry.opened() as policy:
            found[entry.spec] = policy.needs
    return found


def _check_entries(listed: list[Entry], suites: Mapping[str, Arguments]) -> None:
    """Refuse a policy that fits none of the suites, and an action mode that no policy plays.

    A policy that fits only some suites is scored on those, and is reported for the others.
    """
    modes: dict[str, set[str]] = {suite: set() for suite in suites}
    for entry in listed:
        errors = []
        if entry.is_ceiling:
            ceilings.require_any(map(checked_settings, suites.values()))
            continue
        with warnings.catch_warnings(action="ignore"), entry.opened() as policy:
            for suite, given in suites.items():
                try:
                    modes[suite].add(checked_settings(settings_of(entry, policy, given)).action)
                except (TypeError, ValueError) as error:
                    errors.append(error)
        if len(errors) == len(suites):
            raise ValueError(f"{entry.label} cannot be scored. {errors[0]}") from errors[0]
    for suite, given in suites.items():
        if "action" in given and modes[suite] and given["action"] not in modes[suite]:
            raise ValueError(
                f"None of the policies can play action={given['action']!r}. Leave it out."
            )


def _learning_curves(listed: list[Entry]) -> dict[str, LearningCurve]:
    """The learning curves of the entries that are training runs with a log, by their labels.

    An entry with `+repair` is left out, because the curve shows the run as it was trained, and not
    with repair added.
    """
    seeds: dict[str, list[Path]] = {}
    for entry in listed:
        if entry.run and not entry.repair:
            seeds.setdefault(entry.label, []).append(entry.run)
    curves = {label: runs.learning_curve(folders) for label, folders in seeds.items()}
    return {label: curve for label, curve in curves.items() if curve.logs}


@contextmanager
def _claim(
    setup: Table,
    part_names: Mapping[Cell, str | None],
    file_names: list[str],
    is_chosen: bool,
    folder: Path,
) -> Iterator[Path]:
    """Reserve the output folder, or raise FileExistsError if it holds work that would be lost.

    A folder that `is_chosen` by the user may hold another benchmark's parts, or the results of an
    earlier try in which some policy failed. A folder that is chosen automatically may not.

    `file_names` lists the files that this benchmark will write there.
    """

    def refuse_others_work() -> None:
        rows = {(suite, entry.label) for suite, entry in part_names}
        if (folder / JSON).exists() and not (is_chosen and _is_retry(folder / JSON, setup, rows)):
            raise FileExistsError(
                f"{folder} holds results, which are not overwritten. Choose another folder."
            )
        held = {file.name for file in folder.glob("parts/[!.]*")}
        if not is_chosen and held - {"job.json", *part_names.values()}:
            raise FileExistsError(f"{folder} holds the parts of another benchmark.")

    def is_repeat() -> bool:
        """Whether the files there are from a failed try, or one that stopped while it wrote."""
        refuse_others_work()
        return (folder / JSON).exists() or (folder / "parts/job.json").exists()

    with claim_folder(folder, file_names, is_repeat=is_repeat):
        refuse_others_work()
        yield folder


def _is_retry(file: Path, setup: Table, rows: set[tuple[str, str]]) -> bool:
    """Whether this job repeats the one that wrote the results in `file`, in which a policy failed.

    It must have the same `setup`, and its `rows`, which are pairs of a suite and a policy, must
    include all that were scored then.
    """
    earlier = read_json(file)
    scored = {(row["suite"], row["policy"]) for row in earlier["results"]}
    return bool(earlier["failures"]) and earlier["setup"] == setup and scored <= rows


def _finished(folder: Path, part_names: Mapping[Cell, str | None]) -> dict[Cell, Report | str]:
    """The reports that an interrupted try of this job has left in the folder of parts."""
    found: dict[Cell, Report | str] = {}
    for cell, name in part_names.items():
        if name and (report := stored_reports.load(folder / name)):
            found[cell] = report
    if found:
        labels = ", ".join(dict.fromkeys(entry.label for _, entry in found))
        remark(f"Reusing finished parts for {labels}.")
    return found


def _gather(found: Mapping[Cell, Report | str], setup: Table) -> Results:
    """Group the reports by suite and label. If one seed failed, its whole row has no result."""
    errors = {(suite, e.label): text for (suite, e), text in found.items() if isinstance(text, str)}
    reports: dict[str, dict[str, list[Report]]] = {suite: {} for suite in setup["suites"]}
    for (suite, entry), report in found.items():
        if isinstance(report, Report) and (suite, entry.label) not in errors:
            reports[suite].setdefault(entry.label, []).append(report)
    failures = [
        Failure(suite=suite, policy=label, error=error) for (suite, label), error in errors.items()
    ]
    scored = {suite: policies for suite, policies in reports.items() if policies}
    return Results(scored, setup, failures, [entry.label for _, entry in found])
