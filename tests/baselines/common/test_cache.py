"""Each episode is solved once, and the cache can cost time but never change a result."""

import pickle
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import pytest

from dualconn_baselines.common import cache, schedules
from dualconn_solvers import Problem

EPISODE = Problem(np.full((3, 2), 1e-5), np.full((3, 2), 1e-8), 1e6)
SOLVED = []


@dataclass
class Plan:
    cost: float
    lower_bound: float
    rates: np.ndarray


def solver(episode, price, gap=0.0) -> Plan:
    if len(episode.demand) > 1:  # a single slot is solved only to compile
        SOLVED.append(price)
    return Plan(price + gap, price, episode.demand * price)


def other_solver(episode, price) -> Plan:
    return solver(episode, price)


TASK = partial(solver, EPISODE, 2.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DUALCONN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_MEMORY", {})
    SOLVED.clear()
    return tmp_path / "cache"


def in_new_process(task):
    cache._MEMORY.clear()
    found = schedules.solved(pickle.loads(pickle.dumps(task)))
    return asdict(found.answer)


def test_an_episode_is_solved_once():
    first = schedules.solved(TASK)
    np.testing.assert_equal(in_new_process(TASK), asdict(first.answer))
    assert len(SOLVED) == 1 and schedules.solved(TASK).seconds == first.seconds


def test_any_change_is_solved_again(monkeypatch):
    tasks = [
        TASK,
        partial(solver, EPISODE, 3.0),
        partial(solver, EPISODE, 2.0, gap=0.1),
        partial(solver, EPISODE, 2.0, gap=0.2),
        partial(solver, replace(EPISODE, price_ap=1), 2.0),
        partial(solver, replace(EPISODE, demand=np.nextafter(1e6, 0)), 2.0),
        partial(solver, Problem(np.full((2, 3), 1e-5), np.full((2, 3), 1e-8), 1e6), 2.0),
        partial(other_solver, EPISODE, 2.0),
    ]
    for task in tasks:
        schedules.solved(task)
    monkeypatch.setattr(cache, "source_digest", lambda file: "edited")
    schedules.solved(TASK)
    assert len(SOLVED) == len(tasks) + 1


def test_a_damaged_entry_never_changes_a_result(folder):
    right = in_new_process(TASK)
    (file,) = folder.iterdir()
    whole = file.read_bytes()
    for place in range(0, len(whole), 13):
        flipped = whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]
        for damaged in (flipped, whole[:place]):
            file.write_bytes(damaged)
            np.testing.assert_equal(in_new_process(TASK), right)


def test_a_pickle_in_the_cache_is_not_run(folder, tmp_path):
    class Planted:
        def __reduce__(self):
            return open, (str(tmp_path / "marker"), "w")

    right = in_new_process(TASK)
    (file,) = folder.iterdir()
    with np.load(file) as stored:
        arrays = dict(stored)
    np.savez(file, **arrays | {"rates": np.array([Planted()])})
    np.testing.assert_equal(in_new_process(TASK), right)
    assert not (tmp_path / "marker").exists()


def test_a_cache_that_cannot_be_written_leaves_the_schedule_in_memory(folder):
    folder.write_text("a file where the folder should be")
    assert [schedules.solved(TASK).answer.cost for _ in range(2)] == [2, 2]
    assert len(SOLVED) == 1
