"""A dataset holds valid optima, and is the same however its work was shared out or stopped."""

import csv
import json
import sys
from contextlib import ExitStack

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_env import Dataset, DualConnEnv, WalkingUsers, read_trace
from dualconn_env.scenarios.dataset import PER_SLOT, PER_USER
from dualconn_solvers import Problem, Solution, solve
from dualconn_solvers.methods import Solver
from dualconn_train import make_dataset
from plain import DATA, assert_valid
from processes import started, wait_for

CROWDED = WalkingUsers(n_users=3, demand=(8e6, 25e6), price_ap=3)


def assert_equal(one, other):
    assert one.header == other.header
    for name in PER_USER + PER_SLOT:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


@pytest.fixture
def file(tmp_path):
    make_dataset(tmp_path / "d.npz", 6, seed=3, scenario=CROWDED, horizon=5)
    return tmp_path / "d.npz"


@pytest.mark.parametrize("saved", [False, True], ids=["new", "version 1"])
def test_plain_numpy_reads_valid_optima(file, saved):
    file = DATA / "dataset_v1.npz" if saved else file
    with np.load(file, allow_pickle=False) as data:
        header = json.loads(str(data["header"]))
        assert (header["seed"], header["scenario"]["price_ap"]) == (3, 3)
        assert not data["admitted"].all()
        for at in np.ndindex(6, 5):
            demand = data["demand"][at] * data["admitted"][at]
            problem = Problem(data["gain_ap"][at], data["gain_bs"][at], demand, **header["network"])
            stored = {name: data[name][at] for name in (*PER_USER[4:], *PER_SLOT)}
            assert_valid(problem, Solution(feasible=True, nodes=0, **stored))
            assert stored["cost"] == pytest.approx(solve(problem).cost, rel=1e-6)
    assert evaluate("optimal", scenario=file).scores == pytest.approx(np.ones((6, 5)), abs=1e-5)


def test_a_dataset_plays_as_its_slots_would_with_no_solving(file, monkeypatch):
    class Replay:
        n_users, draw = 3, Dataset.load(file).draw

    def run(scenario):
        env = gym.make_vec("DualConn-v0", 4, scenario=scenario, horizon=4)
        return env.reset(seed=0), [env.step(np.full((4, 9), 0.6)) for _ in range(20)]

    live = run(Replay())
    monkeypatch.delattr(Solver, "run")
    np.testing.assert_equal(run(str(file)), live)


def test_other_references_and_a_given_problem(file):
    data = Dataset.load(file)
    env = DualConnEnv(scenario=data, reference="bound")
    env.reset(options={"episode": 2})
    assert env.problem.gain_ap.tolist() == data.gain_ap[2, 0].tolist()
    assert env.step(np.ones(9))[4]["optimal_cost"] < data.cost[2, 0]
    env, problem = DualConnEnv(scenario=data), Problem([1e-5] * 3, [1e-8] * 3, 1e6)
    env.reset(options={"problem": problem})
    assert env.step(np.ones(9))[4]["optimal_cost"] == pytest.approx(0.006)
    with pytest.raises(ValueError, match="horizon"):
        DualConnEnv(scenario=data, horizon=6)


def test_csv_keeps_every_digit(cli, file):
    cli("export", file, "d.csv")
    data, rows = (
        Dataset.load(file),
        list(csv.DictReader(file.with_suffix(".csv").read_text().splitlines())),
    )
    assert len(rows) == 90
    for row in rows:
        at = tuple(int(row[key]) for key in ("episode", "slot", "user"))
        for name in PER_USER + PER_SLOT:
            assert float(row[name]) == getattr(data, name)[at if name in PER_USER else at[:2]]


