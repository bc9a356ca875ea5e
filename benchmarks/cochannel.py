"""The speed and tightness of `solve_cochannel`, and the speed of the policy beside it."""

import time
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np

from dualconn_baselines import COCHANNEL_SUITES
from dualconn_baselines.presenting.tables import duration
from dualconn_env.scenarios.episode import Episode
from dualconn_solvers import solve, solve_cochannel
from dualconn_train import load_policy
from timing import default_slots, figure, in_turn

PARTS = 10
"""A row's slots are solved in this many parts, which take turns with what they are compared to."""
SCIP_SECONDS = 30
SCIP_SLOTS = 50
POLICY_SLOTS = 2000


def processor_seconds(work):
    """The result, and the processor time that it took."""
    began = time.process_time()
    return work(), time.process_time() - began


def independent_slots(scenario, count, rng):
    """A batch Problem for each AP. Each slot is the first of another episode."""
    episodes = [scenario.draw_episode(rng, 1) for _ in range(count)]
    return Episode(np.concatenate([x.links for x in episodes]), episodes[0].network).problems()


def scip_seconds(problems, ours, index):
    """SCIP's time for one slot. One that it cannot finish counts only the time limit."""
    from scip_cochannel import solve_with_scip

    slot = [problem[index] for problem in problems]
    theirs, taken = processor_seconds(partial(solve_with_scip, slot, seconds=SCIP_SECONDS))
    assert theirs.lower_bound <= ours.cost[index] * (1 + 1e-4), "SCIP's bound is above our cost"
    assert ours.lower_bound[index] <= theirs.cost * (1 + 1e-4), "our bound is above SCIP's cost"
    return taken


def measured(scenario, count, price_energy=0.0, with_scip=False):
    """The cells of one row, after its name."""
    rng, singles = np.random.default_rng(0), list(default_slots(500))
    ours = partial(solve_cochannel, price_energy=price_energy, threads=1)
    ours(independent_slots(scenario, 1, np.random.default_rng(1)))  # compiles
    solve(singles[0])
    results, times, slowest, calls, scip = [], [], [], [], []
    for _ in range(PARTS):
        problems = independent_slots(scenario, count // PARTS, rng)
        found, taken = processor_seconds(partial(ours, problems))
        results.append(found)
        times.append(taken)
        longest = [problem[found.nodes.argmax()] for problem in problems]
        slowest.append(processor_seconds(partial(ours, longest))[1])
        calls.append(processor_seconds(lambda: [solve(x) for x in singles])[1] / len(singles))
        if with_scip:
            scip += [scip_seconds(problems, found, i) for i in range(SCIP_SLOTS // PARTS)]
    mean = sum(times) / count
    return (
        f"{sum(x.certified.sum() for x in results):,} of {count:,}",
        f"{np.mean([x.nodes for x in results]):,.0f}",
        duration(mean),
        duration(max(slowest)),
        figure(mean / np.mean(calls)),
        *((duration(np.mean(scip)), figure(np.mean(scip) / mean)) if scip else ("", "")),
    )


def cochannel_solver():
    """`solve_cochannel` to a gap of 0.1%, against `solve` on 8 users and SCIP; one thread"""
    yield "Slots", "Certified", "Nodes", "Mean", "Longest", "Over solve", "SCIP mean", "Ratio"
    for name, suite in COCHANNEL_SUITES.items():
        count = 1000 if suite["scenario"].n_users > 8 else 5000
        yield name, *measured(suite["scenario"], count, suite.get("price_energy", 0.0))
    four_users = replace(COCHANNEL_SUITES["cochannel"]["scenario"], n_users=4)
    yield "4 users, 3 APs", *measured(four_users, 5000, with_scip=True)


def cochannel_policy():
    """`pretrained-cochannel` against `solve_cochannel`, for each of 2,000 slots; one thread"""
    yield "Suite", "Slots in a call", "Policy", "Solver", "Ratio"
    for name in ("cochannel", "cochannel-energy"):
        suite = COCHANNEL_SUITES[name]
        envs = gym.make_vec(suite["env"], POLICY_SLOTS, horizon=1, **suite)
        seen, problems = envs.reset(seed=0)[0], envs.problem
        slots = [[problem[i] for problem in problems] for i in range(POLICY_SLOTS)]
        predict = load_policy("pretrained-cochannel").predict
        solver = partial(solve_cochannel, price_energy=envs.price_energy, threads=1)
        for size, observations, inputs in ((1, seen, slots), (POLICY_SLOTS, [seen], [problems])):
            ours, theirs = in_turn(
                repeated(predict, observations), repeated(solver, inputs), rounds=3
            )
            yield name, f"{size:,}", duration(ours), duration(theirs), figure(theirs / ours)


def repeated(function, arguments):
    """Measures the processor time for a slot, when the function is called on each argument."""
    return lambda: processor_seconds(lambda: list(map(function, arguments)))[1] / POLICY_SLOTS
