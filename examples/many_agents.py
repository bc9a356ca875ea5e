"""Play the PettingZoo environment with one policy shared by all users.

Run: python many_agents.py RUN, after: dualconn train --algo group --network agent --out RUN
The run may be of another environment, as with --env DualConnQueue-v0.
"""

import sys

import dualconn_env
from dualconn_baselines import evaluate
from dualconn_train import load_policy

policy = load_policy(sys.argv[1])
# `needs` has the run's environment, action mode and task. The scenario is that one's default.
env = dualconn_env.parallel_env(**policy.needs)
observations, _ = env.reset(seed=0)
team_return = 0.0
while env.agents:
    actions = {agent: policy.predict(observations[agent])[0] for agent in env.agents}
    observations, rewards, *_ = env.step(actions)
    team_return += rewards["user_0"]  # every agent gets the team's reward
print(f"The return of one episode is {team_return:.3f}.")

# Two episodes are only a trial. For a score and an interval that you can trust, use 100 or more.
print(evaluate(policy, episodes=2))