def test_bad_files_are_refused_by_name(file, tmp_path):
    with np.load(file) as archive:
        arrays = dict(archive)
    newer = json.dumps(json.loads(str(arrays["header"])) | {"version": 2})
    whole, bad = file.read_bytes(), tmp_path / "bad.npz"
    for write, message in [
        (lambda: bad.write_bytes(whole[: len(whole) // 2]), "truncated"),
        (lambda: bad.write_bytes(b""), "truncated"),
        (lambda: bad.write_bytes(whole[:3000] + b"12345678" + whole[3008:]), "damaged"),
        (lambda: np.savez(bad, x=np.ones(3)), "not a dualconn dataset"),
        (lambda: np.savez(bad, header=np.array([{}])), "not a dualconn dataset"),
        (lambda: np.savez(bad, **arrays | {"header": newer}), "version 2.*Upgrade"),
        (lambda: np.savez(bad, **arrays | {"cost": arrays["cost"][:2]}), "cost"),
        (lambda: np.savez(bad, **arrays | {"demand": arrays["demand"] * np.nan}), "demand"),
        (lambda: np.savez(bad, header=arrays["header"]), "no 'gain_ap'"),
    ]:
        write()
        with pytest.raises(ValueError, match=f"bad.npz.*{message}"):
            DualConnEnv(scenario=bad)
    with pytest.raises(FileExistsError):
        make_dataset(file, 1)


EPISODES = 3000


COMMAND = [sys.executable, "-m", "dualconn_train", "dataset", "--episodes", str(EPISODES)]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return make_dataset(tmp_path_factory.mktemp("data") / "d.npz", EPISODES, workers=1)


def test_a_killed_job_resumes_to_the_same_data(tmp_path, expected):
    out = tmp_path / "d.npz"
    with ExitStack() as stack:
        started(stack, [*COMMAND, out])
        wait_for(lambda: len(list(tmp_path.glob("d.npz.parts/[0-9]*"))) >= 2)
    kept = len(list(tmp_path.glob("d.npz.parts/[0-9]*")))
    assert not out.exists()
    with pytest.raises(FileExistsError, match="different"):
        make_dataset(out, EPISODES, seed=1)
    done = []
    make_dataset(out, EPISODES, progress=lambda *counts: done.append(counts))
    assert len(done) == 12 - kept
    assert_equal(Dataset.load(out), expected)
    assert list(tmp_path.iterdir()) == [out]


def test_a_cluster_that_loses_a_worker_makes_the_same_data(cluster, tmp_path, expected):
    address, workers = cluster
    make_dataset(
        tmp_path / "d.npz", EPISODES, scheduler=address, progress=lambda *_: workers[0].kill()
    )
    assert workers[0].wait() < 0
    assert_equal(Dataset.load(tmp_path / "d.npz"), expected)


def test_a_job_that_finished_no_part_does_not_hold_its_name(tmp_path):
    with pytest.raises(ConnectionError):
        make_dataset(tmp_path / "d.npz", 5, scheduler="nonsense://127.0.0.1:1")
    assert make_dataset(tmp_path / "d.npz", 2).n_episodes() == 2


@pytest.mark.parametrize("fault", ["truncated", "empty", "of other slots"])
def test_a_bad_part_is_made_again_and_the_others_are_reused(tmp_path, monkeypatch, fault):
    def stop(done, total):
        if done == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr("dualconn_train.jobs.datasets._PART_VALUES", 30)
    arguments = {"episodes": 6, "scenario": CROWDED, "horizon": 5, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        make_dataset(tmp_path / "d.npz", progress=stop, **arguments)
    part, other = (tmp_path / f"d.npz.parts/{start}.npz" for start in (0, 2))
    contents = {"truncated": part.read_bytes()[:-100], "empty": b""}
    part.write_bytes(contents.get(fault, other.read_bytes()))
    done = []
    made = make_dataset(
        tmp_path / "d.npz", progress=lambda count, _: done.append(count), **arguments
    )
    assert done == [4, 6]
    assert_equal(made, make_dataset(tmp_path / "whole.npz", **arguments))


def test_an_exported_csv_brings_its_network(cli, file):
    cli("export", file, "d.csv")
    data, trace = Dataset.load(file), read_trace("d.csv", unit="linear", demand_unit="bit/s")
    assert trace.price_ap == 3
    np.testing.assert_array_equal(trace.network, data.network)
    np.testing.assert_array_equal(trace.gain_ap, data.gain_ap.reshape(-1, 3))
