"""What makes a single environment quick changes no result, and never stalls it."""

import copy
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import SUITES
from dualconn_env import WalkingUsers


def episode(env, **arguments):
    return [env.reset(**arguments), *(env.step(np.zeros(24)) for _ in range(3))]


@pytest.mark.parametrize("name", ["DualConn-v0", "DualConnQueue-v0", "DualConnStale-v0"])
@pytest.mark.parametrize("scenario", ["broad", SUITES["weak-ap"]["scenario"], "paper-8"])
def test_any_use_gives_the_bits_of_one_thread(name, scenario):
    found = []
    for threads in (1, 2):
        env = gym.make(name, scenario=scenario, horizon=3, threads=threads, csi_error_db=1)
        log = [episode(env, seed=0), *(episode(env) for _ in range(3))]
        assert (env.unwrapped._core._episodes._ahead is not None) == (threads == 2)
        log += [env.np_random.random(), episode(env), episode(env)]
        twin = copy.deepcopy(env)
        log += [episode(twin), episode(twin), episode(env, seed=0), episode(env), episode(env)]
        env.np_random = np.random.Generator(np.random.Philox(0))
        found.append([*log, episode(env), episode(env)])
    np.testing.assert_equal(*found)


def test_a_users_own_scenario_is_never_drawn_early():
    class Counting(WalkingUsers):
        def draw(self, rng, slots):
            draws.append(slots)
            return super().draw(rng, slots)

    draws = []
    env = gym.make("DualConn-v0", scenario=Counting(), threads=2)
    for _ in range(3):
        env.reset()
    assert len(draws) == 3


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_goes_on():
    env, context = gym.make("DualConn-v0", threads=2), multiprocessing.get_context("fork")
    env.reset(seed=0), env.reset()
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put([env.reset()[0] for _ in range(2)]))
    child.start()
    np.testing.assert_equal(answers.get(timeout=60), [env.reset()[0] for _ in range(2)])
    child.join()


def test_nothing_compiles_after_the_first_step_and_one_thread_stays_one(run_python):
    printed = run_python(
        """
import gc, threading
import gymnasium as gym, numba, numpy as np
from dualconn_env import Trace

def loaded():
    found = (x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher)
    return sum(len(x.signatures) for x in found)

# The first episode is easy. In the second, a user is blocked, and Dis's grid finds nothing.
demand = np.repeat([[1e5, 1e5], [1e5, 1e9], [9e6, 4.4e7]], 2, axis=0)
trace = Trace(gain_ap=np.full((6, 2), 1e-4), gain_bs=np.full((6, 2), 3e-8), demand=demand)
for settings in ({"reference": "bound"}, {"reference": "dis"}, {}, {"on_violation": "repair"}):
    env = gym.make("DualConn-v0", scenario=trace, horizon=2, threads=1, **settings)
    env.reset(options={"episode": 0})
    env.step(np.ones(6))
    before, blocked = loaded(), 0
    for episode in range(30):
        env.reset(seed=None if episode else 0)
        blocked += sum(not env.step(-np.ones(6))[4]["admitted"].all() for _ in range(2))
    print(loaded() - before, blocked > 0, threading.active_count())
"""
    )
    assert printed.stdout.splitlines() == ["0 True 1"] * 4
