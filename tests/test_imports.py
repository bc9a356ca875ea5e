"""Importing and using dualconn loads no heavy optional library."""


def test_imports_are_light_and_repeatable(run_python):
    run_python("""
import importlib, sys, warnings
import gymnasium
warnings.simplefilter("error")
env = gymnasium.make("dualconn_env:DualConn-v0")
env.reset()
env.step(env.action_space.sample())
importlib.reload(sys.modules["dualconn_env"])
import dualconn_train.cli
dualconn_train.load_policy("pretrained").predict(env.reset()[0])
assert not {"torch", "matplotlib", "pettingzoo", "distributed"} & set(sys.modules)
""")
