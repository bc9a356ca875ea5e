"""Puts finished results into the docs, between `<!-- results: NAME -->` and `<!-- end -->`."""

import csv
import json
import re
from contextlib import suppress
from dataclasses import fields

from dualconn_baselines.common.conditions import Conditions
from dualconn_baselines.presenting.results import across_suites
from dualconn_baselines.presenting.tables import Table
from dualconn_env.storage.outputs import write_text
from experiments import RUNS, TABLES

_PLACE = re.compile(r"<!-- results: ([\w-]+).*?<!-- end -->", re.DOTALL)
_NOT_RULES = ("hindsight", "optimal", "pretrained", "untrained")


def publish(folder, pages):
    def filled(place):
        with suppress(FileNotFoundError):  # a table that is not finished stays as it is
            body = _table(folder, place[1]).strip()
            return f"<!-- results: {place[1]}, commit {folder.name} -->\n\n{body}\n\n<!-- end -->"
        return place[0]

    for page in pages:
        if (text := _PLACE.sub(filled, old := page.read_text("utf-8"))) != old:
            write_text(page, text)


def _table(folder, name):
    suites = TABLES[name][1]
    if len(suites) > 1:
        return _untitled(_by_suite(folder, name).markdown())
    part = folder / name / next(iter(suites))
    return _untitled((part / "results.md").read_text("utf-8")) + _lead(part)


def _untitled(markdown):
    return markdown.partition("\n")[2]


def _rows(folder, table, suite):
    found = json.loads((folder / table / suite / "results.json").read_text("utf-8"))
    return {row["policy"]: row for row in found["results"]}


def _lead(part):
    """The shipped policy against the best rule, where no rule can know the optimum."""
    with (part / "comparisons.csv").open(encoding="utf-8") as file:
        pairs = list(csv.DictReader(file))
    ranked = [*dict.fromkeys(pair[side] for pair in pairs for side in ("policy", "against"))]
    rule = next(x for x in ranked if not x.startswith(_NOT_RULES) and x not in RUNS)
    for pair in pairs:
        if {pair["policy"], pair["against"]} == {rule, f"pretrained-{part.parent.name}"}:
            mean, low, high = (f"{float(pair[key]):.4f}" for key in ("mean", "low", "high"))
            lead = f"`{pair['policy']}` leads `{pair['against']}` by {mean}"
            return f"\nPaired by episode, {lead} ({low}, {high}).\n"
    return ""


def _by_suite(folder, name):
    """A row for each suite. The caption has what they all share, and footnotes the rest."""
    words, suites = TABLES[name]
    found = {suite: _rows(folder, name, suite) for suite in suites}
    policies = [word for word in words.split() if word in found[next(iter(suites))]]
    conditions = {suite: {x: _conditions(found[suite][x]) for x in policies} for suite in suites}
    shared, labels, notes = across_suites(conditions)
    captions = [text.removesuffix(".").split("; ") for text in shared.values()]
    scores = [[rows[policy]["score"] for policy in policies] for rows in found.values()]
    firsts = [*((suite, str(count)) for suite, count in suites.items()), ("Worst suite", "")]
    scores.append(list(map(min, zip(*scores, strict=True))))
    body = [(*x, *map("{:.3f}".format, row)) for x, row in zip(firsts, scores, strict=True)]
    common = "; ".join(x for x in captions[0] if all(x in other for other in captions))
    return Table("", [("Suite", "Test episodes", *labels.values()), *body], [f"{common}.", *notes])


def _conditions(row):
    return Conditions(**{field.name: row[field.name] for field in fields(Conditions)})
