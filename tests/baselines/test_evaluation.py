import csv
import json

import numpy as np
import pytest
from scipy.stats import trim_mean
from threadpoolctl import threadpool_limits

from dualconn_baselines import BASELINES, SUITES, evaluate, summarise
from dualconn_baselines.presenting import tables
from dualconn_env import DualConnEnv
from dualconn_env.configuration.random_streams import Purpose, stream, training_seed
from dualconn_train import load_policy
from dualconn_train.jobs import benchmark
from reports import as_report


@pytest.mark.parametrize("mode", ["joint", "open_loop", "fraction", "power"])
def test_baselines_share_slots_and_rank_as_expected(mode):
    reports = {name: evaluate(name, 8, horizon=10, action=mode) for name in BASELINES}
    best = reports["optimal"]
    assert best.scores == pytest.approx(1, abs=1e-4)
    for name, report in reports.items():
        np.testing.assert_array_equal(report.optimal_costs, best.optimal_costs)
        if name != "random" and (name, mode) != ("constant", "fraction"):  # it needs a ceiling
            assert report.score == pytest.approx(evaluate(name, 8, horizon=10).score, abs=1e-4)
    ranked = [
        reports[name].score for name in ("optimal", "slsqp", "greedy", "dis", "fixed", "zero")
    ]
    assert (np.diff(ranked) < 1e-6).all() and reports["greedy"].score > 0.995


@pytest.mark.parametrize("suite", SUITES)
def test_strong_policies_on_every_suite(suite):
    for policy, least in (("greedy", 0.995), ("slsqp", 0.995), (load_policy("pretrained"), 0.98)):
        report = evaluate(policy, 4, horizon=10, split="validation", **SUITES[suite])
        assert report.feasible_rate == 1 and report.score > least


def test_pretrained_beats_dis_and_its_untrained_twin_without_any_solver(monkeypatch):
    policy, twin = load_policy("pretrained"), load_policy("untrained")
    scores = [evaluate(p, 20, split="validation").score for p in (policy, "dis", twin)]
    assert scores[0] > 0.99 > max(scores[1:])
    observation = DualConnEnv().reset(seed=0)[0]
    monkeypatch.setattr("dualconn_solvers.methods._METHODS", {})
    order = np.random.default_rng(0).permutation(8)
    shuffled = policy.predict(observation.reshape(8, 8)[order].ravel())[0]
    np.testing.assert_allclose(
        shuffled, policy.predict(observation)[0].reshape(8, 3)[order].ravel(), atol=1e-4
    )


def test_a_report_is_the_environments_own_info():
    def policy(observation):
        return np.c_[observation.reshape(8, 8)[:, 3].clip(0) + 0.1, np.ones((8, 2))].ravel()

    env, infos = DualConnEnv(), []
    for episode in range(4):
        env.np_random = stream(Purpose.TEST, 7, episode)
        observation = env.reset()[0]
        for _ in range(50):
            observation, _, _, _, info = env.step(policy(observation))
            infos.append(info)
    report, scores = (
        evaluate(policy, 4, seed=7, on_violation="terminate"),
        [i["score"] for i in infos],
    )
    assert report.scores.ravel().tolist() == scores
    assert 0 < report.feasible_rate == np.mean([i["feasible"] for i in infos]) < 1
    gaps = [i["cost"] / i["optimal_cost"] - 1 for i in infos if i["feasible"]]
    assert report.cost_gap == pytest.approx(np.mean(gaps))
    assert report.worst_hundredth == np.mean(sorted(scores)[:2])


def test_streams_are_apart():
    first = [
        stream(purpose, seed, i).random()
        for purpose in Purpose
        for seed in (0, 1)
        for i in range(50)
    ]
    first += [np.random.default_rng(seed).random() for seed in range(1000)]
    assert len(set(first)) == len(first)
    assert (
        np.diff(sorted(training_seed(seed, steps) for seed in range(50) for steps in (0, 1))).min()
        > 1e9
    )
    with pytest.raises(ValueError, match="seed"):
        DualConnEnv().reset(seed=2**128)


