"""`--scenario file.py:name` plays a user's own scenario, and no stored run starts that code."""

import csv
import json
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_env import Dataset
from dualconn_train.jobs import stored_reports

CODE = """
from __future__ import annotations
from dataclasses import dataclass
from pathlib import Path
import numpy as np
from dualconn_env import WalkingUsers
from dualconn_solvers import Problem

Path("imported").touch()
LATER_DEMAND = 2e6

@dataclass
class Bus:
    n_users: int = 2
    distance: float = 30.0
    history: int = 0

    def draw(self, rng, slots):
        fading = rng.exponential(size=(2, slots, self.n_users))
        demand = np.full(fading[0].shape, 4e6 + 1e6 * self.history)
        demand[2:] = LATER_DEMAND
        return Problem(fading[0] / self.distance**3, fading[1] / 300**3, demand)

far = Bus(distance=90)

def bus(stops=1):
    return Bus(distance=30 * stops)

def needs(stops):
    return bus(stops)

def walkers():
    return WalkingUsers(n_users=2, radius=5)

def broken():
    raise KeyError("no bus today")

number = 3
"""
QUICK = ("--episodes", 2, "--horizon", 4)
TINY = ("--algo", "group", "--tune", "n_envs=4", "--tune", "width=4", "--horizon", 4)


@pytest.fixture
def own(cli):
    """The names in the user's file, which is written into the folder of the commands."""
    Path("mine.py").write_text(CODE)
    names = runpy.run_path("mine.py")
    Path("imported").unlink()
    return names


def cost_on(scenario):
    return evaluate("full", 2, horizon=4, scenario=scenario).cost


@pytest.mark.parametrize(
    ("words", "arguments", "changes"),
    [
        (("mine.py:Bus",), {}, "horizon=4"),
        (("mine:bus",), {}, "horizon=4"),
        (("mine.py:far",), {"distance": 90}, "distance=90, horizon=4"),
        (("mine.py:bus", "--n-users", 3), {"n_users": 3}, "n_users=3, horizon=4"),
    ],
)
def test_a_class_an_object_and_a_function_are_played_under_true_labels(
    cli, own, words, arguments, changes
):
    row = json.loads(cli("evaluate", "full", "--scenario", *words, *QUICK, "--json").out)
    assert row["cost"] == cost_on(own["Bus"](**arguments))
    assert (row["scenario"], row["changes"]) == ("custom scenario Bus", changes)


@pytest.mark.parametrize(
    ("name", "vary", "arguments", "workers"),
    [
        ("far", "distance=30,60", [{"distance": 30}, {"distance": 60}], 2),
        ("needs", "stops=1,2", [{"distance": 30}, {"distance": 60}], 1),
        ("bus", "distance=45", [{"distance": 45}], 1),
        ("Bus", "n_users=1,3", [{"n_users": 1}, {"n_users": 3}], 1),
        ("Bus", "scenario.history=1", [{"history": 1}], 1),
    ],
)
def test_its_arguments_vary_here_and_in_workers(cli, own, name, vary, arguments, workers):
    words = ("--scenario", f"mine.py:{name}", "--vary", vary, "--workers", workers, "--out", "o")
    cli("benchmark", "full", *words, *QUICK)
    rows = list(csv.DictReader(Path("o/sweep.csv").read_text().splitlines()))
    assert [float(row["cost"]) for row in rows] == [cost_on(own["Bus"](**x)) for x in arguments]
    assert len({row["changes"] for row in rows}) == len(rows)


def test_a_cluster_plays_it(cli, own, cluster):
    words = ("--scenario", "mine.py:far", "--scheduler", cluster[0], "--json")
    (row,) = json.loads(cli("benchmark", "full", *words, *QUICK).out)["results"]
    assert (row["suite"], row["cost"]) == ("far", cost_on(own["far"]))


