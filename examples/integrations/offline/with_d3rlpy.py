"""Clone a Minari export with d3rlpy, and score the clone.

Run: dualconn export optimal --minari dualconn/optimal-v0 --n-users 4
     python with_d3rlpy.py dualconn/optimal-v0 [STEPS]
"""

import sys

import d3rlpy
import minari

from dualconn_baselines import evaluate

dataset = minari.load_dataset(sys.argv[1])
steps = int(sys.argv[2]) if len(sys.argv) > 2 else 1000

# Minari keeps the observation after an episode's last action. d3rlpy 2.8's get_minari does not
# drop it, and so pairs the actions of every later episode with the wrong observations.
episodes = [
    d3rlpy.dataset.Episode(
        episode.observations[:-1],
        episode.actions,
        episode.rewards[:, None],
        terminated=bool(episode.terminations[-1]),
    )
    for episode in dataset
]

d3rlpy.seed(0)
learner = d3rlpy.algos.BCConfig().create()
learner.fit(
    d3rlpy.dataset.create_infinite_replay_buffer(episodes),
    n_steps=steps,
    n_steps_per_epoch=steps,
    logger_adapter=d3rlpy.logging.NoopAdapterFactory(),
)
print(evaluate(learner, 10, **dataset.recover_environment().spec.kwargs))
