"""Puts finished results into the docs, between `<!-- results: NAME -->` and `<!-- end -->`."""

import csv
import json
import re
from contextlib import suppress
from dataclasses import fields
from statistics import mode

import numpy as np

from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.presenting.results import across_suites
from dualconn_baselines.presenting.tables import Table, markdown
from dualconn_env.storage.outputs import write_text
from experiments import HEADLINES, RUNS, STOCK, TABLES, TIMED

_PLACE = re.compile(r"<!-- results: ([\w-]+).*?<!-- end -->", re.DOTALL)
_NOT_RULES = ("hindsight", "optimal", "ceiling", "pretrained", "untrained")
_LEFT_OUT = ("IQM (95% CI)", "Unserved", "Blocked", "Jain", "Worst 1%", "Time")
_OTHER_CEILINGS = {"optimal": "1", None: "not known"}
"""The score of `optimal` is no ceiling, because a policy may beat the solver within its gap."""


def publish(folder, pages):
    def filled(place):
        with suppress(FileNotFoundError):  # a table that is not finished stays as it is
            body = _table(folder, place[1], place.string).strip()
            return f"<!-- results: {place[1]}, commit {folder.name} -->\n\n{body}\n\n<!-- end -->"
        return place[0]

    for page in pages:
        if (text := _PLACE.sub(filled, old := page.read_text("utf-8"))) != old:
            write_text(page, text)


def finished(part):
    """Whether a benchmark has run, and has scored every policy."""
    file = part / "results.json"
    return file.exists() and not json.loads(file.read_text("utf-8"))["failures"]


def _table(folder, name, page):
    if name in TIMED:
        hardware, table = _timed(folder, name)
        beside = (x for x in TIMED[: TIMED.index(name)] if f"results: {x}" in page)
        above = [x for x in beside if (folder / f"{x}.md").exists()]
        same_machine = above and _timed(folder, above[-1])[0] == hardware
        return table if same_machine else f"{table}\n{hardware}"
    if name in (whole := {"headlines": _headlines, "training": _training}):
        return whole[name](folder)
    suites = TABLES[name][1]
    if len(suites) > 1:
        return _untitled(_by_suite(folder, name).markdown())
    part = folder / name / next(iter(suites))
    rows = _rows(folder, name, part.name)
    return _narrowed(_untitled((part / "results.md").read_text("utf-8"))) + _lead(part, rows)


def _timed(folder, name):
    """The machine, and the table."""
    hardware, _, table = (folder / f"{name}.md").read_text("utf-8").split("\n\n")
    return hardware, table


def _untitled(page):
    return page.partition("\n")[2]


def _narrowed(page):
    table, _, notes = page.strip().partition("\n\n")
    lines = [line[2:-2].split(" | ") for line in table.split("\n")]
    kept = [place for place, name in enumerate(lines[0]) if name not in _LEFT_OUT]
    return (
        "".join(f"| {' | '.join(cells[i] for i in kept)} |\n" for cells in lines) + f"\n{notes}\n"
    )


def _rows(folder, table, suite):
    """By policy, best first."""
    if not finished(folder / table / suite):
        raise FileNotFoundError(suite)
    found = json.loads((folder / table / suite / "results.json").read_text("utf-8"))
    return {row["policy"]: row for row in found["results"]}


def _best_rule(rows):
    return next(x for x in rows if not x.startswith(_NOT_RULES) and x not in RUNS | STOCK)


def _lead(part, rows):
    """The shipped policy against the best rule, and against any ceiling."""
    with (part / "comparisons.csv").open(encoding="utf-8") as file:
        pairs = {frozenset((x["policy"], x["against"])): x for x in csv.DictReader(file)}
    shipped, leads = HEADLINES[part.parent.name][1], []
    for other in (x for x in (_best_rule(rows), "ceiling") if x in rows):
        pair = pairs[frozenset((shipped, other))]
        mean, low, high = (f"{float(pair[key]):.4f}" for key in ("mean", "low", "high"))
        leads.append(f"`{pair['policy']}` is above `{pair['against']}` by {mean} ({low}, {high})")
    return f"\nPaired by episode, {', and '.join(leads)}.\n"