def test_the_commands_that_solve_and_draw_take_it(cli, own):
    cli("dataset", "d.npz", "--scenario", "mine.py:Bus", *QUICK)
    np.testing.assert_array_equal(Dataset.load("d.npz").demand[0, :, 0], [4e6, 4e6, 2e6, 2e6])
    solved = json.loads(cli("solve", "mine.py:Bus", "--json").out)
    assert np.add(solved["rate_ap"], solved["rate_bs"]) == pytest.approx([4e6, 4e6])
    shown = json.loads(cli("play", "full", "--scenario", "mine:far", "--horizon", 2, "--json").out)
    assert shown["changes"] == "distance=90, horizon=2"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("mine.py",), "Name the scenario in it"),
        (("absent.py:Bus",), "there is no"),
        (("mine.py:Buss",), "'Buss'"),
        (("mine.py:number",), "gives 3, which is not a scenario"),
        (("mine.py:broken",), "cannot be made: KeyError: 'no bus today'"),
        (("mine.py:needs",), "'stops'"),
        (("mine.py:Bus", "--unit", "dB"), "to be a trace"),
        (("mine.py:bus", "--vary", "speed=1"), "arguments are stops, n_users, distance, history."),
        (("mine.py:Bus", "--vary", "distance=9,far"), "--vary distance=far: mine.py:Bus cannot"),
    ],
)
def test_a_mistake_is_one_line(cli, own, words, cause):
    said = cli("benchmark", "full", "--scenario", *words, "--out", "o", code=1).err
    assert cause in said and len(said.splitlines()) == 1 and not Path("o").exists()


def test_a_run_starts_its_scenarios_code_only_when_it_is_trusted(cli, own):
    words = ("--scenario", "mine.py:far", "--n-users", 3, "--steps", 8, "--out", "run")
    suggested = shlex.split(cli("train", *TINY, *words).out.split("run: dualconn ")[1])
    Path("imported").unlink()
    assert "trained on custom scenario Bus" in cli("evaluate", "run", *QUICK).out
    for command in (("train", "--resume", "run"), ("evaluate", "full", "--scenario", "run")):
        assert "Pass --trust" in cli(*command, code=1).err
    assert not Path("imported").exists()

    cli("train", "--resume", "run", "--steps", 32, "--trust")
    rows = json.loads(cli(*suggested, "--episodes", 2, "--workers", 1, "--json").out)["results"]
    (optimal,) = (row for row in rows if row["policy"] == "optimal")
    expected = evaluate("optimal", 2, horizon=4, scenario=own["Bus"](3, 90))
    assert optimal["cost"] == expected.cost and not any(row["notes"] for row in rows)

    Path("mine.py").rename("moved.py")
    cli("train", "--resume", "run", "--steps", 64, "--scenario", "moved.py:far")
    before = Path("run/config.json").read_text()
    changed = ("train", "--resume", "run", "--steps", 99, "--scenario", "moved.py:Bus")
    assert "does not give the scenario" in cli(*changed, code=1).err
    assert Path("run/config.json").read_text() == before


def test_a_run_of_a_built_in_scenario_needs_no_code_later(cli, own):
    cli("train", *TINY, "--scenario", "mine.py:walkers", "--steps", 8, "--out", "run")
    Path("mine.py").unlink()
    assert "n_users=2, radius=5" in cli("train", "--resume", "run", "--steps", 32).out


@pytest.mark.parametrize("edited", [False, True])
def test_finished_parts_are_reused_unless_the_code_draws_other_slots(cli, own, monkeypatch, edited):
    def save_and_stop(file, report, save=stored_reports.save):
        save(file, report)
        raise KeyboardInterrupt

    words = ("benchmark", "full", "--scenario", "mine.py:Bus", *QUICK, "--out", "o", "--json")
    with monkeypatch.context() as patched:
        patched.setattr(stored_reports, "save", save_and_stop)
        cli(*words, code=130)
    if edited:
        Path("mine.py").write_text(CODE.replace("= 2e6", "= 3e6"))
    printed = cli(*words)
    assert ("Reusing" in printed.err) != edited
    (row,) = json.loads(printed.out)["results"]
    assert row["cost"] == cost_on(runpy.run_path("mine.py")["Bus"]())