def test_intervals_cover_the_truth_and_widen_with_disagreeing_seeds():
    rng = np.random.default_rng(0)
    found = [summarise(as_report(rng.normal(0.5, 0.1, (60, 1)).repeat(5, 1))) for _ in range(200)]
    assert 0.9 < np.mean([s.score_low < 0.5 < s.score_high for s in found]) < 0.985
    assert 0.9 < np.mean([s.iqm_low < 0.5 < s.iqm_high for s in found]) < 0.985
    seeds = summarise([as_report(np.full((60, 5), level)) for level in (0.4, 0.5, 0.6)])
    assert seeds.score_high - seeds.score_low > 0.1
    assert summarise(as_report(np.array([[0.0], [0.5], [0.7], [1e3]]))).iqm == pytest.approx(0.6)


@pytest.mark.parametrize("episodes", [1, 3, 4, 7, 50])
def test_the_iqm_is_scipys(episodes):
    scores = np.random.default_rng(0).random((episodes, 1))
    assert summarise(as_report(scores)).iqm == pytest.approx(trim_mean(scores[:, 0], 0.25))


POLICIES = """
import numpy as np
def good(observation):
    print("chatter")
    return np.tile([0.0, 1, 1], 8)
def short(observation):
    return np.zeros(5)
def nan(observation):
    return np.full(24, np.nan)
def picky(observation):
    return observation @ np.ones((10, 24))
"""


@pytest.mark.painted
def test_a_benchmark_keeps_the_results_of_policies_that_work(cli, tmp_path):
    (tmp_path / "mine.py").write_text(POLICIES)
    label = "a|b_$x$ & <i>"
    specs = ["mine:short", "mine:nan", "mine:picky", f"{label}=mine:good"]
    printed = cli(
        "benchmark",
        *specs,
        "fixed",
        "random+repair",
        "--episodes",
        3,
        "--out",
        "o",
        "--json",
        "--workers",
        1,
        code=1,
    )
    for part in ("(5,)", "is nan", "observation of shape (64,)"):
        assert part in printed.err
    rows = {row["policy"]: row for row in json.loads(printed.out)["results"]}
    assert (
        rows[label]["score"] == rows["fixed"]["score"]
        and rows["random+repair"]["feasible_rate"] == 1
    )
    assert json.loads((tmp_path / "o/results.json").read_text()) == json.loads(printed.out)
    assert [
        row["policy"]
        for row in csv.DictReader((tmp_path / "o/results.csv").read_text().splitlines())
    ] == list(rows)
    assert r"a\|b\_\$x\$ \& \<i\>" in (tmp_path / "o/results.md").read_text()
    assert r"a\textbar{}b\_\$x\$ \& \textless{}i" in (tmp_path / "o/results.tex").read_text()
    assert (tmp_path / "o/default.png").stat().st_size > 10_000
    assert "not overwritten" in cli("benchmark", "zero", "--out", "o", code=1).err


def test_csv_cells_are_never_formulas():
    assert tables.csv_text([{"a": "=1+1", "b": -1.5}]) == "a,b\n'=1+1,-1.5\n"


def test_an_interrupted_benchmark_resumes(tmp_path):
    def run(progress):
        rows, playing = (
            benchmark.rows_of(["zero", "full", "fixed"], False),
            benchmark.Playing(2, 0, "test"),
        )
        return benchmark.benchmark(
            rows, {"s": {"env": "DualConn-v0"}}, tmp_path, playing, 1, None, progress
        )

    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(interrupt)
    counts = []
    results = run(lambda *count: counts.append(count))
    assert counts == [(3, 3)]
    assert results.summaries()["s"]["full"].cost == evaluate("full", 2).cost


@pytest.mark.parametrize(
    ("policy", "arguments", "message"),
    [
        ("optimum", {}, "Did you mean 'optimal'"),
        ("pretrained", {}, "load_policy"),
        (3, {}, "policy must be"),
        ("zero", {"episodes": 0}, "episodes"),
        ("zero", {"epsiodes": 2}, "epsiodes"),
        ("dis", SUITES["narrow"], "Cen"),
    ],
)
def test_mistakes(policy, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate(policy, **arguments)


def test_slsqp_gives_the_same_bits_with_any_number_of_blas_threads():
    scores = [evaluate("slsqp", 1, horizon=20).scores]  # this loads SciPy's BLAS
    with threadpool_limits(2):
        scores.append(evaluate("slsqp", 1, horizon=20).scores)
    np.testing.assert_array_equal(*scores)
