"""DualConnQueue-v0: traffic may wait for a better channel, until its deadline."""

from dualconn_env.envs.queue.core import QueueCore

ENV, CORE = "DualConnQueue-v0", QueueCore