def _headlines(folder):
    """A column for each environment."""
    columns = [
        (
            "Score (action mode)",
            "Ceiling for any real policy",
            "Shipped policy",
            "Best rule",
            "Our tuned PPO, mean of 3 seeds",
            "Stock PPO on plain gym.make",
            "Best constant action",
            "Name of the best rule",
            "Largest lead of a rule over the shipped policy, on any of our test scenarios",
        )
    ]
    for name, (top, shipped, *others) in HEADLINES.items():
        parts = ((table, suite) for table in (name, f"{name}-suites") for suite in TABLES[table][1])
        home, *away = (_rows(folder, *part) for part in parts)
        rule = _best_rule(home)
        played = (f"{_score(home[x])} ({home[x]['action']})" for x in (shipped, rule, *others))
        behind = max(x[_best_rule(x)]["score"] - x[shipped]["score"] for x in (home, *away))
        ceiling = _score(home[top]) if top == "ceiling" else _OTHER_CEILINGS[top]
        trailing = f"{behind:.3f}" if behind > 0 else "none"
        columns.append((home[shipped]["env"], ceiling, *played, rule, trailing))
    return markdown(list(zip(*columns, strict=True)))


def _score(row):
    return format(row["score"], ".4f" if row["score"] > 0.99 else ".3f")


def _training(folder):
    rows = [("Run", "Slots (millions)", "Minutes for a seed")]
    for name in RUNS:
        if not (folder / "runs" / f"{name}.done").exists():
            raise FileNotFoundError(name)
        logs = (x.read_text("utf-8") for x in (folder / "runs" / name).glob("**/progress.csv"))
        steps, seconds = np.mean([[*map(float, x.split()[-1].split(",")[:2])] for x in logs], 0)
        rows.append((name, f"{steps / 1e6:.1f}", f"{seconds / 60:.1f}"))
    return markdown(rows)


def _by_suite(folder, name):
    """A row for each suite. The caption has what they all share, and footnotes the rest."""
    words, suites = TABLES[name]
    found = {suite: _rows(folder, name, suite) for suite in suites}
    policies = [word for word in words.split() if word in found[next(iter(suites))]]
    conditions = {
        suite: {x: _conditions(found[suite][x]) for x in policies if x in found[suite]}
        for suite in suites
    }
    shared, labels, notes = across_suites(conditions)
    for policy, row in found[next(iter(suites))].items():
        if row["training_seeds"] > 1:
            labels[policy] += f" ({row['training_seeds']} seeds)"
    scores = [[rows.get(x, {}).get("score", np.nan) for x in policies] for rows in found.values()]
    scores.append(np.nanmin(scores, axis=0))
    named = zip([*suites, "Worst suite"], scores, strict=True)
    digits = 4 if min(suites.values()) >= 100 else 3
    body = [
        (suite, *(f"{score:.{digits}f}".replace("nan", "n/a") for score in row))
        for suite, row in named
    ]
    caption = _common_caption(shared.values(), suites)
    return Table("", [("Suite", *labels.values()), *body], [caption, *notes])


def _common_caption(captions, episodes):
    usual = mode(episodes.values())
    alike = (re.sub(r"\d+ test episodes?", f"{usual} test episodes", text) for text in captions)
    first, *others = (text.removesuffix(".").split("; ") for text in alike)
    common = "; ".join(x for x in first if all(x in other for other in others))
    unusual = ", ".join(f"{suite} has {n}" for suite, n in episodes.items() if n != usual)
    if unusual:
        return f"{common}. Some suites have another number of episodes: {unusual}."
    return f"{common}."


def _conditions(row):
    return Conditions(**{field.name: row[field.name] for field in fields(Conditions)})
